"""Densities for ArviZ: of each observation given the others, of the prior, and of the whole.

Given the parameters, the world, the sizes of shocks and the weights of the t noise, a country's
growth is normal. The Kalman smoother then gives each observation's distribution given the others,
with the trend, the cycle and the one-offs integrated out (de Jong 1989). Its own weight is
integrated out by quadrature. Arrays are periods by draws by countries, after any axis of nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.inputs import FactorInputs
from bayesgar.models.factor_sv.simulation import States, excess
from bayesgar.models.inputs.terms import lagged

NODES = np.arange(-4.0, 12.1, 0.8).reshape(-1, 1, 1, 1)
"""Of √(2ν) · log weight, which is near standard normal but for a long right tail."""
CELLS = 100_000
"""Periods by draws by countries that are taken at once, which bounds the memory."""


class Mixture(NamedTuple):
    """Of normals, one for each node."""

    shares: NDArray
    mean: NDArray
    variance: NDArray


def log_likelihood(inputs: FactorInputs, draws: Draws) -> NDArray:
    layout, found = inputs.layout, []
    for shares, mean, variance in _given_the_others(inputs, draws):
        with np.errstate(divide="ignore"):
            terms = np.log(shares) + _normal(inputs.sums[:, None], mean, variance)
        found.append(_observations(_log_sum(terms), inputs))
    jacobian = -np.log1p(inputs.observed / layout.whole) if layout.span > 1 else 0.0
    return np.concatenate(found) + jacobian


def replicate(inputs: FactorInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    found = []
    for shares, *moments in _given_the_others(inputs, draws):
        mean, variance = _at_drawn_nodes(shares, moments, rng)
        found.append(_observations(rng.normal(mean, np.sqrt(variance)), inputs))
    return inputs.layout.rates(np.concatenate(found))


def log_prior(inputs: FactorInputs, draws: Draws) -> dict[str, NDArray]:
    """Of each variable on its own scale, up to a constant; a country's given the typical one."""
    layout, prior = inputs.layout, inputs.prior
    static = [name for name, dims in inputs.variables.items() if "period" not in dims]
    v = {x: layout.in_units_of_priors(x, draws.flat(x)).reshape(draws.count, -1) for x in static}
    typical: dict[str, Any] = layout.fixed | v
    share, size = special.logit(typical["typical_reversing_share"]), typical["typical_cycle_size"]
    normals = {x: (s.LINKS[x], prior.centre[j], prior.spread[j]) for j, x in enumerate(s.LINKS)} | {
        "loading": (s.REAL, prior.loading_centre, prior.loading_spread),
        "reversing_share": (s.SHARE, share, prior.share_spread),
        "cycle_size": (s.POSITIVE, np.log(size), prior.cycle_spread),
    }
    sizes = {name: prior.effect_size[row] for name, row in s.EFFECT_NAMES.items()}
    return {
        name: _linked_normal(x, *normals[name])
        if name in normals
        else stats.t.logpdf(x / sizes[name], s.EFFECT_DEGREES_OF_FREEDOM)
        for name, x in v.items()
    }


def log_density(inputs: FactorInputs, draws: Draws) -> NDArray:
    """Of the data and all that a fit keeps. The weights, which it does not, are integrated out."""
    x, sums = _predictors(inputs), inputs.sums[:, None]
    paths = [log_density_of_paths(states, x, sums) for states in _in_chunks(inputs, draws)]
    return np.concatenate(paths) + sum(x.sum(axis=1) for x in log_prior(inputs, draws).values())


# Each observation given the others.


