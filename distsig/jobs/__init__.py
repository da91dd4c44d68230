"""Configured jobs: their schema, their cluster and their run folder."""
