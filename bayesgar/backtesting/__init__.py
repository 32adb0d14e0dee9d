"""Backtests: forecasts made at past origins, and their scores."""
