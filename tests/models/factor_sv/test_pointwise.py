"""The densities that ArviZ reads, against the independent equations and against refits."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.bayes.chains import run_until_converged
from bayesgar.models.bayes.inputs import Draws, as_posterior
from bayesgar.models.core.arviz_bridge import arviz
from bayesgar.models.core.task import Sampling
from bayesgar.models.factor_sv import pointwise
from bayesgar.models.factor_sv.sampler import PanelChains
from tests.models.factor_sv.cases import setting
from tests.models.factor_sv.equations import draw_free, lagged, parameters, simulate

CASES = {
    "alone": {"countries": 1},
    "together": {"countries": 2},
    "overlapping": {"countries": 2, "yoy": True},
}
LIMIT = 4.0
"""A hundred standard normal scores stay within it over 99% of the time."""
pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return setting(**CASES[request.param])


def as_draws(case, truth):
    """Replicates of the equations, as one chain of a posterior."""
    sizes, values = {name: len(x) for name, x in case.inputs.coords.items()}, {}
    for name, dims in case.layout.variables.items():
        shaped = np.reshape(truth[name], (1, -1, *(sizes[x] for x in dims)))
        values[name] = case.layout.in_units_of_growth(name, shaped)
    return Draws(as_posterior(values, case.inputs))


def arguments(case, truth):
    """States, predictors and data. Each replicate has its own data, with the case's gaps."""
    [states] = pointwise._in_chunks(case.inputs, as_draws(case, truth), cells=10**9)
    sums = case.span * case.layout.centre + case.layout.scale * truth["growth"].transpose(2, 0, 1)
    return states, pointwise._predictors(case.inputs), sums + 0 * case.inputs.sums[:, None]


def dense_normal(case, free, country):
    """The mean and covariance of a country's sums, from their response to each normal shock."""
    periods, alone = case.shape[1], case.shape[0] == 1
    names = ["trend_score", "cycle_score", "trend_shock", "cycle_shock", "own_one_off_shock"]
    names += ["world_one_off_shock"] * alone + ["noise", "discrepancy"]
    sizes = [1, 1] + [periods] * (len(names) - 2)
    units = np.split(np.eye(sum(sizes) + 1)[:, 1:], np.cumsum(sizes)[:-1], axis=1)
    free = {name: x.repeat(sum(sizes) + 1, axis=0) for name, x in free.items()}
    free |= {x: y if "score" in x else y[:, None] for x, y in zip(names, units, strict=True)}
    drawn = iter([free["noise"], free["discrepancy"]])
    sums = simulate(case, free, SimpleNamespace(standard_normal=lambda _: next(drawn)))["growth"]
    mean, *moved = case.span * case.layout.centre + case.layout.scale * sums[:, country]
    return mean, (moved - mean).T @ (moved - mean)


@pytest.mark.slow
def test_the_log_likelihood_is_that_of_dense_normal_algebra(case, monkeypatch):
    """With the weights known; where it has others, a country's own is integrated out."""
    rng, seen = np.random.default_rng(0), case.inputs.growth.notna().to_numpy().T
    free, drawn = draw_free(case, rng, 1), pointwise._drawn
    truth, precisions = simulate(case, free, rng), free["noise_precision_log__"]
    weights = [np.exp(-precisions / 2).transpose(2, 0, 1)]
    monkeypatch.setattr(pointwise, "ALTERNATIVES", 1)
    monkeypatch.setattr(pointwise, "_drawn", lambda *x: weights if len(x[1]) == 1 else drawn(*x))
    ours = np.full(seen.shape, np.nan)
    ours[seen] = case.model.log_likelihood(case.inputs, as_draws(case, truth))[0]

    half, rates = truth["noise_degrees_of_freedom"].item() / 2, case.inputs.growth.to_numpy().T
    data = rates if case.span == 1 else 100 * np.log1p(rates / 100)
    for i, t in [(0, 3), (0, 9), (0, 15), (-1, np.argmax(seen[-1]))]:  # a gap, a crash, both ends
        logs, joint = [precisions[0, i, t]], []
        if case.shape[0] > 1 and case.span == 1:
            logs = np.arange(-7, 2.5, 0.45)
        for log in logs:
            moved = precisions.copy()
            moved[0, i, t] = log
            mean, covariance = dense_normal(case, free | {"noise_precision_log__": moved}, i)
            joint += [
                stats.multivariate_normal(mean[x], covariance[np.ix_(x, x)]).logpdf(data[i, x])
                + stats.gamma(half, scale=1 / half).logpdf(np.exp(log))
                + log
                for x in (seen[i], seen[i] & (np.arange(case.shape[1]) != t))
            ]
        expected = special.logsumexp(joint[::2]) - special.logsumexp(joint[1::2])
        expected -= np.log1p(rates[i, t] / 100) * (case.span > 1)
        assert ours[i, t] == pytest.approx(expected, abs=1e-3 if len(logs) > 1 else 1e-7)


