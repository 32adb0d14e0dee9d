"""Reading what PyMC sampled from a model's definition."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesgar.arguments import AGGREGATIONS
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.models.bayes.inputs import Groups, Inputs, as_posterior
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.task import Task

GIVEN = "given/"
"""Begins the names of the estimates that are the user's own groups, as they came."""


def record_task(definition: Any, task: Task, direct: bool) -> None:
    """Leave in a definition's constant data what its posterior is to forecast."""
    import pymc as pm

    with definition:
        pm.Data("steps_ahead", np.array(task.horizons[0] if direct else task.horizons))
        pm.Data("averaged", AGGREGATIONS.index(task.aggregation))


def read(idata: Any, panel: Panel, seed: int | None, direct: bool) -> tuple[Task, list[Groups]]:
    """The task that the posteriors answer together, and their groups in the order of horizons."""
    runs = [groups_of(x) for x in (idata if direct and isinstance(idata, list) else [idata])]
    if not runs or not all(
        "posterior" in run and "steps_ahead" in run.get("constant_data", ()) for run in runs
    ):
        raise OptionError(
            "This is not a posterior of model.to_pymc(panel) with its constant_data group. "
            "Pass all that pm.sample returned."
        )
    runs.sort(key=lambda run: int(run["constant_data"]["steps_ahead"].min()))
    horizons = [int(h) for run in runs for h in np.ravel(run["constant_data"]["steps_ahead"])]
    averaged = {int(run["constant_data"]["averaged"].item()) for run in runs}
    sizes = {(run["posterior"].sizes["chain"], run["posterior"].sizes["draw"]) for run in runs}
    if len(set(horizons)) < len(horizons) or len(averaged) > 1 or len(sizes) > 1:
        raise OptionError(
            "The posteriors do not make one fit. Give one for each horizon, all with the same "
            "aggregation, chains and draws."
        )
    return Task.checked(panel, horizons, AGGREGATIONS[averaged.pop()], seed), runs


def estimates(groups: Groups, inputs: Inputs) -> Groups:
    """The model's own variables, and the sampler's statistics. Refuses those of other data."""
    posterior = groups["posterior"]
    _check(groups, inputs)
    if inputs.variables:
        values: dict[str, Any] = {
            name: np.asarray(posterior[name], inputs.path_dtype if "period" in dims else float)
            for name, dims in inputs.variables.items()
        }
        posterior = as_posterior(values, inputs)
    kept = {"posterior": _plain(posterior)}
    if statistics := _plain(groups.get("sample_stats", xr.Dataset())):
        kept["sample_stats"] = statistics.rename({"logp": "lp"} if "logp" in statistics else {})
    return kept


def with_the_rest(kept: Groups, groups: Groups, defined: Collection[str]) -> Groups:
    """Variables that the user added join the posterior. All else waits, as given, for `idata`."""
    rest = {name: _plain(group) for name, group in groups.items() if name != "sample_stats"}
    others = rest["posterior"].drop_vars(kept["posterior"].variables, errors="ignore")
    added = [name for name in others if name not in defined]
    rest["posterior"] = others.drop_vars(added)
    given = {GIVEN + name: group for name, group in rest.items() if group}
    return kept | {"posterior": kept["posterior"].assign(others[added])} | given


def _plain(group: xr.Dataset) -> xr.Dataset:
    """Without what netCDF cannot hold, and with chains and draws counted from zero."""
    kept: Sequence = [name for name, values in group.items() if values.dtype.kind in "biuf"]
    front = {name: range(group.sizes[name]) for name in ("chain", "draw") if name in group.dims}
    return group[kept].drop_attrs().assign_coords(front) if kept else xr.Dataset()


def _check(groups: Groups, inputs: Inputs) -> None:
    posterior, growth = groups["posterior"], inputs.observed
    for name, dims in inputs.variables.items():
        if name not in posterior or posterior[name].dims != ("chain", "draw", *dims):
            raise OptionError(
                f"The posterior lacks {name} with the dimensions {dims}. Keep that variable in "
                "the PyMC model, and use the model object that defined it."
            )
    differing = [
        name
        for name, labels in inputs.coords.items()
        if name in posterior.dims and posterior[name].to_numpy().tolist() != list(labels)
    ]
    seen = np.asarray(groups.get("observed_data", xr.Dataset()).get("growth", growth))
    if differing or seen.shape != growth.shape or not np.allclose(seen, growth, atol=0):
        raise OptionError(
            f"The posterior and the panel differ in {(differing or ['growth'])[0]}. "
            "Give the panel and the model that to_pymc was called with."
        )
