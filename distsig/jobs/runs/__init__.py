"""Run folders: their lock, their finished steps, and how results get into them."""
