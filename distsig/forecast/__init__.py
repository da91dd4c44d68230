"""Forecasts from a history: path shadowing, and volatility."""
