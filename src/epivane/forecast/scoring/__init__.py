"""Scoring quantile forecasts against what was observed."""
