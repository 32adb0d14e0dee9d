"""What every Bayesian model shares: samplers, forecasts from draws, and ArviZ's groups."""