def calibration(case):
    """Standard scores of moments that are zero if each observation has the distribution given."""
    rng = np.random.default_rng(1)
    states, x, sums = arguments(case, simulate(case, draw_free(case, rng, 3000), rng))
    log_shares, mean, variance = pointwise.given_the_others(states, x, sums, rng)
    centred = (np.exp(log_shares) * special.ndtr((sums - mean) / np.sqrt(variance))).sum(0) - 0.5
    moments = [centred, centred**2 - 1 / 12, centred**4 - 1 / 80]
    moments += [centred * np.tanh(np.roll(sums, lag, axis=0)) for lag in (-4, -2, -1, 1, 2, 4)]
    moments = np.nanmean(moments, axis=(1, 3))
    return abs(moments.mean(axis=1)) / stats.sem(moments, axis=1)


@pytest.mark.slow
def test_data_from_the_equations_have_the_distribution_given_the_others(case):
    assert calibration(case).max() < LIMIT


@pytest.mark.slow
def test_alternatives_that_ignore_the_neighbours_are_caught(monkeypatch):
    monkeypatch.setattr(pointwise, "_normal", lambda x, mean, variance: 0 * (x + mean + variance))
    assert calibration(setting(1)).max() > LIMIT


@pytest.mark.slow
def test_replicates_have_the_density_of_the_log_likelihood(case):
    """For one draw, taken many times: how often a replicate falls close to the observation."""
    rng, inputs = np.random.default_rng(2), case.inputs
    truth = simulate(case, {x: y.repeat(4000, 0) for x, y in draw_free(case, rng, 1).items()}, rng)
    truth["period_growth"][:] = truth["period_growth"][0]
    again = case.model.replicate(inputs, as_draws(case, truth), rng)
    density = np.exp(case.model.log_likelihood(inputs, as_draws(case, truth))).mean(axis=0)
    width = 0.1 * stats.iqr(again, axis=0)
    hits, expected = (abs(again - inputs.observed) < width).sum(axis=0), 8000 * width * density
    assert expected.sum() > 500
    assert (abs(hits - expected) < LIMIT * np.sqrt(expected + 1)).all()


def test_the_log_prior_is_that_of_the_definitions_scores(case):
    free = draw_free(case, np.random.default_rng(3), 5)
    truth = simulate(case, free, np.random.default_rng(3))
    ours = case.model.log_prior(case.inputs, as_draws(case, truth))
    assert set(ours) == {x for x, dims in case.layout.variables.items() if "period" not in dims}
    for name, values in ours.items():
        score = free[f"{name}_score"]
        up, down = (parameters(case, free | {f"{name}_score": score + x}) for x in (1e-5, -1e-5))
        expected = (stats.t(3) if name.endswith("effect") else stats.norm).logpdf(score)
        expected -= np.log(up[name] - down[name])
        assert_allclose(np.diff(values, axis=0), np.diff(expected, axis=0), atol=1e-6, err_msg=name)


def stretching(case, prior=None):
    """If the density is right, stretching a variable lowers it by its dimension on average."""
    rng, inputs = np.random.default_rng(4), replace(case.inputs, prior=prior or case.inputs.prior)
    case = SimpleNamespace(**vars(case) | {"inputs": inputs})
    truth, scores = simulate(case, draw_free(case, rng, 600), rng), {}

    def log_density(v):
        impulse = (v["world_state"] - v["episode_threshold"][..., None]) / case.priors.episode_onset
        impulse, lags = special.expit(impulse), np.subtract.outer(*[range(case.shape[1])] * 2).T
        shown = (1 - v["delay"]) * impulse + lagged(v["delay"] * impulse)
        v = v | {"severity": shown @ np.triu(v["episode_decay"][..., None] ** abs(lags))}
        static = case.model.log_prior(inputs, as_draws(case, v)).values()
        paths = pointwise.log_density_of_paths(*arguments(case, v))
        return paths + sum(x.sum(axis=1) for x in static)

    before = log_density(truth)
    for name in sorted(set(case.layout.variables) - {"severity"}):
        if name == "world_trend" and case.shape[0] == 1:  # a straight line, not a variable
            continue
        moved = truth | {name: truth[name] * (1 - 1e-7)}
        if name == "world_trend_drift" and case.shape[0] == 1:
            moved["world_trend"] = truth["world_trend"] * (1 - 1e-7)
        dimension = truth[name][0].size - (name == "volatility_trend")
        change = (log_density(moved) - before) / 1e-7 - dimension
        scores[name] = abs(change.mean()) / stats.sem(change)
    return scores


