"""The RMSE and the Brier score, against hand algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesgar as bg
from bayesgar import evaluation as ev

nan = np.nan


def test_the_rmse_pools_the_observations_that_have_both():
    actual, point = [[1, 2], [nan, -1], [5, 0]], [[0, 4], [3, 1], [nan, nan]]
    assert_allclose(ev.squared_error(actual, point), [[1, 4], [nan, 4], [nan, nan]])
    assert ev.rmse(actual, point) == pytest.approx(3**0.5)
    assert np.isnan(ev.rmse([nan], [1.0]))


def test_the_brier_score_is_of_an_outcome_strictly_below_the_threshold():
    actual = [-0.1, 0.0, 1.5, nan]
    assert_allclose(ev.brier_score(actual, 0.2), [0.64, 0.04, 0.04, nan])
    assert_allclose(ev.brier_score(actual, [1, 0.5, nan, 0], threshold=1), [0, 0.25, nan, nan])
    with pytest.raises(bg.DataError, match="not percent"):
        ev.brier_score(actual, 20)
