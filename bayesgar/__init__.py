"""Bayesian Growth-at-Risk: how bad could GDP growth be in the coming quarters?"""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, so `--help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
