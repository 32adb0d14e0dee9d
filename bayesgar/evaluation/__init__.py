"""Scores, calibration tests and comparisons: pure functions on arrays, for anyone's forecasts.

The same conventions hold everywhere.

- Time is axis 0, a row for every target period, and countries, if any, are axis 1. Draws, grids
  of quantiles and models are on the last axis.
- NaN marks a missing forecast or outcome. To judge a sub-period with holes, such as recessions,
  set the other rows to NaN rather than deleting them, so that lags stay true.
- ``level`` is a probability of the lower tail: 0.95 is the 95% quantile.
- ``horizon`` is how many periods ahead the forecasts were made.
- Losses come one per observation, and lower is better.
- A test that cannot be computed gives NaN and the reason. Malformed input raises an error.

Examples
--------
>>> import numpy as np
>>> from bayesgar import evaluation as ev
>>> actual = np.random.default_rng(0).normal(size=130)
>>> hits = ev.hits(actual, -1.645)
>>> bool(ev.dynamic_quantile_test(hits, 0.05).p_value > 0.05)
True
"""

from .calibration import calibration_test, dynamic_quantile_test, shortfall_calibration_test
from .comparison import Comparison, Shares, diebold_mariano_test, gain, share_won
from .confidence_set import ConfidenceSet, model_confidence_set
from .density_estimate import estimate_log_density
from .density_scores import censored_log_score, crps, log_score, quantile_crps
from .hit_tests import (
    binomial_test,
    conditional_coverage_test,
    dynamic_binary_test,
    independence_test,
    kupiec_test,
)
from .joint import hits_given_failure, joint_hits
from .point_scores import brier_score, rmse, squared_error
from .tail_scores import coverage, ekp_measure, hits, length, tick_loss, var_es_score
from .uniformity import pit, pit_band, pit_test
from .verdict import Verdict

__all__ = [
    "Comparison",
    "ConfidenceSet",
    "Shares",
    "Verdict",
    "binomial_test",
    "brier_score",
    "calibration_test",
    "censored_log_score",
    "conditional_coverage_test",
    "coverage",
    "crps",
    "diebold_mariano_test",
    "dynamic_binary_test",
    "dynamic_quantile_test",
    "ekp_measure",
    "estimate_log_density",
    "gain",
    "hits",
    "hits_given_failure",
    "independence_test",
    "joint_hits",
    "kupiec_test",
    "length",
    "log_score",
    "model_confidence_set",
    "pit",
    "pit_band",
    "pit_test",
    "quantile_crps",
    "rmse",
    "share_won",
    "shortfall_calibration_test",
    "squared_error",
    "tick_loss",
    "var_es_score",
]
