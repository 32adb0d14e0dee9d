"""What the families that have not yet moved to `BayesianModel` still need."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.task import Task

Groups = dict[str, xr.Dataset]


def record_task(horizons: int | Sequence[int], aggregation: str) -> None:
    """Inside a `pm.Model`: leave in its constant data what the posterior is to forecast."""
    import pymc as pm

    pm.Data("steps_ahead", np.array(horizons))
    pm.Data("averaged", int(aggregation == "average"))


def read_iterated(idata: Any, panel: Panel, seed: int | None) -> tuple[Task, Groups]:
    """An iterated model's task and its groups."""
    groups = groups_of(idata)
    return _read_task([groups], panel, seed), groups


def read_direct(idata: Any, panel: Panel, seed: int | None) -> tuple[Task, dict[int, Groups]]:
    """A direct model's task and its groups by horizon, from one posterior or a list of them."""
    runs = [groups_of(each) for each in (idata if isinstance(idata, list) else [idata])]
    task = _read_task(runs, panel, seed)
    return task, {int(run["constant_data"]["steps_ahead"].item()): run for run in runs}


def check_posterior(
    groups: Groups,
    variables: Mapping[str, tuple[str, ...]],
    coords: Mapping[str, list],
    growth: NDArray,
) -> None:
    """Refuse a posterior without these variables and dimensions, or one of other data."""
    posterior = groups["posterior"]
    for name, dims in variables.items():
        if name not in posterior or posterior[name].dims != ("chain", "draw", *dims):
            raise OptionError(
                f"The posterior lacks {name} with the dimensions {dims}. Keep that variable in "
                "the PyMC model, and use the model object that defined it."
            )
    differing = [x for x in coords if posterior[x].to_numpy().tolist() != coords[x]]
    seen = np.asarray(groups.get("observed_data", xr.Dataset()).get("growth", growth))
    if differing or seen.shape != growth.shape or not np.allclose(seen, growth, atol=0):
        raise OptionError(
            f"The posterior and the panel differ in {(differing or ['growth'])[0]}. "
            "Give the panel and the model that to_pymc was called with."
        )


def divergences(groups: Groups) -> Groups:
    """All that a fit keeps of a sampler's statistics, if it reported them."""
    if "diverging" not in groups.get("sample_stats", ()):
        return {}
    kept = [name for name in ("diverging", "energy") if name in groups["sample_stats"]]
    return {"sample_stats": groups["sample_stats"][kept].drop_attrs()}


def _read_task(runs: Sequence[Groups], panel: Panel, seed: int | None) -> Task:
    """The task that the posteriors answer together, as their definitions recorded it."""
    if not runs or not all(
        "posterior" in run and "steps_ahead" in run.get("constant_data", ()) for run in runs
    ):
        raise OptionError(
            "This is not a posterior of model.to_pymc(panel) with its constant_data group. "
            "Pass all that pm.sample returned."
        )
    horizons = [int(h) for run in runs for h in np.ravel(run["constant_data"]["steps_ahead"])]
    averaged = {bool(run["constant_data"]["averaged"].item()) for run in runs}
    sizes = {(run["posterior"].sizes["chain"], run["posterior"].sizes["draw"]) for run in runs}
    if len(set(horizons)) < len(horizons) or len(averaged) > 1 or len(sizes) > 1:
        raise OptionError(
            "The posteriors do not make one fit. Give one for each horizon, all with the same "
            "aggregation, chains and draws."
        )
    return Task.checked(panel, horizons, "average" if averaged.pop() else "period", seed)


PRIOR_DRAWS = 200


def assembled(
    labels: Sequence[tuple],
    observed: NDArray,
    from_posterior: NDArray,
    from_prior: NDArray,
    *,
    prior: xr.Dataset,
    chains: int,
) -> dict[str, xr.Dataset]:
    """From growth with the observations last, and any draws in front with their chains end to end.

    Each observation's label is its country and period, after its horizon in a direct model.
    """
    *columns, periods = map(list, zip(*labels, strict=True))
    columns.append([str(period) for period in periods])
    names = ("horizon", "country", "period")[-len(columns) :]
    coords = {"observation": range(len(labels))} | {
        name: ("observation", column) for name, column in zip(names, columns, strict=True)
    }

    def simulated(growth: NDArray, chains: int) -> xr.Dataset:
        growth = growth.reshape(chains, -1, len(labels))
        front = {"chain": range(chains), "draw": range(growth.shape[1])}
        return xr.Dataset({"growth": (("chain", "draw", "observation"), growth)}, front | coords)

    return {
        "posterior_predictive": simulated(from_posterior, chains),
        "prior": prior,
        "prior_predictive": simulated(from_prior, 1),
        "observed_data": xr.Dataset({"growth": ("observation", observed)}, coords),
    }
