"""The pooled form: three smooth curves across levels, with weights that countries share."""
