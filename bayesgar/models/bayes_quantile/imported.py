"""From what PyMC sampled to the estimates of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import Groups, check_posterior, read_direct
from bayesgar.models.bayes_quantile.posterior import estimates
from bayesgar.models.bayes_quantile.problem import grid
from bayesgar.models.core.task import Task

if TYPE_CHECKING:
    from bayesgar.models.bayes_quantile.spec import BayesQuantile


def from_pymc(
    model: BayesQuantile, idata: Any, panel: Panel, seed: int | None
) -> tuple[Task, Groups]:
    """The task that a user's posterior answers, and the estimates in it."""
    task, runs = read_direct(idata, panel, seed)
    regressions, draws = model._regressions(task), []
    countries, levels = regressions.countries, list(grid(model.level_count))
    coords: dict[str, list] = {"country": countries, "level": levels, "term": regressions.terms}
    for horizon, groups in sorted(runs.items()):
        growth = np.concatenate([regressions.rows(horizon, x).outcome for x in countries])
        check_posterior(groups, {"coefficient": tuple(coords)}, coords, growth)
        draws += list(np.moveaxis(groups["posterior"]["coefficient"].to_numpy(), 2, 0))
    return task, estimates(draws, regressions)
