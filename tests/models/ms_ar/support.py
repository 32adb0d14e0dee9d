"""What the tests of `ms-ar` share."""

import numpy as np

import bayesgar as bg
from bayesgar.models.bayes.model import with_learned
from tests.support import made_up

_GROWTH, _PREDICTOR = made_up(periods=30, countries=("A", "B"))
_GROWTH.iloc[:4, 0] = _GROWTH.iloc[12, 1] = np.nan
RAGGED = bg.Panel(3 * _GROWTH, {"fci": _PREDICTOR})
_SPIKES = 3 * _GROWTH
_SPIKES.iloc[20:23, 0] = -20, -30, 25
SPIKY = bg.Panel(_SPIKES, {"fci": _PREDICTOR, "spread": _PREDICTOR**2})
STRUCTURES = [
    {"lags": 0},
    {"lags": 2, "predictors": "fci", "transition": "spread,fci"},
    {"regimes": 3, "switching": "intercept,lags", "order_by": "intercept", "transition": "fci"},
]
PAPER = bg.MSAR(form="paper")


def inputs_of(model, panel, horizon=1, aggregation="period"):
    return model.prepare(with_learned(model, bg.Task.checked(panel, horizon, aggregation, 0)))
