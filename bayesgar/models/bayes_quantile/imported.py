"""Reading a posterior that the user sampled from the PyMC definition."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.models.arviz_bridge import groups_of
from bayesgar.models.base import Task
from bayesgar.models.regression import Regressions

Run = dict[str, xr.Dataset]
DIMS = ("chain", "draw", "country", "level", "term")


def read_runs(idata: Any, panel: Panel, seed: int | None) -> tuple[Task, dict[int, Run]]:
    """The task that the posteriors answer, and their groups by horizon."""
    runs = [groups_of(each) for each in (idata if isinstance(idata, list) else [idata])]
    if not runs or not all(
        "coefficient" in run.get("posterior", ())
        and run["posterior"]["coefficient"].dims == DIMS
        and "steps_ahead" in run.get("constant_data", ())
        for run in runs
    ):
        raise OptionError(
            "This is not a posterior of model.to_pymc(panel), with its variable coefficient and "
            "its constant_data group. Pass all that pm.sample returned."
        )
    by_horizon = {int(run["constant_data"]["steps_ahead"].item()): run for run in runs}
    kinds = {
        (run["constant_data"]["averaged"].item(), run["posterior"]["coefficient"].shape[:2])
        for run in runs
    }
    if len(by_horizon) < len(runs) or len(kinds) > 1:
        raise OptionError(
            "The posteriors do not make one fit. Give one for each horizon, all with the same "
            "aggregation, chains and draws."
        )
    aggregation = "average" if kinds.pop()[0] else "period"
    return Task.checked(panel, by_horizon, aggregation, seed), by_horizon


def checked_draws(run: Run, horizon: int, regressions: Regressions, levels: NDArray) -> NDArray:
    """The coefficients, if they were sampled for these regressions."""
    coefficient = run["posterior"]["coefficient"]
    labels = {"country": regressions.countries, "level": list(levels), "term": regressions.terms}
    differing = [dim for dim in labels if coefficient[dim].to_numpy().tolist() != labels[dim]]
    growth = np.concatenate([regressions.rows(horizon, x).outcome for x in regressions.countries])
    seen = np.asarray(run.get("observed_data", xr.Dataset()).get("growth", growth))
    if differing or seen.shape != growth.shape or not np.allclose(seen, growth, atol=0):
        raise OptionError(
            f"The posterior and the panel differ in {(differing or ['growth'])[0]}. "
            "Give the panel and the model that to_pymc was called with."
        )
    return coefficient.to_numpy()
