"""On made-up data the equations find the truth."""

from dataclasses import replace

import numpy as np
import pytest

from bayesgar.data.panel import altered, timing
from tests.models.bridge.cases import ERROR, MEAN, bridge_of, economy
from tests.support import quick_fit

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")]


def fitted(panel, horizon=1):
    return quick_fit(bridge_of(panel), panel, horizon, jobs=1)


def last_draws(panel, horizon=1):
    """Paths by countries."""
    return fitted(panel, [horizon]).forecast().draws.to_numpy()[:, 0]


def test_each_country_has_its_own_effect_and_errors_keep_their_correlation():
    effects = np.array([0.2, 0.6, 1.0, 1.4])
    draws = last_draws(economy(effects, correlation=0.6, news=-1.0).dated())
    np.testing.assert_allclose(np.median(draws, axis=0), MEAN - 2 * effects, atol=0.25)
    assert np.corrcoef(draws.T)[np.triu_indices(4, 1)].mean() == pytest.approx(0.6, abs=0.15)


def test_noise_is_shrunk():
    fit = fitted(economy(noise_series=20).dated())
    effects = fit.posterior["effect"].mean(["chain", "draw", "horizon"]).to_series()
    assert effects["output"] == pytest.approx(0.97, abs=0.1)  # the true correlation
    # With 63 terms, least squares would give noise effects of about 0.04.
    assert np.sqrt((effects.filter(like="noise") ** 2).mean()) < 0.02


def test_bands_narrow_as_months_arrive():
    made = economy()
    for months, unknown in ((1, [2, 1]), (2, [1]), (3, [])):
        deviation = np.linalg.norm([ERROR, *(0.7 * weight / 3 for weight in unknown)])
        low, high = np.quantile(last_draws(made.dated(months)), [0.05, 0.95])
        assert high - low == pytest.approx(3.29 * deviation, rel=0.2), months


def test_extreme_news_is_not_cut_off():
    draws = last_draws(economy(news=-10.0).dated())  # twenty deviations
    assert np.median(draws) == pytest.approx(MEAN - 20, rel=0.15)


def test_known_months_move_the_quarter_after():
    """Output ends the quarter one month's change from its mean, and that carries over."""
    up, down = (np.median(last_draws(economy(news=x).dated(), 2)) for x in (1.0, -1.0))
    assert (up, down) == pytest.approx((MEAN + 1, MEAN - 1), abs=0.35)


def test_with_vintages_it_learns_the_bias_of_the_first_release():
    panel = economy().dated()
    early = altered(panel, timing=replace(timing(panel), outcomes=panel.growth - 1))
    assert np.median(last_draws(early)) == pytest.approx(MEAN - 1, abs=0.15)
