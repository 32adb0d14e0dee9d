"""Numerical tools that know nothing of growth: compilation, linear algebra, filters, R-hat."""
