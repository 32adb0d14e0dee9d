"""The GARCH family: means, variances, regimes, pooling, shocks and estimators that compose."""
