"""From a panel to what models estimate from: countries, lags, delays and predictors."""
