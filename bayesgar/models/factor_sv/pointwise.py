"""Densities for ArviZ: of each observation given the others, of the prior, and of the whole.

Given the parameters, the world, the sizes of shocks and the weights of the t noise, a country's
growth is normal. The Kalman smoother then gives each observation's distribution given the others,
with the trend, the cycle and the one-offs integrated out (de Jong 1989). What else is its own is
integrated over some alternatives, which makes that distribution a mixture.

Arrays are periods by draws by countries, after any axis of alternatives.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.inputs import FactorInputs
from bayesgar.models.factor_sv.simulation import States, excess, impulse

NODES = np.arange(-4.0, 12.1, 0.8).reshape(-1, 1, 1, 1)
"""Of √(2ν) · log weight, which is near standard normal but for a long right tail."""
ALTERNATIVES, REDRAWN, FOLLOWED = 16, range(-1, 2), range(-1, 5)
"""With one country: how many, in which periods from an observation, and how far they are felt."""
LARGE = 0.12
"""The chance that an alternative has a doubled weight in a period, and that it has an episode."""
CELLS, CELLS_ALONE = 100_000, 16_000
"""Periods by draws by countries that are taken at once, which bounds the memory."""


class Passing(NamedTuple):
    """Moments of what a period's noise and one-offs add to its growth, and to the next period's."""

    mean: NDArray
    next_mean: NDArray
    variance: NDArray
    covariance: NDArray
    next_variance: NDArray


class Mixture(NamedTuple):
    """Of normals, one for each alternative."""

    log_shares: NDArray
    mean: NDArray
    variance: NDArray


def log_likelihood(inputs: FactorInputs, draws: Draws) -> NDArray:
    layout = inputs.layout
    jacobian = -np.log1p(inputs.observed / layout.whole) if layout.span > 1 else 0.0
    return draws.once(_left_out, inputs)[0] + jacobian


def replicate(inputs: FactorInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
    return inputs.layout.rates(rng.normal(*draws.once(_left_out, inputs)[1:]))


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
    paths = [log_density_of_paths(states, x, sums) for states in _in_chunks(inputs, draws, CELLS)]
    return np.concatenate(paths) + sum(x.sum(axis=1) for x in log_prior(inputs, draws).values())


# Each observation given the others.


def _left_out(inputs: FactorInputs, draws: Draws) -> NDArray:
    """Draws by observations, thrice: the log density, and a drawn normal's mean and deviation."""
    x, sums, rng = _predictors(inputs), inputs.sums[:, None], inputs.task.rng("left out")
    (country, period), found = inputs.positions, []
    for states in _in_chunks(inputs, draws, CELLS if len(inputs.countries) > 1 else CELLS_ALONE):
        log_shares, *moments = given_the_others(states, x, sums, rng)
        mean, variance = _drawn(log_shares, moments, rng)
        values = _log_sum(log_shares + _normal(sums, *moments)), mean, np.sqrt(variance)
        found.append([each[period, :, country].T for each in values])
    return np.concatenate(found, axis=1)


