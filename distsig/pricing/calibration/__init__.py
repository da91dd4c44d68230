"""Fitting a stochastic-volatility model to a day's option quotes."""