def _given_the_others(inputs: FactorInputs, draws: Draws) -> Iterator[Mixture]:
    """For some draws at a time. A fit keeps no weights, so they are drawn given the rest."""
    x, sums, rng = _predictors(inputs), inputs.sums[:, None], inputs.task.rng("weights")
    for states in _in_chunks(inputs, draws):
        weights, log_shares = _quadrature(states.v["noise_degrees_of_freedom"])
        nodes = states.noise(x, weights)
        shares = special.softmax(log_shares + _log_density_of_noise(states, x, sums, *nodes), 0)
        drawn = _at_drawn_nodes(shares, nodes, rng)
        score, precision, with_next = _smoothed(states, x, sums, *drawn)
        # Where there is no observation, an all but flat distribution stands in.
        flat, known = 1e-12 / states.layout.scale**2, np.nan_to_num(sums)
        if states.layout.span > 1:  # a weight then belongs to several rates, and stays as drawn
            variance = 1 / np.maximum(precision, flat)[None]
            yield Mixture(np.ones_like(variance), known - variance * score, variance)
            continue

        # A weight moves this period and, as its one-off reverses, the next: so take the two
        # given all others, put each node's moments in, and condition on the second.
        precision, next_precision = (np.maximum(y, flat) for y in (precision, _next(precision)))
        determinant = precision * next_precision - with_next**2
        error = (next_precision * score - with_next * _next(score)) / determinant
        next_error = (precision * _next(score) - with_next * score) / determinant
        mean, noise, one_off = (new - old for new, old in zip(nodes, drawn, strict=True))
        covariance = -with_next / determinant - one_off
        next_variance = precision / determinant + one_off
        gain = covariance / next_variance
        yield Mixture(
            special.softmax(log_shares + _normal(next_error, 0.0, next_variance), 0),
            known - error + mean + gain * next_error,
            next_precision / determinant + noise + one_off - gain * covariance,
        )


def _smoothed(
    states: States, x: NDArray, sums: NDArray, mean: NDArray, noise: NDArray, one_off: NDArray
) -> NDArray:
    """Of the data's precision matrix: its product with their errors, and two of its diagonals.

    The state is the trend, the cycle, what will reverse, and growth over the span, latest first.
    """
    v, layout, shape = states.v, states.layout, mean.shape
    size, (cycle_mean, cycle_size) = 3 + layout.span, states.cycle_shock(x)
    # Shocks to the trend and the cycle, noise, and the country's and the world's one-offs. With
    # one country the world's is its own, and so is integrated out.
    world_size = states.world_one_off_size() * ("world" in layout.without)
    given = v["world_one_off"] * ("world" not in layout.without)
    mean = mean + states.effect("mean_effect", x) + v["loading"] * _world(v, given)
    means = _columns(shape, 0.0, cycle_mean, mean, 0.0, v["one_off_mean"] * world_size)
    variances = _columns(shape, v["trend_step"] ** 2, cycle_size**2, noise, one_off, world_size**2)
    impact, transition = np.zeros((*shape[1:], size, 5)), np.zeros((*shape[1:], size, size))
    impact[..., [0, 1, 2], [0, 1, 3]] = impact[..., 3, :] = 1
    transition[..., [0, 3], 0], transition[..., 3, 2] = 1, -1
    transition[..., 1, 1] = transition[..., 3, 1] = v["cycle_persistence"]
    transition[..., 4:, 3:-1] = np.eye(layout.span - 1)
    summed, rebound = 1.0 * (np.arange(size) >= 3), np.broadcast_to(v["rebound"], shape)

    first = np.pad(states.prior.initial_variances, (0, size - 2)) * layout.scale**2
    state, covariance, filtered = layout.centre * np.eye(size)[0], np.diag(first), []
    for t, observed in enumerate(sums):
        impact[..., 2, 4] = rebound[t]
        state = _times(transition, state) + _times(impact, means[t])
        covariance = transition @ covariance @ _transposed(transition)
        covariance += (impact * variances[t][..., None, :]) @ _transposed(impact)
        with_sum = covariance @ summed
        precision = np.isfinite(observed) / (with_sum @ summed + v["discrepancy_size"] ** 2)
        gain, innovation = with_sum * precision[..., None], np.nan_to_num(observed) - state @ summed
        state += gain * innovation[..., None]
        covariance -= _outer(gain, with_sum)
        filtered.append((gain, innovation, precision))

    # In the letters of Durbin and Koopman (2012), r and n are the score and the information in
    # the state, and u and d those in the observation. `c` is the covariance of r with the next u.
    r, c, n, found = 0 * state, 0 * state, 0 * covariance, np.empty((3, *shape))
    back = _transposed(transition)
    for t, (gain, innovation, precision) in reversed(list(enumerate(filtered))):
        n_gain = _times(n, gain)
        u, d = innovation * precision - _dot(gain, r), precision + _dot(gain, n_gain)
        found[:, t] = u, d, -_dot(gain, c)
        c = d[..., None] * summed - n_gain
        n = back @ (n + _outer(c, summed) - _outer(summed, n_gain)) @ transition
        r, c = _times(back, r + u[..., None] * summed), _times(back, c)
    return found