def given_the_others(
    states: States, x: NDArray, sums: NDArray, rng: np.random.Generator
) -> Mixture:
    """A fit keeps no weights, so they are first drawn given all that it does keep."""
    nodes, log_shares = _quadrature(states.v["noise_degrees_of_freedom"])
    [weight] = _drawn(log_shares + _log_density_of_noise(states, x, sums, nodes), [nodes], rng)
    drawn = passing_moments(states, x, weight)
    if states.layout.span > 1:  # every shock then belongs to several rates
        changes, log_shares = {}, np.zeros((1, 1, 1, 1))
    elif "world" in states.layout.parts:
        changes = {0: _difference(passing_moments(states, x, nodes), drawn)}
    else:
        fresh, log_shares = _alternatives(states, weight, rng)
        changes = dict(_changes(states, x, fresh))
    window = range(min(changes, default=0), max(changes, default=-1) + 2)
    score, *diagonals = _smoothed(states, x, sums, drawn, len(window))

    # The errors of the window's observations given all others, and their covariance. Where there
    # is no observation, an all but flat distribution stands in.
    precision = [[_ahead(diagonals[abs(i - j)], min(i, j)) for j in window] for i in window]
    flat = np.eye(len(window)) * 1e-12 / states.layout.scale**2
    inverse = np.linalg.inv(np.moveaxis(np.array(precision), (0, 1), (-2, -1)) + flat)
    errors = _times(inverse, np.stack([_ahead(score, i) for i in window], axis=-1))
    error = {i: errors[..., window.index(i)] for i in window}
    pairs = [(i, j) for i in window for j in window if j <= i]
    covariance = {(i, j): inverse[..., i - window[0], j - window[0]].copy() for i, j in pairs}
    for i, change in changes.items():
        error[i], error[i + 1] = error[i] - change.mean, error[i + 1] - change.next_mean
        for pair, more in zip([(i, i), (i + 1, i), (i + 1, i + 1)], change[2:], strict=True):
            covariance[pair] = covariance[pair] + more

    # Condition on each neighbour in turn. Its density weighs the alternatives.
    for i in filter(None, window):
        known, variance = error.pop(i), covariance.pop((i, i))
        log_shares = log_shares + _normal(known, 0.0, variance)
        shared = {j: covariance.pop((max(i, j), min(i, j))) for j in error}
        gain = {j: each / variance for j, each in shared.items()}
        error = {j: each - gain[j] * known for j, each in error.items()}
        covariance = {(j, k): each - gain[j] * shared[k] for (j, k), each in covariance.items()}
    mean = np.nan_to_num(sums) - error[0]
    return Mixture(*np.broadcast_arrays(log_shares - _log_sum(log_shares), mean, covariance[0, 0]))


def _alternatives(
    states: States, weight: NDArray, rng: np.random.Generator
) -> tuple[dict[str, NDArray], NDArray]:
    """With one country episodes are its own too: other values of them and of the weights.

    The first alternative is the draw itself. The others come from the prior, but with large weights
    and shocks made common, which the log shares that are also returned undo. However few they are,
    the draw could have been any of them, so their mixture is a true conditional distribution.
    """
    v, shape = states.v | {"weight": weight}, (ALTERNATIVES, *weight.shape)
    nu, phi = v["noise_degrees_of_freedom"], v["episode_persistence"]
    mean, size = phi * _ahead(v["world_state"], -1), np.sqrt(1 - phi**2 * ~_is_first(weight))
    onset = (v["episode_threshold"] - 2 * states.prior.episode_onset - mean) / size
    (doubled, struck), shock = rng.random((2, *shape)) < LARGE, rng.standard_normal(shape)
    fresh = {
        "weight": np.sqrt(nu / rng.chisquare(nu, shape)) * (1 + doubled),
        "world_state": mean + size * np.where(struck, onset + shock / 3, shock),
    }
    for name, (typical, spread) in states.shares().items():
        fresh[name] = s.varied(typical, np.exp(spread * rng.standard_normal(shape)))
    for name, values in fresh.items():
        values[0] = v[name]
    shock = (fresh["world_state"] - mean) / size
    log_ratios = (  # of the large values' density to the prior's
        nu * (np.log(2) - 1.5 / fresh["weight"] ** 2),
        _normal(shock, onset, 1 / 9) - _normal(shock, 0.0, 1.0),
    )
    log_shares = -np.log(np.prod([1 - LARGE + LARGE * np.exp(x) for x in log_ratios], axis=0))
    return fresh, np.sum([_ahead(log_shares, i) for i in REDRAWN], axis=0)


def _changes(
    states: States, x: NDArray, fresh: dict[str, NDArray]
) -> Iterator[tuple[int, Passing]]:
    """What the alternatives change in each period near an observation. Severity soon dies away."""
    v, layout, prior = states.v | {"weight": fresh["weight"][0]}, states.layout, states.prior
    phi = v["episode_persistence"]
    moved: Any = 0.0
    carried: Any = 0.0
    for i in FOLLOWED:
        old = {name: _ahead(values, i) for name, values in v.items()}
        new = old | {name: _ahead(values, i) for name, values in fresh.items() if i in REDRAWN}
        moved = phi * moved + (new["world_state"] - old["world_state"])
        new["world_state"] = old["world_state"] + moved
        after, before = impulse(new, prior), impulse(old, prior)
        delayed = new["delay"] * after - old["delay"] * before
        rise = carried + (after - before) - delayed
        new["severity"], carried = old["severity"] + rise, delayed + v["episode_decay"] * rise
        known = _ahead(x, i, axis=0)
        both = (passing_moments(States(y, layout, prior), known, y["weight"]) for y in (new, old))
        yield i, _difference(*both)


