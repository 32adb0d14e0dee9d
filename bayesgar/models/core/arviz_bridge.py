"""The one place that knows how ArviZ 0.23 with PyMC 5 differs from ArviZ 1 with PyMC 6."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from bayesgar.errors import OptionError


@cache
def arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor on import
        try:
            import arviz
        except (FileNotFoundError, PermissionError):
            # It stamps a file once a day, and fails if another process is doing the same.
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


def leave_one_out(groups: Mapping[str, xr.Dataset]) -> tuple[NDArray, NDArray]:
    """Each observation's Pareto k, and its probability integral transform when it is left out."""
    needed = ("posterior", "log_likelihood", "posterior_predictive", "observed_data")
    idata = container({name: groups[name] for name in needed})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")  # the caller shows them
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # in ArviZ's own code
        k = arviz().loo(idata, var_name="growth", pointwise=True).pareto_k
        if arviz().__version__.startswith("0."):
            return np.asarray(k), np.asarray(arviz().loo_pit(idata, y="growth"))
        return np.asarray(k), np.asarray(arviz().loo_pit(idata, var_names="growth")["growth"])


def deferred(compute: Callable[[], NDArray], shape: tuple[int, ...], dtype: type = float) -> Any:
    """Data for an xarray Variable that are computed when first read, as a file's would be."""
    lazy: Any = indexing.LazilyIndexedArray(_Deferred(compute, shape, dtype))
    return indexing.CopyOnWriteArray(lazy)


class _Deferred(BackendArray):
    def __init__(self, compute: Callable[[], NDArray], shape: tuple[int, ...], dtype: type) -> None:
        self.values = cache(lambda: np.asarray(compute(), dtype).reshape(shape))
        self.shape, self.dtype = shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self.values().__getitem__)

    def __deepcopy__(self, memo: dict) -> "_Deferred":
        return self

    def __reduce__(self) -> tuple:
        return indexing.NumpyIndexingAdapter, (self.values(),)
