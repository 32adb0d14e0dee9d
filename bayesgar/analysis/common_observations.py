"""Several fits' ArviZ groups, cut to the observations that all of them explain."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgar.arguments import as_count
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.models.core import arviz_bridge
from bayesgar.models.core.protocol import Fit

GROUPS = ("posterior", "log_likelihood", "posterior_predictive", "observed_data")


def common_observations(
    fits: Mapping[str, Fit] | Sequence[Fit], horizon: int = 1
) -> dict[str, Any]:
    """Each fit's `idata` on the observations that all share, ready for `arviz.compare`.

    Models with more lags, or with a predictor that starts late, explain fewer observations, and
    sums over different ones cannot be compared. Each posterior still rests on its own sample.

    Parameters
    ----------
    fits
        Bayesian fits to the same growth: a list, or a mapping from the names to show.
    horizon
        The one at which direct models are compared. An iterated model's likelihood is of one.

    Returns
    -------
    dict
        By name, ArviZ's container with the posterior, the log-likelihood, the posterior
        predictive draws and the data, all with the same observations in the same order.

    Examples
    --------
    >>> import arviz as az, bayesgar as bg
    >>> panel = bg.datasets.us().until("2019Q4")
    >>> fits = {f"{n} lags": bg.MSAR(lags=n).fit(panel) for n in (1, 2)}
    >>> len(az.compare(bg.common_observations(fits)))
    2

    References
    ----------
    Vehtari, Gelman and Gabry (2017). Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC. Statistics and Computing.
    """
    horizon = as_count("horizon", horizon)
    groups = {name: _at(name, fit, horizon) for name, fit in _named(fits).items()}
    labels = {name: _labels(own["observed_data"]) for name, own in groups.items()}
    shared = reduce(lambda x, y: x.intersection(y, sort=False), labels.values())
    if shared.empty:
        raise DataError("The fits share no observation. Fit them to the same countries and years.")
    for name, own in groups.items():
        rows = labels[name].get_indexer(shared)
        for group in GROUPS[1:]:
            own[group] = (
                own[group].isel(observation=rows).assign_coords(observation=range(len(rows)))
            )
    (first, growth), *others = ((x, y["observed_data"]["growth"].values) for x, y in groups.items())
    if differing := [name for name, own in others if not np.allclose(own, growth)]:
        raise DataError(
            f"{first} and {listing(differing)} explain different figures for the same periods. "
            "Fit them to the same data, in the same units and with the same aggregation."
        )
    return {name: arviz_bridge.container(own) for name, own in groups.items()}


def _named(fits: Any) -> dict[str, Fit]:
    listed = list(fits.values() if isinstance(fits, Mapping) else np.atleast_1d(fits))
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        raise OptionError("Give a list of fits, or a mapping from names to fits.")
    names = list(fits) if isinstance(fits, Mapping) else [fit.model.name for fit in listed]
    if len(set(names)) < len(names):
        raise OptionError("Two fits have one name. Give a mapping, as {'a': ..., 'b': ...}.")
    return dict(zip(names, listed, strict=True))


def _at(name: str, fit: Fit, horizon: int) -> dict[str, xr.Dataset]:
    groups = arviz_bridge.groups_of(fit.idata)
    if not all("observation" in groups.get(group, xr.Dataset()).dims for group in GROUPS[1:]):
        raise OptionError(
            f"{name} has no log-likelihood for each observation. Compare a pool's members "
            "instead, and open a saved model of your own with bayesgar.load(path, model=...)."
        )
    horizons = groups["observed_data"].coords.get("horizon")
    if horizon not in (known := [1] if horizons is None else fit.horizons):
        raise OptionError(
            f"The likelihood of {name} is of horizon {listing(known)}, not {horizon}. Compare at "
            "another, or with a backtest, which scores every model at every horizon."
        )
    if horizons is None:
        return {group: groups[group] for group in GROUPS}
    rows = np.flatnonzero(horizons == horizon)
    chosen = {x: groups[x].isel(observation=rows).drop_vars("horizon") for x in GROUPS[1:]}
    return {"posterior": groups["posterior"].sel(horizon=horizon, drop=True)} | chosen


def _labels(observed: xr.Dataset) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([observed[name].values for name in ("country", "period")])
