"""The upper tail of a series mirrors the lower tail of its negative."""

import numpy as np
import pytest

import bayesgar as bg
from tests.analysis.support import driven_panel

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")

# 100 observations, so that at round levels several solutions tie for the least tick loss.
PANEL = driven_panel(periods=100)
LOWER = bg.Panel(PANEL.growth, PANEL.predictors)
UPPER = bg.Panel(-PANEL.growth, PANEL.predictors, target=bg.Target("inflation", "upper"))
QUANTILE = bg.Quantile(predictors=["fci"])
MODELS = [
    bg.Historical(),
    bg.Quantile(lags=0, predictors=["fci"], slopes="pooled"),
    bg.Quantile(predictors=["fci"], penalty="auto"),
    bg.Quantile().with_indices(bg.Index("both", ["fci", "spread"], method="pls")),
    bg.Quantile().with_indices(bg.Index("world", ["growth"])),
]


@pytest.mark.parametrize("model", MODELS)
def test_quantiles_and_shortfall_mirror_exactly(model):
    lower, upper = (model.fit(x, 1).forecast() for x in (LOWER, UPPER))
    for level in (0.01, 0.05, 0.1, 0.5):
        np.testing.assert_allclose(upper.gar(1 - level), -lower.gar(level), rtol=1e-9)
    np.testing.assert_allclose(upper.expected_shortfall(), -lower.expected_shortfall(), rtol=1e-6)
    np.testing.assert_allclose(upper.prob_above(-0.3), lower.prob_below(0.3), atol=1e-6)


@pytest.mark.slow
def test_a_pool_learns_its_weights_on_the_bad_tail():
    options = {"models": [QUANTILE, "historical"], "weights": "learned", "origins": 12}
    lower, upper = (bg.Pool(**options).fit(x, 1) for x in (LOWER, UPPER))
    np.testing.assert_allclose(upper.weight_table().iloc[:, 2:], lower.weight_table().iloc[:, 2:])
    chosen = bg.Pool(**options, scored_levels=[0.75, 0.9, 0.95]).fit(UPPER, 1)
    np.testing.assert_allclose(chosen.weights, upper.weights)


@pytest.mark.slow
def test_drivers_their_change_and_the_history_mirror_and_use_the_name_of_the_series():
    lower, upper = (QUANTILE.fit(x, 1) for x in (LOWER, UPPER))
    for split in (bg.Fit.drivers, lambda x: x.drivers(since="1974Q3"), bg.Fit.history):
        one, other = split(lower), split(upper)
        below, above = one.to_frame(), other.to_frame()
        assert (one.level, other.level) == (0.05, 0.95)
        np.testing.assert_allclose(above["contribution"], -below["contribution"], atol=1e-12)
        np.testing.assert_allclose(above["upper"], -below["lower"])
        assert "inflation" in repr(other) and "GaR" not in repr(other)
        assert "growth" not in repr(other)
    assert other.standing()["percentile"].equals(one.standing()["percentile"])
