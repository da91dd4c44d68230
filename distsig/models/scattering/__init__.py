"""The scattering-spectra model: its loss, the descent on it, and its parameters."""
