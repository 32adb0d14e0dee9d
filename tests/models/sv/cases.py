"""Models that use every option, and a small panel with gaps, in units far from one."""

from dataclasses import replace

import numpy as np

import bayesgar as bg
from bayesgar.models.bayes.model import prepared, with_learned
from bayesgar.models.core.task import Task
from tests.support import made_up

PRIORS = bg.SVPriors(
    mean_coefficient=(0.1, 2), initial_log_volatility=(-1, 3), skew_coefficient=(-0.5, 4),
    skew_persistence=(0.3, 0.5), degrees_of_freedom=(2.5, 20),
)  # fmt: skip
POOLED = replace(
    PRIORS, coefficient_spread=(0.4, 0.15, 0.3), shared_lag_deviation=0.25,
    volatility_persistence=0.7, outlier_probability=0.1, outlier_size=3, skew_constant=(-1, 2),
)  # fmt: skip
MODELS = [
    bg.SkewSV(lags=2, skew=["fci", "growth"], mean=["fci"], priors=POOLED),
    bg.SV(lags=1, volatility_step="country", priors=PRIORS, form="paper"),
]


def ragged_panel():
    growth, predictor = made_up(periods=45, countries=("A", "B"))
    growth.iloc[:5, 0] = growth.iloc[20, 1] = growth.iloc[-1, 1] = np.nan
    return bg.Panel(7 * growth, {"fci": predictor})


def inputs_of(model, panel, horizon, aggregation="period"):
    [inputs] = prepared(model, with_learned(model, Task.checked(panel, [horizon], aggregation, 0)))
    return inputs


def with_posterior(fit, **values):
    """The fit, had its draws been at these values."""
    posterior = fit.posterior.copy(deep=True)
    for name, value in values.items():
        posterior[name][...] = value
    return fit.model.restore(fit.task, {"posterior": posterior})
