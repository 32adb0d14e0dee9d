"""The one place that knows how ArviZ 0.23 with PyMC 5 differs from ArviZ 1 with PyMC 6."""

import warnings
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import xarray as xr

from bayesgar.errors import OptionError


@cache
def arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
        try:
            import arviz
        except FileNotFoundError:
            # It stamps a file once a day, and fails if another process has just done so.
            import arviz
    return arviz


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    if not hasattr(idata, "groups"):
        raise OptionError(f"Got a {type(idata).__name__}. Pass all that pm.sample returned.")
    return {name: idata[name] for name in idata.groups()}