# The joint density.


def log_density_of_paths(states: States, x: NDArray, sums: NDArray) -> NDArray:
    """With the data, given the parameters, for each draw and up to a constant."""
    v, layout, prior = states.v, states.layout, states.prior
    trend, cycle = np.multiply(prior.initial_variances, layout.scale**2)
    (mean, size), one_off_size = states.cycle_shock(x), states.world_one_off_size()
    weights, log_shares = _quadrature(v["noise_degrees_of_freedom"])
    steps = np.diff(v["volatility_trend"], axis=0)  # centring fixes its level
    terms = [
        _autoregression(v["trend"] - layout.centre, 1.0, 0.0, v["trend_step"] ** 2, trend),
        _autoregression(v["cycle"], v["cycle_persistence"], mean, size**2, cycle),
        _autoregression(v["turbulence"], v["turbulence_persistence"], 0, v["turbulence_step"] ** 2),
        _normal(steps, v["volatility_trend_drift"], v["volatility_trend_step"] ** 2),
        _normal(v["world_one_off"], v["one_off_mean"] * one_off_size, one_off_size**2),
        _log_sum(log_shares + _log_density_of_noise(states, x, sums, *states.noise(x, weights))),
        *_log_density_of_noise_sizes(v, prior),
    ]
    for name, phi in ("world_state", "episode_persistence"), ("crisis_state", "crisis_persistence"):
        if name not in layout.constants:
            terms.append(_autoregression(v[name], v[phi], 0.0, 1 - v[phi] ** 2, 1.0))
    for name, typical, spread in (
        ("delay", prior.episode_delay, s.DELAY_SPREAD),
        ("rebound", v["reversal"], prior.reversal_spread),
    ):
        if name in layout.parts:
            terms.append(_linked_normal(v[name], s.SHARE, special.logit(typical), spread))
    if "world" in layout.parts:
        (mean, size, delta), nu = states.world_shock(x), v["world_degrees_of_freedom"]
        (weights, log_shares), phi = _quadrature(nu), v["world_persistence"]
        moments = mean + size * delta * excess(weights, nu), (size * weights) ** 2
        terms.append(_log_sum(log_shares + _autoregression(v["world_cycle"], phi, *moments)))
        moments = v["world_trend_drift"], v["world_trend_step"] ** 2
        terms.append(_autoregression(v["world_trend"], 1.0, *moments))
    if layout.span > 1:
        exact = sum(lagged(v["period_growth"], lag) for lag in range(layout.span))
        terms.append(np.where(np.isnan(sums), 0, _normal(sums, exact, v["discrepancy_size"] ** 2)))
    return np.sum([term.sum(axis=(0, 2)) for term in terms], axis=0)


def _log_density_of_noise(
    states: States, x: NDArray, sums: NDArray, mean: NDArray, variance: NDArray, one_off: NDArray
) -> NDArray:
    """With the own one-offs, given the moments that `States.noise` returns."""
    v, growth = states.v, states.v["period_growth"] if states.layout.span > 1 else sums
    own = v["trend"] + v["cycle"] + v["own_one_off"] - _last(v["own_one_off"])
    world = v["loading"] * _world(v, v["world_one_off"])
    noise = growth - own - world - states.effect("mean_effect", x)
    known = np.where(np.isnan(noise), 0, _normal(noise, mean, variance))
    return known + _normal(v["own_one_off"], 0.0, one_off)


