"""Each recursion, filtered and simulated, against a naive one."""

import copy
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesgar as bg
from bayesgar.models.garch import likelihood, qml
from tests.models.garch import naive
from tests.models.garch.inside import only_block

PANEL = naive.simulated(periods=200)
RAGGED = naive.with_gaps(PANEL)
MODELS = {
    "garch": bg.GARCH(shocks="normal"),
    "gjr": bg.GJRGARCH(pooling="country", targeting=False, shocks="t"),
    "egarch": bg.EGARCH(),
    "egarch-x": bg.EGARCH(predictors="x", targeting=True, shocks="normal"),
    "garch-x": bg.GARCHX(predictors="x", mean_fit="joint"),
    "klaassen": bg.MSGARCH(starts=1),
    "haas": bg.MSGARCH(regimes="haas", variance="gjr", shocks="normal", starts=1),
    "klaassen-x": bg.MSGARCH(predictors="x", shocks="normal", mean_pooling="country", starts=1),
}


def by_country(fit, column):
    return fit.volatility().pivot(index="period", columns="country", values=column)


@pytest.mark.parametrize("name", MODELS)
def test_the_filter_and_the_likelihood(name):
    fit, total = naive.fitted(MODELS[name], RAGGED), 0
    for country in RAGGED.countries:
        expected = naive.filtered(fit, country)[1]
        total += expected["log_density"].sum()
        assert_allclose(by_country(fit, "mean")[country].dropna(), expected["mean"], atol=1e-9)
        assert_allclose(by_country(fit, "volatility")[country].dropna() ** 2, expected["variance"])
    assert fit.criteria()["log_likelihood"] == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize("model", [bg.GARCH(), bg.GJRGARCH(targeting=False)])
def test_the_plain_likelihood_is_the_general_one(model):
    block = only_block(model, RAGGED)
    for free in qml.starting_points(block, 5):
        arguments = free, block.steps(free), block.everyone, block.slots, block.data, block.form
        total, scores = likelihood.plain_likelihood_and_scores(*arguments)
        expected = likelihood.likelihood_and_scores(*arguments)
        assert total == pytest.approx(expected[0], rel=1e-12)
        assert_allclose(scores, expected[1], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["garch", "gjr", "egarch", "klaassen", "haas"])
def test_the_paths_of_a_country_that_reports_late(name):
    """The product of successive errors' sizes tests how the variance passes along a path."""
    growth = PANEL.growth
    growth.iloc[-2:, 0] = -4.0, np.nan
    fit = naive.fitted(MODELS[name], bg.Panel(growth))
    start, rng, paths = _before_the_gap(fit, growth["A"]), np.random.default_rng(0), []
    for _ in range(4000):
        state, path = copy.copy(start), [-4.0]
        for _ in range(3):
            state.predict(path[-1])
            path.append(state.draw(rng))
            state.update(path[-1])
        paths.append(path[2:])
    ours, theirs = fit.forecast().draws.sel(country="A").to_numpy(), np.array(paths)
    for summary in (lambda x: x[:, 0], lambda x: x[:, 1], lambda x: abs(x - 0.5).prod(axis=1)):
        assert stats.ks_2samp(summary(ours), summary(theirs)).pvalue > 0.001
    assert stats.ks_2samp(1.25 * ours[:, 0], theirs[:, 0]).pvalue < 0.001


def _before_the_gap(fit, growth):
    target = naive.target(fit.model, fit.panel.growth, "A")
    state = naive.Filter(fit.model, naive.parameters(fit, "A"), target)
    for lag, actual in itertools.pairwise(growth.dropna()):
        state.predict(lag)
        state.update(actual)
    return state


@pytest.mark.parametrize("regimes", ["klaassen", "haas"])
def test_regime_probabilities_by_enumerating_every_path(regimes):
    model, periods = bg.MSGARCH(regimes=regimes, starts=1), 11
    fit = naive.fitted(model, PANEL).update(PANEL.select(start=PANEL.origin - periods))
    target = naive.target(model, PANEL.growth, "B")
    state, densities = naive.Filter(model, naive.parameters(fit, "B"), target), []
    first = state.chances
    for lag, actual in itertools.pairwise(fit.panel.growth["B"]):
        state.predict(lag)
        densities.append(state.densities(actual))
        state.update(actual)
    paths = np.array(list(itertools.product((0, 1), repeat=periods)))
    weights = first[paths[:, 0]] * state.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= np.array(densities)[np.arange(periods), paths].prod(axis=1)
    table = fit.regime_probabilities().query("country == 'B' and regime == 2")
    assert list(table["period"]) == list(fit.panel.periods[1:])
    assert_allclose(table["smoothed"], weights @ paths / weights.sum(), atol=1e-9)
    assert table["filtered"].iloc[-1] == pytest.approx(table["smoothed"].iloc[-1])


