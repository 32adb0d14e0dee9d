"""Small panels with every kind of gap, and a chain on each."""

from types import SimpleNamespace

import numpy as np

import bayesgar as bg
from bayesgar.models.bayes.model import with_learned
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv.chain import Chain
from bayesgar.models.factor_sv.kernels.arrays import position
from bayesgar.models.factor_sv.kernels.posterior import log_density
from bayesgar.models.factor_sv.sampler import kernel_data
from tests.support import made_up

DEFAULT = bg.FactorSVPriors()
EVENTFUL = bg.FactorSVPriors(
    episode_threshold=(0.3, 1.5),
    episode_persistence=(0.3, 0.7),
    episode_one_off_size=(1.0, 3.0),
    episode_own_one_off_size=(0.5, 1.5),
    episode_noise_rise=(0.3, 1.5),
    one_off_mean=(-1.5, 0.3),
    crisis_threshold=(0.3, 1.5),
    crisis_persistence=(0.4, 0.85),
    crisis_cycle_size=(0.5, 1.5),
    crisis_noise_size=(0.7, 2.0),
    crisis_one_off_size=(0.5, 1.5),
    crisis_mean=(-1.5, 0.0),
    discrepancy_size=(0.1, 0.4),
    typical_noise_size=(0.5, 1.0),
    trend_step=(0.1, 0.3),
    world_trend_drift=(-0.1, 0.1),
    world_trend_step=(0.1, 0.3),
    volatility_trend_drift=(-0.05, 0.05),
    volatility_trend_step=(0.05, 0.15),
    noise_spread=0.4,
    mean_effect=0.4,
    world_mean_effect=0.2,
    volatility_effect=0.05,
    scale=1.5,
)
"""Priors under which episodes and crises are common, and every part of the model matters."""
COLUMNS = {"mean": [0, 1], "volatility": [1], "skew": [0]}


def ragged_panel(countries, periods=14, yoy=False):
    names = [f"C{i}" for i in range(countries)]
    growth, fci = made_up(periods, names)
    growth.iloc[4 : 8 if yoy else 5, 0] = np.nan  # four rates leave a period that none covers
    growth.iloc[9] -= 5
    if countries > 1:
        growth.iloc[: 5 if yoy else 2, 1] = growth.iloc[-1, -1] = np.nan
    predictors = {"fci": fci, "oil": made_up(periods, names, seed=1)[1]}
    return bg.Panel(growth, predictors, units="percent on a year earlier" if yoy else "percent")


def prepared(model, panel):
    return model.prepare(with_learned(model, Task.checked(panel, 1, "period", seed=0)))


def setting(countries, periods=16, priors=EVENTFUL, yoy=False):
    panel = ragged_panel(countries, periods, yoy)
    model = bg.FactorSV(mean=["fci", "oil"], volatility=["oil"], skew=["fci"], priors=priors)
    inputs = prepared(model, panel)
    layout, x = inputs.layout, inputs.predictors[:, :-1]
    chain = Chain(layout, kernel_data(inputs), inputs.prior, np.random.default_rng(0))
    case = SimpleNamespace(panel=panel, model=model, priors=priors, inputs=inputs, chain=chain)
    case.layout, case.x, case.shape, case.span = layout, x, (countries, periods), layout.span
    return case


def density(chain, vector):
    """The sampler's log density, and its gradient."""
    gradient = np.zeros_like(vector)
    at, d_at = (position(x, chain.data) for x in (vector, gradient))
    return log_density(at, *chain.target, d_at), gradient