def passing_moments(states: States, x: NDArray, weight: NDArray) -> Passing:
    """With one country the world's one-off is its own, and is integrated out with the rest."""
    v, (mean, noise, one_off) = states.v, states.noise(x, weight)
    if "world" in states.layout.parts:
        fall, size = v["loading"] * v["world_one_off"], np.zeros(1)
    else:
        size = states.world_one_off_size()
        fall = v["one_off_mean"] * size
    undone = v["rebound"] * size
    variances = noise + one_off + size**2, -one_off - size * undone, one_off + undone**2
    return Passing(mean + fall, -v["rebound"] * fall, *variances)


def _difference(new: Passing, old: Passing) -> Passing:
    return Passing._make(map(np.subtract, new, old))


def _smoothed(states: States, x: NDArray, sums: NDArray, passing: Passing, count: int) -> NDArray:
    """Of the data's precision matrix: its product with their errors, and so many diagonals.

    The state is the trend, the cycle, what is left for the next period, and growth over the span.
    """
    v, layout, shape = states.v, states.layout, passing.mean.shape
    size, (cycle_mean, cycle_size) = 3 + layout.span, states.cycle_shock(x)
    known = states.effect("mean_effect", x) + v["loading"] * (v["world_trend"] + v["world_cycle"])
    means, shocks = np.zeros((*shape, 4)), np.zeros((*shape, 4, 4))
    means[..., 1], means[..., 2] = cycle_mean, passing.next_mean
    means[..., 3] = cycle_mean + passing.mean + known
    shocks[..., ::3, ::3] = v["trend_step"][..., None, None] ** 2
    shocks[..., 1::2, 1::2] += cycle_size[..., None, None] ** 2
    shocks[..., 2, 2] = passing.next_variance
    shocks[..., 2, 3] = shocks[..., 3, 2] = passing.covariance
    shocks[..., 3, 3] += passing.variance
    transition = np.zeros((*shape[1:], size, size))
    transition[..., [0, 3, 3], [0, 0, 2]] = 1
    transition[..., 1, 1] = transition[..., 3, 1] = v["cycle_persistence"]
    transition[..., 4:, 3:-1] = np.eye(layout.span - 1)
    summed, back = 1.0 * (np.arange(size) >= 3), transition.swapaxes(-1, -2).copy()

    first = np.pad(states.prior.initial_variances, (0, size - 2)) * layout.scale**2
    state, covariance, filtered = layout.centre * np.eye(size)[0], np.diag(first), []
    for t, observed in enumerate(sums):
        state, covariance = _times(transition, state), transition @ covariance @ back
        state[..., :4] += means[t]
        covariance[..., :4, :4] += shocks[t]
        with_sum = covariance @ summed
        precision = np.isfinite(observed) / (with_sum @ summed + v["discrepancy_size"] ** 2)
        gain, innovation = with_sum * precision[..., None], np.nan_to_num(observed) - state @ summed
        state += gain * innovation[..., None]
        covariance -= _outer(gain, with_sum)
        filtered.append((gain, innovation, precision))

    # In the letters of Durbin and Koopman (2012), r and n are the score and the information in
    # the state, and u and d those in the observation. `c` holds r's covariance with each later u.
    r, n, found = 0 * state, 0 * covariance, np.empty((1 + count, *shape))
    c = np.zeros((count, *state.shape))
    for t, (gain, innovation, precision) in reversed(list(enumerate(filtered))):
        n_gain = _times(n, gain)
        u, d = innovation * precision - _dot(gain, r), precision + _dot(gain, n_gain)
        found[:, t] = u, d, *-_dot(gain, c[:-1])
        c = np.concatenate([[-n_gain], c[:-1]]) + found[1:, t, ..., None] * summed
        n = back @ (n + _outer(c[0], summed) - _outer(summed, n_gain)) @ transition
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
        _log_sum(log_shares + _log_density_of_noise(states, x, sums, weights)),
        *_log_density_of_noise_sizes(v, prior),
    ]
    for name, phi in ("world_state", "episode_persistence"), ("crisis_state", "crisis_persistence"):
        if name not in layout.constants:
            terms.append(_autoregression(v[name], v[phi], 0.0, 1 - v[phi] ** 2, 1.0))
    for name, (typical, spread) in states.shares().items():
        terms.append(_linked_normal(v[name], s.SHARE, special.logit(typical), spread))
    if "world" in layout.parts:
        (effect, size, delta), nu = states.world_shock(x), v["world_degrees_of_freedom"]
        (weights, log_shares), rho = _quadrature(nu), v["world_persistence"]
        moments = effect + size * delta * excess(weights, nu), (size * weights) ** 2
        terms.append(_log_sum(log_shares + _autoregression(v["world_cycle"], rho, *moments)))
        moments = v["world_trend_drift"], v["world_trend_step"] ** 2
        terms.append(_autoregression(v["world_trend"], 1.0, *moments))
    if layout.span > 1:
        exact = sum(_ahead(v["period_growth"], -lag) for lag in range(layout.span))
        terms.append(np.where(np.isnan(sums), 0, _normal(sums, exact, v["discrepancy_size"] ** 2)))
    return np.sum([term.sum(axis=(0, 2)) for term in terms], axis=0)


