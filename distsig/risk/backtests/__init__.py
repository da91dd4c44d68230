"""Scoring forecasts of VaR and ES against what happened."""
