"""Quantile regression, with a skewed t fitted to its quantiles."""
