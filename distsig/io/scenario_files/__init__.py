"""From other generators' files to cubes."""
