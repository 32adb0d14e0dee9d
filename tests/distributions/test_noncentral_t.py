import itertools

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from bayesgar.distributions import _kernels, noncentral_t
from tests.marks import slow


def exact_logpdf(x, nu, delta):
    """The normal density mixed over the chi distribution, by 30-digit quadrature."""
    with mpmath.workdps(30):
        x, nu, delta = map(mpmath.mpf, (x, nu, delta))

        def log_integrand(w):
            return nu * mpmath.log(w) - nu * w**2 / 2 - (x * w - delta) ** 2 / 2

        a = nu + x**2
        peak = (delta * x + mpmath.sqrt((delta * x) ** 2 + 4 * a * nu)) / (2 * a)
        width = 1 / mpmath.sqrt(a + nu / peak**2)
        cuts = [peak + k * width for k in (-8, -2, 0, 2, 8, 60) if peak + k * width > 0]
        area = mpmath.quad(lambda w: mpmath.exp(log_integrand(w) - log_integrand(peak)), [0, *cuts])
        constant = 2 * (nu / 2) ** (nu / 2) / mpmath.gamma(nu / 2) / mpmath.sqrt(2 * mpmath.pi)
        return float(mpmath.log(constant * area) + log_integrand(peak))


@pytest.mark.parametrize("nu", [3.3, *slow(1.0, 2.0, 25.0, 10_000.0)])
def test_log_density_matches_quadrature_far_into_both_tails(nu):
    for x, delta in itertools.product([-500.0, -6.0, 0.0, 1.5, 40.0], [-30.0, -2.5, 0.4, 9.0]):
        exact = pytest.approx(exact_logpdf(x, nu, delta), abs=1e-8, rel=0)
        assert noncentral_t.logpdf(x, nu, delta) == exact
        if nu >= 2:
            one = np.ones(1)
            assert _kernels.total_log_density(x * one, nu, delta * one, one > 0) == exact


def test_without_noncentrality_it_is_students_t():
    x = np.linspace(-30, 30, 41)
    np.testing.assert_allclose(noncentral_t.logpdf(x, 4.5, 0), stats.t.logpdf(x, 4.5), atol=1e-8)
    assert noncentral_t.logpdf(np.inf, 4.5, 1) == -np.inf


def test_compiled_total_skips_what_is_not_observed():
    x, delta, keep = np.random.default_rng(0).normal(0, 3, (3, 101))
    expected = noncentral_t.logpdf(x, 5.5, delta)[keep > 0].sum()
    assert _kernels.total_log_density(x, 5.5, delta, keep > 0) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("nu", "delta"), [(6.0, -2.0), (9.5, 0.7), (28.0, -6.0)])
def test_moments_match_scipy(nu, delta):
    moments = noncentral_t.mean, noncentral_t.variance, noncentral_t.skewness
    ours = [moment(nu, delta) for moment in (*moments, noncentral_t.excess_kurtosis)]
    np.testing.assert_allclose(ours, stats.nct.stats(nu, delta, moments="mvsk"), rtol=1e-8)
    assert _kernels.mean_factor(nu) * delta == pytest.approx(ours[0])


def test_moments_that_do_not_exist_are_nan():
    assert np.isnan([noncentral_t.variance(2, 1), noncentral_t.skewness(3, 1)]).all()


def test_draws_follow_the_distribution_and_not_its_neighbour():
    draws = noncentral_t.draw(5, -1.5, size=20_000, seed=0)
    assert stats.kstest(draws, stats.nct(5, -1.5).cdf).pvalue > 0.01
    assert stats.kstest(draws, stats.nct(5, -1.4).cdf).pvalue < 1e-6


@pytest.mark.parametrize(
    ("x", "nu", "delta"),
    [(0.3, 2.1, 0.0), (-9, 25, -4), (4, 3, -6), (2, 6, -2), (1, 2, 1.5), (-3, 24, -3)],
)
def test_latent_weights_follow_their_conditional(x, nu, delta):
    """Those that the first attempt refuses go through `draw_weight`: at a negative tilt, all."""
    rng, ones = np.random.default_rng(1), np.ones(100_000)
    draws = _kernels.draw_many_weights(x * ones, float(nu), delta * ones, rng)
    grid = np.linspace(0, 6, 60_001)
    density = stats.norm.pdf(x * grid - delta) * grid * stats.chi.pdf(grid * np.sqrt(nu), nu)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(draws, lambda w: np.interp(w, grid, cdf / cdf[-1])).pvalue > 0.01


def test_in_pymc_density_gradient_and_draws_agree_with_numpy():
    import pymc as pm

    from bayesgar.distributions import NoncentralT

    data = np.array([-7.0, 0.2, 3.0])
    with pm.Model() as model:
        nu, delta = pm.Flat("nu"), pm.Flat("delta")
        NoncentralT("y", nu, delta, mu=0.5, sigma=2.0, demeaned=True, observed=data)

    def expected(nu, delta):
        shocks = (data - 0.5) / 2 + stats.nct.mean(nu, delta)
        return (stats.nct.logpdf(shocks, nu, delta) - np.log(2)).sum()

    point, e = {"nu": 5.0, "delta": -1.2}, 1e-4
    slopes = [
        expected(5 + e, -1.2) - expected(5 - e, -1.2),
        expected(5, e - 1.2) - expected(5, -e - 1.2),
    ]
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected(5, -1.2))
    gradient = model.compile_dlogp(mode="FAST_COMPILE")(point)
    np.testing.assert_allclose(gradient, np.array(slopes) / (2 * e), rtol=1e-4)

    variable = NoncentralT.dist(7, -2, mu=1, sigma=3, demeaned=True, shape=5000)
    shifted = stats.nct(7, -2, loc=1 - 3 * stats.nct.mean(7, -2), scale=3)
    assert stats.kstest(pm.draw(variable, random_seed=0), shifted.cdf).pvalue > 0.01
