"""Quasi-maximum likelihood: each block's peak, its robust errors and the limits that it met."""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize

from bayesgar.models.garch.inputs import GARCHInputs
from bayesgar.models.garch.likelihood import Block, blocks_of
from bayesgar.models.garch.pointwise import Filter
from bayesgar.models.garch.priors import COORDINATES
from bayesgar.models.garch.recursions import ALPHA, BETA, OMEGA, STAYING
from bayesgar.output import progress_bar

# The reaction and the memory. Then for regimes: the gap in log omega, each one's chance of lasting,
# and the first one's lead in the mean. These are the kinds of peak that growth data show.
STARTS = [
    (0.15, 0.85, 4.0, 0.98, 0.8, 0.0),
    (0.3, 0.9, 1.0, 0.75, 0.85, 0.6),
    (0.3, 0.4, 2.0, 0.99, 0.99, 0.0),
    (0.05, 0.97, 1.0, 0.85, 0.75, -0.6),
    (0.1, 0.1, 2.0, 0.9, 0.7, 1.0),
]
RANDOM_STARTS = (0.02, 0.05, 0.5, 0.5, 0.5, -1.0), (0.5, 0.98, 5.0, 0.99, 0.99, 1.0)
NEUTRAL = {"downside": 0.5, "predictor_share": 0.1, "tail": 0.25}

LONG_SAMPLE = 1000
"""Observations beyond which a single regime's likelihood seldom has two peaks."""
ITERATIONS, ROUNDS = 30, 30
# Gradients of the log-likelihood, over a step of about one standard error.
FLAT, FLAT_AT_A_KINK = 1e-3, 0.3
CURVATURE_STEP = 0.05


class Peak(NamedTuple):
    log_likelihood: float
    free: NDArray
    converged: bool


def estimate(
    inputs: GARCHInputs, starts: int | None, name: str, progress: bool | None
) -> xr.Dataset:
    """Estimates and standard errors, with the optimiser's report as JSON."""
    (mean, variance, _), labels, layout = inputs.spec, inputs.labels, inputs.layout
    blocks, theta = blocks_of(inputs), np.zeros((2, *labels.shape))
    failed: list[str] = []
    boundaries: dict[str, list[str]] = {}
    show = progress if variance.regimes > 1 else False  # the rest take a moment
    with progress_bar(f"Estimating {name}", len(blocks), show) as advance:
        for block in blocks:
            peak = peaks(block, starts, advance)[0]
            theta[:, block.members, :, : block.slots.shape[2]] = _with_errors(block, peak.free)
            failed += [layout.name_of(block.members)] * (not peak.converged)
            for meaning, where in _boundaries(block, peak.free):
                boundaries.setdefault(meaning, []).append(where)

    countries = len(layout.countries)
    if not mean.joint:
        theta[:, :countries, :, variance.columns :] = inputs.regression.least_squares[:, :, None]
    values, free = labels.values(theta), sum(len(block.names) for block in blocks)
    # What was estimated beforehand counts too, but for BEKK's correlations: the log-likelihood
    # sums each country's own densities, in which they play no part.
    free += 0 if mean.joint else values["mean_coefficient"][0].size
    free += countries * variance.targeting + layout.loadings.size
    report = {
        "failed": failed,
        "boundaries": {meaning: list(dict.fromkeys(x)) for meaning, x in boundaries.items()},
        "log_likelihood": Filter(inputs, theta[:1]).log_likelihood(),
        "parameters": free,
        "observations": int(inputs.regression.observed.sum()),
    }
    variables = {x: (("statistic", *dims), values[x]) for x, dims in inputs.variables.items()}
    coords = {"statistic": ["estimate", "standard_error"], **inputs.coords}
    return xr.Dataset(variables, coords, {"report": json.dumps(report)})


def peaks(
    block: Block, starts: int | None = None, advance: Callable[[float], None] = lambda _: None
) -> list[Peak]:
    """One from each start, the highest first. Of the usual starts, the likeliest are taken."""
    count = 1 if block.data.observed.sum() > LONG_SAMPLE else 3
    count = starts or (count if block.spec.variance.regimes == 1 else len(STARTS))
    points, found = starting_points(block, max(count, len(STARTS))), []
    for start in sorted(points, key=lambda x: -block.evaluate(x, scores=False)[0])[:count]:
        found.append(climb(block, start))
        advance(1 / count)
    return sorted(found, key=lambda peak: (-round(peak.log_likelihood, 4), not peak.converged))


def starting_points(block: Block, count: int) -> Iterator[NDArray]:
    """The usual ones, and then random ones that no seed changes."""
    (mean, variance, _), slots, rng = block.spec, block.slots, np.random.default_rng(0)
    constant, coefficients = variance.columns, np.empty((len(slots), 0))
    if mean.joint:
        coefficients = block.standardised_mean(block.regression.least_squares[0, block.members])
    for n in range(count):
        start = STARTS[n] if n < len(STARTS) else rng.uniform(*RANDOM_STARTS)
        reaction, memory, gap, first, second, lead = start
        cells = np.zeros(slots.shape)
        cells[..., ALPHA], cells[..., BETA] = reaction, memory
        cells[..., constant:] = coefficients[:, None].round(2)
        if not variance.exponential:
            cells[..., OMEGA] = np.log((1 - reaction) * (1 - memory))
        if variance.regimes > 1:
            cells[..., OMEGA] = cells[0, 0, OMEGA] - gap / 2, gap
            cells[..., STAYING] = first, second
        if mean.switching:
            cells[..., constant] += block.sign * np.array([lead, -lead]) / 2
        free = np.zeros(len(block.names))
        free[slots[slots >= 0]] = cells[slots >= 0]
        free = np.array([NEUTRAL.get(*pair) for pair in zip(block.names, free, strict=True)])
        yield free.clip(block.lower, block.upper)


