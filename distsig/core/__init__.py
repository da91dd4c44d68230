"""Foundations with no knowledge of finance: compiled arithmetic, checks and settings."""
