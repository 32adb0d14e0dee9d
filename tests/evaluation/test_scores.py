"""Scores against closed forms, quadrature and naive loops."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import bayesgar as bg
from bayesgar import evaluation as ev

nan = np.nan
WEIGHTS = {
    "uniform": lambda u: 1,
    "lower": lambda u: (1 - u) ** 2,
    "upper": lambda u: u**2,
    "centre": lambda u: u * (1 - u),
    "tails": lambda u: (2 * u - 1) ** 2,
}


def ideal(distribution, size):
    """A sample without sampling error, so that its mean is a quadrature."""
    return distribution.ppf((np.arange(size) + 0.5) / size)


def normal_crps(z):
    return z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)


def test_a_tie_is_no_hit_and_either_side_can_be_missing():
    hits = ev.hits([0, -1, nan, 0], [0, 0, 0, nan])
    np.testing.assert_array_equal(hits, [0, 1, nan, nan])
    assert ev.coverage(hits) == 0.5


def test_masked_values_are_missing():
    assert ev.coverage(ev.hits(np.ma.array([-9, 1], mask=[True, False]), 0)) == 1


def test_length_is_by_country_and_never_negative():
    history = np.c_[np.arange(1.0, 201), np.arange(1.0, 201) / 100]
    lengths = ev.length([[0, 0], [nan, 0]], [[8.5, 5], [0, 0.985]], history=history)
    np.testing.assert_allclose(lengths, [[190, 0], [nan, 1]])
    assert ev.length([0], [0], history=history[:, 0], top=0.995) == approx([199.5])


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_expected_tick_loss_is_lowest_at_the_quantile(level):
    actual, truth = ideal(stats.norm, 20_000), stats.norm.ppf(level)
    best = optimize.minimize_scalar(lambda q: ev.tick_loss(actual, q, level).mean())
    assert best.x == approx(truth, abs=1e-3)
    assert best.fun == approx(stats.norm.pdf(truth), rel=1e-3)


def test_var_es_score_against_the_formula(rng):
    actual, quantile = rng.normal(size=(2, 50))
    es = quantile - rng.random(50)
    expected = [
        q * ((y < q) - 0.05)
        - y * (y < q)
        + math.exp(e) / (1 + math.exp(e)) * (e - q + (q - y) * (y < q) / 0.05)
        + math.log(2 / (1 + math.exp(e)))
        for y, q, e in zip(actual, quantile, es, strict=True)
    ]
    assert ev.var_es_score(actual, quantile, es, 0.05) == approx(expected)
    assert np.isfinite(ev.var_es_score([0, 0], 0, [-1e4, 1e4], 0.05)).all()


@pytest.mark.parametrize(("level", "tail"), [(0.05, "lower"), (0.9, "upper")])
def test_var_es_score_is_lowest_at_the_truth(level, tail):
    truth = stats.skewnorm(-3, 1)
    actual, quantile = ideal(truth, 10_000), truth.ppf(level)
    es = truth.expect(conditional=True, **{"ub" if tail == "lower" else "lb": quantile})
    best = optimize.minimize(
        lambda pair: ev.var_es_score(actual, *pair, level, tail=tail).mean(),
        [0.5, 0.5],
        method="Nelder-Mead",
    )
    assert best.x == approx([quantile, es], abs=5e-3)


def test_ekp_measure_against_a_loop(rng):
    actual = rng.normal(size=(100, 3))
    quantile = rng.normal(-1, 0.3, size=(100, 3))
    quantile[:, 2] = -99  # no hits, so only the second mean
    es = quantile - 0.4
    expected = []
    for y, q, e in zip(actual.T[:2], quantile.T, es.T, strict=False):
        errors = [a - b for a, b, c in zip(y, e, q, strict=True) if a < c]
        expected.append((abs(np.mean(errors)) + abs(np.mean(sorted(y - e)[:5]))) / 2)
    expected.append(abs(np.mean(sorted(actual[:, 2] + 99.4)[:5])))
    assert ev.ekp_measure(actual, quantile, es, 0.05) == approx(np.mean(expected))
    assert ev.ekp_measure(-actual, -quantile, -es, 0.95, tail="upper") == approx(np.mean(expected))
    assert np.isnan(ev.ekp_measure(actual[:, 2], -99, -100, 0.05))


def test_an_absurd_forecast_for_the_worst_country_worsens_the_panels_ekp_measure(rng):
    actual = rng.normal(size=(200, 4)) * [1, 1, 1, 3]
    quantile = np.full(actual.shape, -1.645)
    plain = ev.ekp_measure(actual, quantile, quantile - 0.42, 0.05)
    quantile[:, 3] = -50
    assert ev.ekp_measure(actual, quantile, quantile - 0.42, 0.05) > plain + 5
    quantile[:, 3] = nan  # a country that has no forecasts is another matter
    others = ev.ekp_measure(actual[:, :3], -1.645, -2.065, 0.05)
    assert ev.ekp_measure(actual, quantile, quantile - 0.42, 0.05) == approx(others)


def test_ekp_measure_vanishes_at_the_truth():
    assert ev.ekp_measure(ideal(stats.norm, 20_000), -1.6449, -2.0627, 0.05) < 1e-3


def test_crps_against_all_pairs_with_padding(rng):
    actual, draws = rng.normal(size=(4, 3)), rng.normal(size=(4, 3, 30)).round(1)
    draws[rng.random(draws.shape) < 0.3] = nan
    result = ev.crps(actual, draws)
    for index in np.ndindex(4, 3):
        x = draws[index][~np.isnan(draws[index])]
        pairs = np.abs(x[:, None] - x).mean()
        assert result[index] == approx(np.abs(x - actual[index]).mean() - pairs / 2)


def test_crps_of_a_normal():
    actual, levels = np.array([-3, -0.5, 0, 2]), np.arange(1, 200) / 200
    draws, grid = (np.tile(x, (4, 1)) for x in (ideal(stats.norm, 5000), stats.norm.ppf(levels)))
    assert ev.crps(actual, draws) == approx(normal_crps(actual), rel=1e-4)
    assert ev.quantile_crps(actual, grid, levels) == approx(normal_crps(actual), rel=5e-3)


@pytest.mark.parametrize(
    ("levels", "shortfall"),
    [([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95], 0.04), (np.arange(1, 20) / 20, 0.005)],
)
def test_how_far_a_grid_understates_the_crps(levels, shortfall):
    actual = ideal(stats.norm, 4000)
    grid = ev.quantile_crps(actual, np.tile(stats.norm.ppf(levels), (4000, 1)), levels)
    assert 0 < 1 - grid.mean() * np.sqrt(np.pi) < shortfall


@pytest.mark.parametrize("weight", WEIGHTS)
def test_weighted_crps_against_quadrature(weight):
    def integrand(u):
        q = stats.norm.ppf(u)
        return 2 * WEIGHTS[weight](u) * (-0.7 - q) * (u - (q > -0.7))

    expected = integrate.quad(integrand, 0, 1, points=[stats.norm.cdf(-0.7)], epsrel=1e-6)[0]
    levels = np.arange(1, 1000) / 1000
    assert ev.crps(-0.7, ideal(stats.norm, 5000), weight=weight) == approx(expected, rel=1e-4)
    on_grid = ev.quantile_crps(-0.7, stats.norm.ppf(levels), levels, weight=weight)
    assert on_grid == approx(expected, rel=1e-4)


def best_forecast(score):
    """The (mean, sd) with the lowest expected score for standard normal outcomes."""
    actual = ideal(stats.norm, 400)
    choices = itertools.product([-0.2, 0, 0.2], [0.8, 1, 1.25])
    return min(choices, key=lambda choice: score(actual, stats.norm(*choice)).mean())


@pytest.mark.parametrize("weight", WEIGHTS)
def test_every_crps_is_proper(weight):
    levels = [0.05, 0.25, 0.5, 0.9]

    def from_draws(y, forecast):
        return ev.crps(y, np.tile(ideal(forecast, 200), (len(y), 1)), weight=weight)

    def from_grid(y, forecast):
        grid = np.tile(forecast.ppf(levels), (len(y), 1))
        return ev.quantile_crps(y, grid, levels, weight=weight)

    assert best_forecast(from_draws) == best_forecast(from_grid) == (0, 1)


@pytest.mark.parametrize("weight", WEIGHTS)
def test_only_the_unweighted_log_score_is_proper(weight):
    best = best_forecast(lambda y, f: ev.log_score(y, f.logpdf(y), weight=weight))
    assert (best == (0, 1)) == (weight == "uniform")


@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_censored_log_score_is_proper(tail):
    def score(y, forecast):
        return ev.censored_log_score(y, forecast.logpdf(y), forecast.cdf(-0.5), -0.5, tail=tail)

    assert best_forecast(score) == (0, 1)


def test_censored_log_score_by_hand():
    actual, log_density = [-1, 2, 2, 2], [-1.5, -3, nan, -3]
    lower = ev.censored_log_score(actual, log_density, [0.2, 0.2, 0.2, 1], 0)
    np.testing.assert_allclose(lower, [1.5, -np.log(0.8), nan, np.inf])
    upper = ev.censored_log_score(actual, log_density, 0.2, 0, tail="upper")
    np.testing.assert_allclose(upper, [-np.log(0.2), 3, nan, 3])


def test_log_score_weights_against_scipy(rng):
    actual, history = rng.normal(size=(20, 2)), rng.normal([0, 3], [1, 2], size=(50, 2))
    z, norm = stats.zmap(actual, history), stats.norm
    expected = {"uniform": 1, "lower": norm.sf(z), "upper": norm.cdf(z), "centre": norm.pdf(z)}
    expected["tails"] = 1 - norm.pdf(z) / norm.pdf(0)
    for weight, values in expected.items():
        np.testing.assert_allclose(ev.log_score(actual, -1, weight=weight, history=history), values)


@pytest.mark.parametrize("horizon", [1, 4])
def test_with_a_horizon_log_score_weights_know_only_the_past(horizon, rng):
    history = rng.normal([0, 3], [1, 2], size=(30, 2))
    history[:3, 1] = nan
    expected = np.full((25, 2), nan)
    for period, country in np.ndindex(25, 2):
        past = history[: 5 + period + 1 - horizon, country]
        if len(past := past[~np.isnan(past)]) >= 8:
            expected[period, country] = stats.norm.sf(
                history[5 + period, country], *stats.norm.fit(past)
            )
    options = {"weight": "lower", "horizon": horizon}
    np.testing.assert_allclose(ev.log_score(history[5:], -1, history=history, **options), expected)
    np.testing.assert_allclose(ev.log_score(history[:, 0], -1, **options)[5:], expected[:, 0])
    with pytest.raises(bg.DataError, match="up to the last outcome"):
        ev.log_score(history, -1, history=history[:20], **options)


@pytest.mark.parametrize("truth", [stats.norm(), stats.t(4), stats.skewnorm(-4)])
def test_estimated_log_density_is_close_within_the_draws(truth, rng):
    points = truth.ppf([0.001, 0.01, 0.04, 0.1, 0.5, 0.9, 0.96, 0.99, 0.999])
    actual = np.tile(points, (30, 1))
    draws = truth.rvs(size=(*actual.shape, 5000), random_state=rng)
    errors = ev.estimate_log_density(actual, draws) - truth.logpdf(actual)
    root_mean_square = np.sqrt(np.mean(errors**2, axis=0))
    assert root_mean_square[1:-1].max() < 0.2
    assert root_mean_square.max() < 0.35


def test_estimated_density_integrates_to_one(rng):
    draws = rng.standard_t(4, size=300)
    edges = [-np.inf, *np.quantile(draws, [0.05, 0.95]), np.inf]
    pieces = [
        integrate.quad(lambda y: np.exp(ev.estimate_log_density(y, draws)), *ends)[0]
        for ends in itertools.pairwise(edges)
    ]
    assert pieces == approx([0.05, 0.9, 0.05])


def test_the_centre_of_the_estimated_density_against_scipy(rng):
    draws = rng.standard_t(4, size=201)
    width = 0.9 * min(draws.std(), stats.iqr(draws) / 1.34) * 201**-0.2
    kernel = stats.gaussian_kde(draws, width / draws.std(ddof=1))
    share = 181 / 201 / kernel.integrate_box_1d(*np.quantile(draws, [0.05, 0.95]))
    assert ev.estimate_log_density(0.3, draws) == approx(np.log(share * kernel(0.3)[0]), abs=1e-11)


def test_estimated_log_density_far_beyond_the_draws(rng):
    draws, truth = rng.standard_t(4, size=(30, 5000)), stats.t(4).logpdf(-30)
    estimates = ev.estimate_log_density(np.full(30, -30), draws)
    assert abs(np.median(estimates) - truth) < 3
    assert stats.gaussian_kde(draws[0]).logpdf(-30) < -1000


def test_estimated_log_density_ignores_padding_and_repeats(rng):
    draws = rng.normal(size=100)
    plain = ev.estimate_log_density(0.3, draws)
    assert ev.estimate_log_density(0.3, np.r_[nan, draws, nan]) == plain
    assert ev.estimate_log_density(0.3, np.repeat(draws, 50)) == approx(plain, abs=0.01)
    assert np.isnan(ev.estimate_log_density(0.3, np.repeat(draws[:49], 50)))


def test_pit_against_scipy(rng):
    actual, draws = rng.normal(size=9).round(1), rng.normal(size=(9, 40)).round(1)
    ranks = stats.rankdata(np.c_[actual, draws], axis=1)[:, 0]
    padded = np.c_[draws, np.full((9, 5), nan)]
    assert ev.pit(actual, padded) == approx((ranks - 0.5) / 41)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_joint_scores_against_a_loop(k, rng):
    actual, bounds = rng.normal(size=(2, 60, 4))
    counts = [
        sum(y < b for y, b in zip(*row, strict=True)) for row in zip(actual, bounds, strict=True)
    ]
    failures = [count for count in counts if count >= k]
    assert ev.joint_hits(actual, bounds, k=k).tolist() == [count >= k for count in counts]
    assert ev.coverage(ev.joint_hits(actual, bounds, k=k)) == approx(1 - len(failures) / 60)
    assert ev.hits_given_failure(actual, bounds, k=k) == approx(np.mean(failures))


def test_a_region_is_judged_on_its_own_countries_and_only_on_all_of_them():
    actual = [[-2, -2, nan], [-2, -2, nan], [-2, -2, -2]]
    bounds = [[0, 0, nan], [0, 0, 0], [0, nan, nan]]
    np.testing.assert_array_equal(ev.joint_hits(actual, bounds, k=2), [1, nan, nan])
    assert ev.hits_given_failure(actual, bounds, k=2) == 2
