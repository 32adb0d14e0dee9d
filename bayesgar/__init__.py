"""Bayesian Growth-at-Risk: how bad could GDP growth be in the coming quarters?"""

import sys

import lazy_loader

from bayesgar.caches import libraries as _libraries

sys.meta_path.insert(0, _libraries.BeforeImport())

# The public names are listed in __init__.pyi and load on first use, so `--help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