def climb(block: Block, free: NDArray) -> Peak:
    """L-BFGS-B in units of about one standard error, which each round measures anew."""
    reached, scores = block.evaluate(free)
    for _ in range(ROUNDS):
        unit = 1 / np.sqrt((scores**2).sum(axis=1) + 1)

        def objective(point: NDArray, unit: NDArray = unit) -> tuple[float, NDArray]:
            value, scores = block.evaluate((point * unit).clip(block.lower, block.upper))
            return -value, -scores.sum(axis=1) * unit

        found = optimize.minimize(
            objective,
            free / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(block.lower / unit, block.upper / unit),
            options={"maxiter": ITERATIONS, "maxcor": 30, "gtol": FLAT, "ftol": 1e-13},
        )
        if not np.isfinite(found.fun):
            break
        free, before = (found.x * unit).clip(block.lower, block.upper), reached
        reached, scores = block.evaluate(free)
        gradient = scores.sum(axis=1) / np.sqrt((scores**2).sum(axis=1) + 1)
        low, high = on_boundary(block, free)
        steepest = abs(gradient[~(low & (gradient < 0) | high & (gradient > 0))]).max(initial=0)
        # EGARCH's |shock| gives the likelihood kinks, where no gradient vanishes.
        if steepest < 10 * FLAT or reached - before < 1e-5:
            return Peak(reached, free, bool(steepest < FLAT_AT_A_KINK))
    return Peak(reached, free, False)


def on_boundary(block: Block, free: NDArray) -> tuple[NDArray, NDArray]:
    """Which coordinates are at their lower limit, and which at their upper."""
    return free <= block.lower + 1e-9, free >= block.upper - 1e-9


def covariance(block: Block, free: NDArray) -> NDArray:
    """Bollerslev and Wooldridge's sandwich, with the scores summed over countries by period.

    A coordinate on a boundary, or with no effect, is held fixed. All is NaN if the point is not a
    strict maximum in the others.
    """
    scores = block.evaluate(free)[1]
    information = (scores**2).sum(axis=1)
    moving = np.flatnonzero(~np.logical_or(*on_boundary(block, free)) & (information > 1e-6))
    margin = np.minimum(free - block.lower, block.upper - free) / 4
    steps = np.minimum(CURVATURE_STEP / np.sqrt(information + 1), margin)
    hessian = np.empty((len(moving), len(moving)))
    for row, slot in enumerate(moving):
        step, series = np.eye(len(free))[slot] * steps[slot], np.flatnonzero(block.touches[slot])
        offsets = np.array([-1.0, 1.0])
        if block.form.exponential and block.names[slot] in ("intercept", "lag_coefficient"):
            # The peak often lies on a kink, which would pass for curvature. Of several short
            # steps, the median one crosses none.
            offsets = np.linspace(-0.1, 0.1, 6)
        gradients = [block.evaluate(free + x * step, series=series)[1].sum(axis=1) for x in offsets]
        differences = np.sort(-np.diff(gradients, axis=0), axis=0)[len(offsets) // 2 - 1]
        hessian[row] = differences[moving] / (steps[slot] * (offsets[1] - offsets[0]))
    hessian, result = (hessian + hessian.T) / 2, np.zeros((len(free), len(free)))
    if not np.isfinite(hessian).all() or (np.linalg.eigvalsh(hessian) <= 0).any():
        return result + np.nan
    influence = np.linalg.solve(hessian, scores[moving])
    result[np.ix_(moving, moving)] = influence @ influence.T
    return result


def _with_errors(block: Block, free: NDArray) -> NDArray:
    """Theta and its standard errors by the delta method; NaN for what is held fixed."""
    steps = block.steps(free)
    theta = block.thetas(np.vstack([free, free + np.diag(steps)]))
    jacobian = ((theta[1:] - theta[0]).T / steps).T.reshape(len(free), -1)
    variance = (covariance(block, free) @ jacobian * jacobian).sum(axis=0)
    errors = np.sqrt(np.where(variance > 0, variance, np.nan)).reshape(theta[0].shape)
    at_limit = np.append(np.logical_or(*on_boundary(block, free)), False)
    return np.stack([theta[0], np.where(at_limit[block.slots], np.nan, errors)])


def _boundaries(block: Block, free: NDArray) -> list[tuple[str, str]]:
    """What each limit that was reached means, and for whom."""
    found = []
    for side, reached in enumerate(on_boundary(block, free)):
        for slot in np.flatnonzero(reached):
            coordinate, series = COORDINATES[block.names[slot]], block.members[block.touches[slot]]
            meaning = coordinate.at_upper if side else coordinate.at_lower
            regimes = np.flatnonzero((block.slots == slot).any(axis=(0, 2)))
            if block.spec.variance.regimes > 1 and len(regimes) == 1:
                meaning += f" in regime {regimes[0] + 1}"
            found.append((meaning, block.layout.name_of(series)))
    return found
