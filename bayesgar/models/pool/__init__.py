"""A combination of any models."""
