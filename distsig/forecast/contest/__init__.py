"""Forecasters of volatility, scored side by side out of sample."""
