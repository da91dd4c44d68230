"""Stochastic volatility after Delpini (2010): dynamics, transforms and fits."""