def _log_density_of_noise_sizes(v: dict[str, NDArray], prior: s.Prior) -> list[NDArray]:
    def step(z: NDArray) -> NDArray:
        return v["noise_volatility_step"] * z + prior.volatility_jump * s.jump(z)[0]

    logs, nodes = np.log(v["noise_size"]), np.linspace(-6, 6, 121).reshape(-1, 1, 1, 1)
    first = _normal(logs[:1], np.log(v["typical_noise_size"]) + step(nodes), prior.noise_spread**2)
    steps = np.diff(logs, axis=0)
    z = np.zeros_like(steps)
    for width in 2.0 ** np.arange(4, -30, -1):  # bisection for each step's shock
        z += np.copysign(width, steps - step(z))
    derivative = v["noise_volatility_step"] + prior.volatility_jump * s.jump(z)[1]
    return [_log_sum(first - nodes**2 / 2), -(z**2) / 2 - np.log(derivative), -logs]


def _autoregression(path: NDArray, phi: Any, mean: Any, variance: Any, start: Any = 0.0) -> NDArray:
    """The log density of each value given the last. `start` is the variance before the first."""
    first = (np.arange(len(path)) == 0)[:, None, None]
    return _normal(path, phi * _last(path) + mean, variance + first * phi**2 * start)


def _linked_normal(x: NDArray, link: int, centre: Any, spread: Any) -> NDArray:
    linked = s.unconstrained(x, link)
    jacobian = np.log(x * (1 - x)) if link == s.SHARE else 0.0 if link == s.REAL else linked
    return _normal(linked, centre, spread**2) - jacobian


# What both use.


def _in_chunks(inputs: FactorInputs, draws: Draws) -> Iterator[States]:
    """The whole sample's states, for some draws at a time."""
    size = max(CELLS // inputs.growth.size, 1)
    for start in range(0, draws.count, size):
        values = {}
        for name in set(inputs.variables) & set(draws.posterior):
            some = draws.flat(name)[start : start + size]
            if "period" in inputs.variables[name]:
                some = some.reshape(len(some), -1, len(inputs.growth)).transpose(2, 0, 1)
            values[name] = np.ascontiguousarray(some[:, None] if some.ndim == 1 else some, float)
        yield States(values, inputs.layout, inputs.prior)


def _predictors(inputs: FactorInputs) -> NDArray:
    return inputs.predictors[:, :-1].swapaxes(0, 1)[:, None]


def _observations(values: NDArray, inputs: FactorInputs) -> NDArray:
    country, period = inputs.positions
    return values[period, :, country].T


def _world(v: dict[str, NDArray], one_off: NDArray) -> NDArray:
    return v["world_trend"] + v["world_cycle"] + one_off - _last(v["rebound"] * one_off)


def _quadrature(nu: NDArray) -> tuple[NDArray, NDArray]:
    """Weights w for which ν / w² is chi-squared, and the logarithms of their probabilities."""
    logs = NODES / np.sqrt(2 * nu)
    return np.exp(logs), special.log_softmax(-nu * (logs + np.exp(-2 * logs) / 2), axis=0)


def _at_drawn_nodes(shares: NDArray, arrays: Any, rng: np.random.Generator) -> list[NDArray]:
    node = (shares[:-1].cumsum(axis=0) < rng.random(shares.shape[1:])).sum(axis=0, keepdims=True)
    return [np.take_along_axis(x, node, axis=0)[0] for x in arrays]


def _normal(x: NDArray, mean: Any, variance: Any) -> NDArray:
    return -0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance)


def _log_sum(terms: NDArray) -> NDArray:
    """Over the nodes. SciPy's `logsumexp` takes several times as long."""
    highest = terms.max(axis=0)
    return highest + np.log(np.exp(terms - highest).sum(axis=0))


def _last(path: NDArray) -> NDArray:
    return np.concatenate([np.zeros_like(path[:1]), path[:-1]])


def _next(path: NDArray) -> NDArray:
    return _last(path[::-1])[::-1]


def _columns(shape: tuple[int, ...], *columns: Any) -> NDArray:
    return np.stack([np.broadcast_to(x, shape) for x in columns], axis=-1)


def _transposed(matrices: NDArray) -> NDArray:
    return matrices.swapaxes(-1, -2).copy()


def _times(matrices: NDArray, vectors: NDArray) -> NDArray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _outer(a: NDArray, b: NDArray) -> NDArray:
    return a[..., None] * b[..., None, :]


def _dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("...i,...i->...", a, b)
