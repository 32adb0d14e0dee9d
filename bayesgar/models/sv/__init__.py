"""Stochastic volatility with time-varying skewness (Iseringhausen 2021)."""