def test_in_sample_gar_is_the_quantile_of_the_mixture():
    early = naive.fitted(bg.MSGARCH(starts=1), PANEL.until(PANEL.origin - 1))
    state, growth = naive.filtered(early, "A")[0], PANEL.growth["A"]
    state.predict(growth.iloc[-2])
    gar = early.update(PANEL).volatility(0.1).query("country == 'A'")["gar"].iloc[-1]
    nu = state.values["degrees_of_freedom"]
    below = stats.t.cdf(gar, nu, state.means, np.sqrt(state.variances * (1 - 2 / nu)))
    assert state.chances @ below == pytest.approx(0.1)
    assert early.forecast().gar(0.1).loc[1, "A"] == pytest.approx(gar, abs=0.05)


def bekk_covariances(errors, alpha, beta):
    target = errors.T @ errors / len(errors)
    found = [target]
    for error in errors:
        found.append(
            (1 - alpha - beta) * target + alpha * np.outer(error, error) + beta * found[-1]
        )
    return np.array(found)


@pytest.fixture(scope="module")
def errors():
    return PANEL.growth.apply(naive.least_squares).dropna().to_numpy()


def test_bekk_maximises_the_pairs_likelihood(errors):
    def loss(point):
        full, total = bekk_covariances(errors, *point)[:-1], 0
        for pair in map(list, itertools.combinations(range(3), 2)):
            own, x = full[:, pair][:, :, pair], errors[:, pair]
            total += np.log(np.linalg.det(own)).sum()
            total += np.einsum("ti,tij,tj", x, np.linalg.inv(own), x)
        return total

    best = optimize.minimize(loss, [0.1, 0.7], method="Nelder-Mead", options={"xatol": 1e-5})
    assert_allclose(bg.BEKK().fit(PANEL).summary()["mean"].iloc[-2:], best.x, atol=1e-3)


def test_bekk_paths_against_a_factorisation_on_each(errors):
    fit, rng = bg.BEKK().fit(PANEL, 3), np.random.default_rng(0)
    values = [naive.parameters(fit, country) for country in PANEL.countries]
    (alpha, _), (beta, _) = values[0]["alpha"], values[0]["beta"]
    constant, slope = np.array([x["mean_coefficient"][0] for x in values]).T
    target, *_, covariance = bekk_covariances(errors, alpha, beta)
    growth, theirs = PANEL.growth.iloc[-1].to_numpy(), []
    for _ in range(3):
        error = np.linalg.cholesky(covariance) @ rng.normal(size=(20_000, 3, 1))
        covariance = (1 - alpha - beta) * target + alpha * error @ error.mT + beta * covariance
        theirs.append(growth := constant + slope * growth + error[..., 0])
    ours, theirs = fit.forecast().draws.to_numpy(), np.stack(theirs, axis=1)
    for summary in (
        lambda x: x[:, 2, 0],
        lambda x: x[:, 2].sum(axis=1),
        lambda x: (x - 0.5).sum(axis=2).prod(axis=1),
        lambda x: (x[:, 1:, 0] - x[:, 1:, 1]).prod(axis=1),
    ):
        assert stats.ks_2samp(summary(ours), summary(theirs)).pvalue > 0.001


def test_the_factor_is_the_first_principal_component(errors):
    fit = naive.fitted(bg.FactorGARCH(), PANEL)
    estimates = fit.summary().set_index("parameter")["mean"]
    factor = np.linalg.svd(errors / errors.std(axis=0), full_matrices=False)[0][:, 0]
    factor *= np.sign(factor @ errors[:, 0]) / factor.std()
    loadings = factor @ errors / (factor @ factor)
    assert_allclose(estimates.filter(like="loading"), loadings)

    def variances(series, alpha, beta):
        found = [target := (series**2).mean(axis=0)]
        for value in series[:-1]:
            found.append(target * (1 - alpha - beta) + alpha * value**2 + beta * found[-1])
        return np.array(found)

    common = variances(factor, estimates["factor_alpha"], estimates["factor_beta"])
    own = variances(errors - np.outer(factor, loadings), estimates["alpha"], estimates["beta"])
    assert_allclose(by_country(fit, "volatility") ** 2, own + np.outer(common, loadings**2))


def test_resampled_paths_start_with_whole_rows_of_residuals():
    early = bg.GARCH().fit(PANEL.until(PANEL.origin - 1), 1)
    last = early.update(PANEL).volatility().groupby("country").last()
    shocks = (early.forecast().draws[:, 0].to_pandas() - last["mean"]) / last["volatility"]
    used = shocks.round(8).value_counts().sort_index()
    rows = by_country(early, "residual").sort_values("A")
    assert_allclose(used.index.to_frame(), rows, atol=1e-7)
    assert used.max() - used.min() <= 1
    assert early.forecast().joint_over == ("country", "horizon")


def test_a_longer_series_keeps_its_residuals_and_its_ties():
    growth = PANEL.growth
    growth.iloc[:120, 1:] = np.nan
    fit = naive.fitted(bg.GARCH(), bg.Panel(growth), 1)
    draws, residuals = fit.forecast().draws[:, 0].to_pandas(), by_country(fit, "residual")
    assert draws.nunique().equals(residuals.count())
    assert_allclose(draws.corr("spearman"), residuals.corr("spearman"), atol=0.02)
