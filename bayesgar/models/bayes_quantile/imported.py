"""Reading a posterior that the user sampled from the PyMC definition."""

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.imported import Groups, check_posterior
from bayesgar.models.regression import Regressions

DIMENSIONS = {"coefficient": ("country", "level", "term")}


def checked_draws(run: Groups, horizon: int, regressions: Regressions, levels: NDArray) -> NDArray:
    """The coefficients, if they were sampled for these regressions."""
    labels = {"country": regressions.countries, "level": list(levels), "term": regressions.terms}
    growth = np.concatenate([regressions.rows(horizon, x).outcome for x in regressions.countries])
    check_posterior(run, DIMENSIONS, labels, growth)
    return run["posterior"]["coefficient"].to_numpy()
