"""The skewed t against quadrature of its density, and its fit to quantiles."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from bayesgar.distributions import skewed_t
from bayesgar.models.quantile import density

SHAPES = [(2, -30), (2.5, 0.7), (5, -2), (8, 0), (30, 30), (300, -0.01)]


def integral(function, lower, upper):
    cuts = [lower, *(x for x in (-1, 0, 1) if lower < x < upper), upper]
    return sum(integrate.quad(function, a, b, epsabs=1e-12)[0] for a, b in pairwise(cuts))


@pytest.mark.parametrize(("nu", "alpha"), SHAPES)
def test_the_density_is_the_papers(nu, alpha):
    x = np.linspace(-6, 6, 25)
    slant = stats.t.cdf(alpha * x * np.sqrt((nu + 1) / (nu + x**2)), nu + 1)
    assert np.exp(skewed_t.logpdf(x, nu, alpha)) == approx(2 * stats.t.pdf(x, nu) * slant)


@pytest.mark.parametrize(("nu", "alpha"), SHAPES)
def test_probabilities_quantiles_and_tail_means_agree_with_quadrature(nu, alpha):
    def pdf(x):
        return np.exp(skewed_t.logpdf(x, nu, alpha))

    for x in (-3, -1e-2, -1e-4, 0, 1e-3, 2):
        assert skewed_t.cdf(x, nu, alpha) == approx(integral(pdf, -np.inf, x), abs=1e-7)
    for level in (0.001, 0.05, 0.5, 0.95):
        x = skewed_t.quantile(level, nu, alpha)
        below, above = (
            integral(lambda z: z * pdf(z), *ends) for ends in [(-np.inf, x), (x, np.inf)]
        )
        assert integral(pdf, -np.inf, x) == approx(level, rel=1e-6)
        assert skewed_t.shortfall(level, nu, alpha) == approx(below / level, rel=1e-6)
        assert skewed_t.longrise(level, nu, alpha) == approx(above / (1 - level), rel=1e-6)


@pytest.mark.parametrize(("nu", "alpha"), SHAPES)
def test_draws_follow_the_distribution(nu, alpha):
    draws = skewed_t.draw(nu, alpha, 10_000, seed=0)
    assert stats.kstest(draws, lambda x: skewed_t.cdf(x, nu, alpha)).pvalue > 0.001


def test_what_does_not_exist_is_nan():
    assert np.isnan(skewed_t.shortfall(0.05, 1, 0))
    assert np.isnan(skewed_t.quantile([0, 1, 0.5], [5, 5, -1], 0)).all()
    assert list(skewed_t.cdf([-np.inf, np.inf], 5, -1)) == [0, 1]


def quantiles_of(fitted, levels=density.MATCHED):
    return (fitted.location + fitted.scale * skewed_t.quantile(levels[:, None], *fitted.shape)).T


@pytest.mark.parametrize(("location", "scale"), [(0.5, 1), (-40, 2), (0, 1e-6)])
def test_the_fit_finds_a_skewed_t_again_also_in_a_deep_recession(location, scale):
    rng = np.random.default_rng(0)
    nu, alpha = 1 / rng.uniform(1 / 30, 1 / 2, 200), np.sinh(rng.uniform(-4, 4, 200))
    given = quantiles_of(density.SkewedT(location, scale, nu, alpha))
    assert abs((quantiles_of(density.match(given)) - given).T / np.ptp(given, axis=1)).max() < 2e-3


@pytest.mark.parametrize(
    "given", [(-9, -1, 0, 0.1), (-1, -0.9, 0.9, 1), (-9, 0, 0, 8), (0, 0, 0, 1)]
)
def test_where_no_skewed_t_fits_an_optimiser_does_no_better(given):
    def errors(x):
        return x[0] + x[1] * skewed_t.quantile(density.MATCHED, x[2], x[3]) - given

    bounds = ([-np.inf, 0, 2, -30], [np.inf, np.inf, 30, 30])
    best = min(optimize.least_squares(errors, [0, 1, 5, a], bounds=bounds).cost for a in (-3, 3))
    ours = (errors(density.match(np.array(given, float))) ** 2).sum() / 2
    assert ours <= best * 1.001


def test_interpolated_quantiles_are_close_and_in_order():
    nu, alpha = np.array([*SHAPES, (2, 30), (30, -30)], float).T
    fitted, levels = (
        density.SkewedT(np.zeros(8), np.ones(8), nu, alpha),
        np.arange(1, 2000, 3) / 2000,
    )
    quick = fitted.many_quantiles(levels[:, None])
    assert approx(quantiles_of(fitted, levels), rel=1e-4, abs=1e-4) == quick.T
    assert (np.diff(quick, axis=0) > 0).all()


@pytest.mark.parametrize("level", [1e-8, 0.05, 0.5, 0.93])
def test_a_guess_changes_no_tail_mean(level):
    nu, alpha = np.array([*SHAPES, (2, 30), (30, -30)], float).T
    found = density.SkewedT(np.zeros(8), np.ones(8), nu, alpha).distances_to_tail_means(level)
    means = [x(level, nu, alpha) for x in (skewed_t.shortfall, skewed_t.longrise)]
    assert np.add(found, skewed_t.quantile(level, nu, alpha)) == approx(np.array(means), abs=1e-6)
