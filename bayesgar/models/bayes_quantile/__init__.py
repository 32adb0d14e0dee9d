"""Bayesian quantile regression: all levels at once, without crossing."""
