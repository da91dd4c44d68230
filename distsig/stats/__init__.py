"""Exact order statistics and moments that can be merged block by block."""