@pytest.mark.slow
def test_the_log_density_is_that_of_the_equations(case):
    assert max(stretching(case).values()) < LIMIT


@pytest.mark.slow
def test_a_wrong_log_density_is_caught():
    case = setting(2)
    assert max(stretching(case, case.inputs.prior._replace(reversal_spread=0.8)).values()) > LIMIT


def sampled(inputs):
    run = PanelChains(inputs, sampling := Sampling(chains=1, draws=3000, jobs=1, progress=False))
    run.thin = 2
    run_until_converged("factor-sv", [run], sampling)
    return Draws(run.estimates()["posterior"])


def given_its_states(case, draws, t):
    """The first country's density in a period, for each draw, with no filter."""
    v = {x: draws.flat(x).astype(float) for x in draws.posterior}
    v = {x: y[:, 0] if "country" in case.layout.variables[x] else y for x, y in v.items()}
    rate = case.inputs.growth.iloc[t, 0]
    if case.span > 1:
        logs = v["period_growth"][:, t - 3 : t + 1].sum(axis=1), v["discrepancy_size"]
        return stats.lognorm(logs[1] / 100, -100, 100 * np.exp(logs[0] / 100)).pdf(rate)
    now, last = (
        SimpleNamespace(**{x: y[:, n] if y.shape[1:] == (16,) else y for x, y in v.items()})
        for n in (t, t - 1)
    )
    world = now.world_trend + getattr(now, "world_cycle", 0) + now.world_one_off
    world = getattr(now, "loading", 1) * (world - last.rebound * last.world_one_off)
    x, nu, share = case.x[0, t], now.noise_degrees_of_freedom, now.reversing_share
    mean = now.trend + now.cycle + now.own_one_off - last.own_one_off + world + now.mean_effect @ x
    w = np.sqrt(nu / np.random.default_rng(5).chisquare(nu, (200, len(nu))))
    crisis = case.layout.exposures[0] * special.expit(
        (now.crisis_state - now.crisis_threshold) / 0.3
    )
    size = now.volatility_trend + now.turbulence + now.volatility_effect @ x[1:]
    size = now.noise_size * np.exp(size)
    one_off = share / 2 * (size * w) ** 2 + (0.02 * case.layout.scale) ** 2
    one_off += (now.severity * now.episode_own_one_off_size) ** 2
    one_off += (crisis * now.crisis_one_off_size) ** 2
    chances = stats.norm.pdf(now.own_one_off, 0, np.sqrt(one_off))
    size *= np.sqrt(1 - share) * (1 + now.severity * now.episode_noise_rise)
    excess = w - np.sqrt(nu / 2) / special.poch((nu - 1) / 2, 0.5)
    mean = mean + size * (now.noise_skew + now.skew_effect @ x[:1]) * excess
    densities = stats.norm.pdf(rate, mean, np.hypot(size * w, crisis * now.crisis_noise_size))
    return np.average(densities, axis=0, weights=chances)


@pytest.mark.slow
def test_leaving_out_by_importance_sampling_gives_what_a_refit_gives(case):
    inputs, draws = case.inputs, sampled(case.inputs)
    ours, exact, found, unweighted = case.model.log_likelihood(inputs, draws), [], [], []
    for t in (3, 11, 15):
        growth = inputs.growth.copy()
        growth.iloc[t, 0] = np.nan
        exact.append(
            np.log(given_its_states(case, sampled(replace(inputs, growth=growth)), t).mean())
        )
        column = ours[:, inputs.growth.iloc[:t, 0].count()]
        found.append(-np.log(np.exp(-column).mean()))
        unweighted.append(np.log(given_its_states(case, draws, t).mean()))
    assert_allclose(found, exact, atol=0.15)
    for wrong in (unweighted, np.add(found, np.log(case.layout.scale))):
        assert abs(np.subtract(wrong, exact)).max() > 0.3


@pytest.mark.slow
def test_nearly_all_pareto_k_are_low_on_the_us():
    """Over both models, as another processor draws other chains and moves each share by a point."""
    k = []
    for names in ([], ["nfci"]):
        model = bg.FactorSV(mean=names, volatility=names, skew=names)
        idata = model.fit(bg.datasets.us().until("2019Q4"), 1).idata
        with pytest.warns(UserWarning, match="Pareto"):  # of a few, such as 2008Q4
            k.append(arviz().loo(idata, pointwise=True).pareto_k)
    assert (np.concatenate(k) < 0.7).mean() >= 0.97
