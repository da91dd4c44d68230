"""The scenario cube: its schema, time grid, random streams, reductions and store."""
