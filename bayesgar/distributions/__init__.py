"""Distributions of growth shocks, for NumPy and for your own PyMC models."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
