"""Backtests: forecasts from past origins, their record on disk, and their scores."""
