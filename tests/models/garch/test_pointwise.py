"""The pointwise log-likelihood, its replicates, and the posterior of GaR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core.arviz_bridge import arviz, container, groups_of
from tests.models.garch import naive
from tests.support import quick_fit

BAYES = {"estimator": "bayes", "starts": 1}
LONGER = naive.with_gaps(naive.simulated(periods=61, countries="AB"))
RAGGED = LONGER.until(LONGER.origin - 1)
MODELS = {
    "garch-x": bg.GARCHX(predictors="x", shocks="normal", **BAYES),
    "egarch": bg.EGARCH(**BAYES),
    "klaassen": bg.MSGARCH(**BAYES),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return quick_fit(MODELS[request.param], RAGGED, 1, chains=1, draws=200)


def one_step(fit, draw, country):
    """By the naive filter, the distribution function of the period after the origin."""
    state = naive.filtered(fit, country, fit.posterior.isel(chain=0, draw=draw))[0]
    known = fit.panel.predictors["x"][country]
    used = known.shift()[naive.least_squares(fit.panel.estimation_growth[country]).notna()]
    effects = [np.exp((x - used.mean()) / used.std(ddof=0)) for x in (known.iloc[-1], used)]
    state.predict(fit.panel.growth[country].iloc[-1], effects[0] / effects[1].mean() - 1)
    nu = state.values.get("degrees_of_freedom", np.inf)
    regimes = stats.t(nu, state.means, np.sqrt(state.variances * (1 - 2 / nu)))
    return lambda growth: state.chances @ regimes.cdf(growth)


def test_the_log_likelihood_is_the_one_step_density(fit):
    found = fit.idata["log_likelihood"]["growth"].isel(chain=0, draw=7)
    for country in RAGGED.countries:
        expected = naive.filtered(fit, country, fit.posterior.isel(chain=0, draw=7))[1]
        own = found[found["country"] == country]
        assert list(own["period"]) == list(expected.index.astype(str))
        assert_allclose(own, expected["log_density"])


def test_replicates_follow_the_one_step_distribution(fit):
    """The observation after the fitted ones, many times over from one draw."""
    [(inputs, _)], same = fit.update(LONGER).parts, Draws(fit.posterior.isel(draw=[7] * 4000))
    again = fit.model.replicate(inputs, same, np.random.default_rng(0))[:, -1]
    cdf = np.vectorize(one_step(fit, 7, "B"))
    grid = np.quantile(again, np.linspace(0, 1, 200))
    assert stats.kstest(again, lambda x: np.interp(x, grid, cdf(grid))).pvalue > 0.001
    assert stats.kstest(again, lambda x: np.interp(x, grid, cdf(1.2 * grid))).pvalue < 0.001


@pytest.mark.slow
def test_each_draw_of_gar_is_from_its_own_parameters_and_state(fit):
    """The chance below a quantile of 400 paths misses its level by a binomial error."""
    level, picked = 0.1, range(0, 200, 10)
    gar = fit.gar_draws({}, np.array([level]))[picked, 0, 0, 1]
    cdfs, error = [one_step(fit, draw, "B") for draw in picked], np.sqrt(level * (1 - level) / 400)

    def p_value(quantiles):
        misses = np.array([cdf(x) - level for cdf, x in zip(cdfs, quantiles, strict=True)])
        return stats.chi2.sf(np.sum((misses / error) ** 2), len(picked))

    assert p_value(gar) > 0.001 > p_value(np.roll(gar, 1))


def test_resampled_shocks_give_intervals_too():
    fit = quick_fit(bg.GARCHX(predictors="x", **BAYES), RAGGED, 2)
    table, gar = fit.gar_posterior(0.1), fit.forecast().gar(0.1).to_numpy().ravel()
    assert ((table["lower"] < gar) & (gar < table["upper"])).all()
    shares = fit.drivers(0.1).to_frame().query("part == 'x'")
    assert (shares["lower"] < shares["upper"]).all()
    point = naive.fitted(bg.GARCH(), RAGGED)
    assert point.gar_draws({}, np.array([0.1])) is None
    with pytest.raises(bg.NoPosteriorError):
        point.gar_posterior()


def exact_loo(growth, priors):
    """By quadrature over the prior, each term's density under the posterior without that term."""
    nodes = (np.arange(60) + 0.5) / 60
    intercept, reaction, memory = np.meshgrid(
        stats.norm.ppf(nodes, priors.intercept[0], priors.intercept[1] ** 0.5),
        stats.beta.ppf(nodes, *priors.reaction),
        stats.beta.ppf(nodes, *priors.memory),
    )
    mean, beta, terms = growth.mean() + growth.std() * intercept, memory * (1 - reaction), []
    variance = target = growth.var()
    for value in growth:
        terms.append(stats.norm.logpdf(value, mean, np.sqrt(variance)).ravel())
        variance = target * (1 - reaction - beta) + reaction * (value - mean) ** 2 + beta * variance
    total = np.sum(terms, axis=0)
    return logsumexp(total) - logsumexp(total - terms, axis=1)


@pytest.mark.slow
def test_loo_agrees_with_exact_refits():
    panel = naive.simulated(periods=40, countries="A")
    model, growth = (
        bg.GARCH(mean="constant", shocks="normal", **BAYES),
        panel.growth["A"].to_numpy(),
    )
    groups, exact = (
        groups_of(model.fit(panel, 1, draws=2000).idata),
        exact_loo(growth, model.priors),
    )

    def largest_miss(log_likelihood):
        given = {"log_likelihood": groups["log_likelihood"].copy(data={"growth": log_likelihood})}
        loo = arviz().loo(container({"posterior": groups["posterior"]} | given), pointwise=True)
        return abs((loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i) - exact).max()

    right = groups["log_likelihood"]["growth"].to_numpy()
    constant = stats.norm.logpdf(
        growth, groups["posterior"]["mean_coefficient"][:, :, 0], growth.std()
    )
    assert largest_miss(right) < 0.05
    assert largest_miss(right + np.log(growth.std())) > 0.1  # left in scaled units
    assert largest_miss(constant) > 0.1  # without the recursion


@pytest.mark.slow
@pytest.mark.parametrize("predictors", [(), ("nfci",)])
@pytest.mark.parametrize("kind", [bg.GARCH, bg.GJRGARCH, bg.EGARCH, bg.MSGARCH])
def test_pareto_k_is_low_for_the_us(kind, predictors):
    model = kind(estimator="bayes", predictors=predictors)
    fit = naive.fitted(model, bg.datasets.us().until("2019Q4"), 1)
    assert np.mean(np.asarray(arviz().loo(fit.idata, pointwise=True).pareto_k) < 0.7) >= 0.97
