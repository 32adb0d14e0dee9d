"""The Forecast, the one currency that every model pays in."""