def _log_density_of_noise(states: States, x: NDArray, sums: NDArray, weight: NDArray) -> NDArray:
    """With the own one-offs, given their weight."""
    v, (mean, variance, one_off) = states.v, states.noise(x, weight)
    own = v["trend"] + v["cycle"] + v["own_one_off"] - _ahead(v["own_one_off"], -1)
    world = v["world_trend"] + v["world_cycle"] + v["world_one_off"]
    world -= _ahead(v["rebound"] * v["world_one_off"], -1)
    growth = v["period_growth"] if states.layout.span > 1 else sums
    noise = growth - own - v["loading"] * world - states.effect("mean_effect", x)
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
    return _normal(path, phi * _ahead(path, -1) + mean, variance + _is_first(path) * phi**2 * start)


def _linked_normal(x: NDArray, link: int, centre: Any, spread: Any) -> NDArray:
    linked = s.unconstrained(x, link)
    jacobian = np.log(x * (1 - x)) if link == s.SHARE else 0.0 if link == s.REAL else linked
    return _normal(linked, centre, spread**2) - jacobian


# What both use.


def _in_chunks(inputs: FactorInputs, draws: Draws, cells: int) -> Iterator[States]:
    """The whole sample's states, for some draws at a time."""
    size = max(cells // inputs.growth.size, 1)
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


def _quadrature(nu: NDArray) -> tuple[NDArray, NDArray]:
    """Weights w for which ν / w² is chi-squared, and the logarithms of their probabilities."""
    logs = NODES / np.sqrt(2 * nu)
    return np.exp(logs), special.log_softmax(-nu * (logs + np.exp(-2 * logs) / 2), axis=0)


def _drawn(
    log_shares: NDArray, arrays: Sequence[NDArray], rng: np.random.Generator
) -> list[NDArray]:
    """Their values at one alternative, drawn for each cell in proportion to the shares."""
    below = special.softmax(log_shares, axis=0)[:-1].cumsum(axis=0)
    chosen = (below < rng.random(log_shares.shape[1:])).sum(axis=0, keepdims=True)
    return [np.take_along_axis(x, chosen, axis=0)[0] for x in arrays]


def _normal(x: NDArray, mean: Any, variance: Any) -> NDArray:
    return -0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance)


def _log_sum(terms: NDArray) -> NDArray:
    """Over the first axis. SciPy's `logsumexp` takes several times as long."""
    highest = terms.max(axis=0)
    return highest + np.log(np.exp(terms - highest).sum(axis=0))


def _ahead(path: NDArray, periods: int, axis: int = -3) -> NDArray:
    """The value so many periods later, and zero outside the sample. A parameter stays as it is."""
    if path.ndim < 3:
        return path
    moved = np.roll(path, -periods, axis)
    moved.swapaxes(0, axis)[slice(-periods, None) if periods > 0 else slice(-periods)] = 0
    return moved


def _is_first(path: NDArray) -> NDArray:
    return (np.arange(len(path)) == 0)[:, None, None]


def _times(matrices: NDArray, vectors: NDArray) -> NDArray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _outer(a: NDArray, b: NDArray) -> NDArray:
    return a[..., None] * b[..., None, :]


def _dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("...i,...i->...", a, b)
