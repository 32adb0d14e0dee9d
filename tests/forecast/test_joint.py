import numpy as np
import pytest
from scipy import integrate, stats

import bayesgar as bg

COUNTRIES = list("ABCDE")
MEANS, SCALES = np.arange(5.0), np.array([1, 2, 0.5, 3, 1])


def equicorrelated(count, correlation, seed):
    normal = np.random.default_rng(seed).standard_normal((count, 1, 6))
    return np.sqrt(correlation) * normal[..., :1] + np.sqrt(1 - correlation) * normal[..., 1:]


def chance_of_at_least(k, scores, correlation):
    """By quadrature over the common factor, and enumeration of the number below."""

    def given(factor):
        counts = [1.0]
        for p in stats.norm.cdf(
            (scores - np.sqrt(correlation) * factor) / np.sqrt(1 - correlation)
        ):
            counts = np.convolve(counts, [1 - p, p])
        return counts[k:].sum() * stats.norm.pdf(factor)

    return integrate.quad(given, -8, 8)[0]


def forecast_with(correlation, **options):
    draws = MEANS + SCALES * equicorrelated(60_000, correlation, seed=0)
    return bg.Forecast.from_draws(draws, origin="2016Q4", countries=COUNTRIES, **options)


def scores(bounds):
    return (bounds.loc[1].to_numpy() - MEANS) / SCALES


@pytest.mark.parametrize("k", [1, 3, 5])
def test_the_region_is_breached_by_k_countries_with_the_stated_probability(k):
    forecast = forecast_with(0.6, joint_over="country")
    assert chance_of_at_least(k, scores(forecast.joint_gar(0.05, k)), 0.6) == pytest.approx(
        0.05, abs=0.003
    )
    expected = chance_of_at_least(k, (1 - MEANS) / SCALES, 0.6)
    assert forecast.prob_joint_below(1.0, k)[1] == pytest.approx(expected, abs=0.006)
    assert forecast.prob_joint_below(1.0, k, method="bonferroni")[1] >= expected
    bonferroni = forecast.joint_gar(0.05, k, method="bonferroni")
    assert bonferroni.equals(forecast.gar(0.05 * k / 5))
    assert chance_of_at_least(k, scores(bonferroni), 0.6) < 0.05


@pytest.mark.parametrize("k", [1, 3])
def test_the_copula_gives_separate_draws_the_dependence_of_their_residuals(k):
    forecast = forecast_with(0.0, residuals=equicorrelated(4000, 0.6, seed=1) ** 3)
    bounds = forecast.joint_gar(0.05, k, method="copula")
    assert chance_of_at_least(k, scores(bounds), 0.6) == pytest.approx(0.05, abs=0.008)
    # Taking the countries for independent would have missed.
    naive = forecast_with(0.0, joint_over="country").joint_gar(0.05, k)
    assert abs(chance_of_at_least(k, scores(naive), 0.6) - 0.05) > 0.012


def test_separate_fits_are_not_taken_for_independent_economies_unasked():
    forecast = forecast_with(0.0)
    for ask in (forecast.joint_gar, forecast.prob_joint_below):
        with pytest.raises(bg.OptionError, match=r"how countries move together.*bonferroni"):
            ask()
    with pytest.raises(bg.OptionError, match="no residuals"):
        forecast.joint_gar(method="copula")
    with pytest.raises(bg.OptionError, match="k is 6"):
        forecast.joint_gar(k=6, method="bonferroni")
    with pytest.raises(bg.DataError, match="share only 3 periods"):
        forecast_with(0.0, residuals=np.ones((3, 1, 5))).joint_gar(method="copula")


def test_the_historical_region_is_breached_in_that_share_of_the_past():
    panel = bg.datasets.oecd6().select(start="1996Q2", end="2021Q1")
    bounds = bg.Historical().fit(panel, 1).forecast().joint_gar(0.1, k=2).loc[1]
    assert ((panel.growth <= bounds + 1e-9).sum(axis=1) >= 2).mean() == 0.1
