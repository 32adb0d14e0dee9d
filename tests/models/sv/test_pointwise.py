"""The pointwise log-likelihood and its replicates, against SciPy and against exact refits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.bayes.chains import run_until_converged
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core.arviz_bridge import arviz
from bayesgar.models.core.task import Sampling
from tests.models.sv.cases import MODELS, POOLED, ragged_panel, with_posterior
from tests.support import made_up, quick_fit

GRID = np.linspace(-9, 9, 91)


def one_draw(model, **values):
    fit = with_posterior(quick_fit(model, ragged_panel(), [2], chains=1, draws=10), **values)
    [(inputs, draws)] = fit.parts
    return inputs, Draws(draws.posterior.isel(draw=[9]))


def quadrature(inputs, draws, observation):
    """Its mean, and h and δ on a grid, weighted by the density of their whole paths."""
    i, t = (x[observation] for x in inputs.positions)
    draw = {name: draws.flat(name)[0].astype(float) for name in inputs.variables}

    def along(path, deviation):
        paths = np.tile(path, (len(GRID), 1))
        paths[:, t] += deviation * GRID
        return paths

    step = np.broadcast_to(draw["volatility_step_variance"], 2)[i] ** 0.5
    h = along(draw["log_volatility"][i], step)
    expected = h[:, :-1]
    if "volatility_level" in draw:
        expected = 0.7 * expected + 0.3 * draw["volatility_level"][i]
    weights = stats.norm(expected, step).logpdf(h[:, 1:]).sum(axis=1)
    weights += stats.norm(-1 + 2 * np.log(inputs.layout.scale), 3**0.5).logpdf(h[:, 0])
    delta, weights = np.zeros((1, t + 1)), weights[:, None]
    if "noncentrality" in draw:
        deviation = draw["skew_shock_variance"] ** 0.5
        delta = along(draw["noncentrality"][i], deviation)
        drift = draw["skew_coefficient"] @ inputs.skew_terms[i, :, : delta.shape[1]]
        mean = draw["skew_persistence"] * np.pad(delta, ((0, 0), (1, 0)))[:, :-1] + drift
        weights = weights + stats.norm(mean, deviation).logpdf(delta).sum(axis=1)
    mean = draw["mean_coefficient"][i] @ inputs.mean_terms[i, :, t]
    h, weights = h[:, [t]], special.softmax(weights)
    if inputs.layout.is_pooled:  # an outlier is as if h were higher
        h, weights = np.vstack([h, h + np.log(9)]), np.vstack([0.9 * weights, 0.1 * weights])
    return mean, h, delta[:, t], weights


def growth_given(mean, h, nu, delta):
    scale = np.exp(h / 2)
    factor = np.sqrt(nu / 2) * special.gamma((nu - 1) / 2) / special.gamma(nu / 2)
    return stats.nct(nu, delta, mean - scale * factor * delta, scale)


def with_large_shocks(model):
    """Paths whose own period matters, so that a mistake in integrating it out would show."""
    options = {"volatility_step_variance": (200, 100), "skew_shock_variance": (200, 40)}
    return replace(model, priors=replace(model.priors, **options))


@pytest.mark.parametrize("nu", [2.6, 19.0])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_log_likelihood_integrates_out_the_periods_own_states(model, nu):
    model = with_large_shocks(model)
    inputs, draws = one_draw(model, degrees_of_freedom=nu)
    growth = inputs.growth.copy()
    growth.iloc[30, 0] = -60  # its h would have to be far from its neighbours
    inputs = replace(inputs, growth=growth)
    ours, outlier = model.log_likelihood(inputs, draws)[0], inputs.observed.argmin()
    for n in (0, 1, outlier, *np.flatnonzero(inputs.positions[0])[[0, 17, 18, -1]]):
        mean, h, delta, weights = quadrature(inputs, draws, n)
        density = growth_given(mean, h, nu, delta).pdf(inputs.observed[n])
        assert ours[n] == pytest.approx(np.log((weights * density).sum()), abs=1e-3), n


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_replicates_come_from_the_distribution_of_the_log_likelihood(model):
    model = with_large_shocks(model)
    inputs, draws = one_draw(model, degrees_of_freedom=12)
    many = Draws(draws.posterior.isel(draw=np.zeros(20_000, int)))
    again = model.replicate(inputs, many, np.random.default_rng(0))[:, -1]
    mean, h, delta, weights = quadrature(inputs, draws, -1)
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    error, points = np.sqrt(levels * (1 - levels) / len(again)), np.quantile(again, levels)
    kept = weights > 1e-9
    h, delta = (np.broadcast_to(x, kept.shape)[kept] for x in (h, delta))
    shares = np.nan_to_num(growth_given(mean, h, 12, delta).cdf(points[:, None])) @ weights[kept]
    assert (abs(shares - levels) < 4 * error).all()
    conditional = growth_given(mean, draws.flat("log_volatility")[0, 1, -2], 12, delta.mean())
    assert (abs(conditional.cdf(points) - levels) > 4 * error).any()


@pytest.mark.slow
def test_importance_sampling_agrees_with_exact_refits():
    growth, x = made_up(periods=30, countries=("A",))
    growth.iloc[12], growth.iloc[-1] = -2.5, 2.5
    priors = replace(POOLED, degrees_of_freedom=(15, 20), skew_coefficient=(-0.5, 0.1))
    model = with_large_shocks(bg.SkewSV(lags=0, skew=["fci"], priors=priors))
    options = {"chains": 2, "draws": 4000, "tune": 200}
    [(inputs, draws)] = quick_fit(model, bg.Panel(7 * growth, {"fci": x}), 1, **options).parts

    def conditional(draws, t):
        mean, nu = draws.flat("mean_coefficient")[:, 0, 0], draws.flat("degrees_of_freedom")
        h, delta = (draws.flat(name)[:, 0, t] for name in ("log_volatility", "noncentrality"))
        kinds = [growth_given(mean, x, nu, delta) for x in (h, h + np.log(9))]
        return np.dot([0.9, 0.1], [kind.pdf(inputs.observed[t]) for kind in kinds])

    def refitted(t):
        without = inputs.growth.copy()
        without.iloc[t] = np.nan
        [run] = model.chains(replace(inputs, growth=without), Sampling(**options))
        run_until_converged(model.name, [run], Sampling(**options))
        return np.log(conditional(Draws(run.posterior()), t).mean())

    def distance(densities):
        return abs(-np.log((1 / densities).mean(axis=0)) - exact).max()

    periods = [0, 11, 20, 28]
    exact, ours = np.array([refitted(t) for t in periods]), model.log_likelihood(inputs, draws)
    ours = np.exp(ours[:, periods])
    assert distance(ours) < 0.2
    assert distance(ours * inputs.layout.scale) > 1  # left in the priors' unit


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize(
    "model", [bg.SV(), bg.SV(mean=["nfci"]), bg.SkewSV(), bg.SkewSV(skew=["nfci"])], ids=repr
)
def test_nearly_every_pareto_k_of_the_us_is_small(model):
    fit = model.fit(bg.datasets.us().until("2019Q4"), horizon=1)
    k = arviz().loo(fit.idata, pointwise=True).pareto_k
    assert (k < 0.7).mean() >= 0.97
