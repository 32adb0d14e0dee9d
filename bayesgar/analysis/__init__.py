"""Why GaR is where it is, and where it would be: written once for every model."""
