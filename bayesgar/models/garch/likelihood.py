"""The likelihood of a block: the series that share any parameter, and so are estimated together.

Its coordinates, which `priors.py` names, are each free within a range. `slots[series, regime,
column]` is the place in the free vector of what sets that cell of theta, or -1.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.data.target import sign
from bayesgar.models.bayes.inputs import as_posterior
from bayesgar.models.garch.inputs import GARCHInputs
from bayesgar.models.garch.priors import COORDINATES
from bayesgar.models.garch.recursions import (
    ALPHA,
    BETA,
    COEFFICIENTS,
    FREEDOM,
    GAMMA,
    LOG_DENSITY,
    MEAN_ABSOLUTE,
    OMEGA,
    STAYING,
    TRACED,
    Data,
    Form,
    plain_variances,
    run_filter,
)

STEP = 1e-7
"""Of the forward differences. They are taken period by period, so little is lost to rounding."""


class Block:
    """Its data are centred, scaled and rounded: the same bits in any units, so the same result.

    `names`, `lower` and `upper` describe the free vector, and `touches` is coordinates by series.
    """

    def __init__(self, inputs: GARCHInputs, data: Data, members: NDArray) -> None:
        self.spec, self.layout, self.members = inputs.spec, inputs.layout, members
        self.regression, self.form = inputs.regression, inputs.spec.form
        self.sign = sign(inputs.task.panel.target)
        mean, variance, _ = inputs.spec
        growth, terms, regressors, observed, target = (x[members] for x in data)
        self.scale = float(np.sqrt(target.mean()))
        self.centre = float(growth[observed].mean()) if mean.joint else 0.0
        terms[..., 1:] = (terms[..., 1:] - self.centre) / self.scale * observed[..., None]
        growth, target = (growth - self.centre) / self.scale * observed, target / self.scale**2
        self.data = Data(
            growth.round(9),
            terms.round(9),
            regressors.round(9),
            observed,
            target.astype("float32").astype(float),
        )
        self.everyone = np.arange(len(members))

        width = variance.columns + terms.shape[2]
        self.slots = np.full((len(members), variance.regimes, width), -1)
        self.names: list[str] = []
        for name, regimes, column, owners in self._cells():
            labels, places = np.unique(owners, return_inverse=True)
            self.slots[:, regimes, column] = len(self.names) + places[:, None]
            self.names += [name] * len(labels)
        self.touches = (self.slots == np.arange(len(self.names))[:, None, None, None]).any((2, 3))
        self.lower, self.upper = np.array([COORDINATES[x][1:3] for x in self.names], float).T
        if mean.lags > 1:  # a stationary AR(2) may have a coefficient above one
            lags = np.equal(self.names, "lag_coefficient")
            self.lower[lags], self.upper[lags] = -np.inf, np.inf

    def evaluate(
        self, free: NDArray, scores: bool = True, series: NDArray | None = None
    ) -> tuple[float, NDArray]:
        """The log-likelihood, and its scores: the gradient, as coordinates by periods."""
        chosen, form = self.everyone if series is None else series, self.form
        plain = self.slots.shape[1:] == (1, COEFFICIENTS) and not (form.exponential or form.student)
        run = plain_likelihood_and_scores if plain else likelihood_and_scores
        return run(free.copy(), self.steps(free) * scores, chosen, self.slots, self.data, form)

    def steps(self, free: NDArray) -> NDArray:
        """For forward differences that stay within the limits."""
        return np.where(free + STEP > self.upper, -STEP, STEP)

    def thetas(self, points: NDArray) -> NDArray:
        """Points by series by regimes by columns, in the data's units."""
        theta = thetas(np.ascontiguousarray(points), self.slots, self.data, self.form)
        if self.form.exponential:
            theta[..., OMEGA] += (1 - theta[..., BETA]) * np.log(self.scale**2)
        else:
            theta[..., OMEGA] *= self.scale**2
        if self.spec.mean.joint:
            mean = theta[..., self.spec.variance.columns :]
            mean[..., 0] = self.scale * mean[..., 0] + self.centre * (1 - mean[..., 1:].sum(-1))
        return theta

    def points(self, theta: NDArray) -> NDArray:
        """The inverse of `thetas`, for a joint mean."""
        cells, constant = theta.copy(), self.spec.variance.columns
        omega, alpha, gamma, beta = (theta[..., x] for x in (OMEGA, ALPHA, GAMMA, BETA))
        cells[..., constant:] = self.standardised_mean(theta[..., constant:])
        if self.form.student:
            cells[..., FREEDOM] = 2 / theta[..., FREEDOM]
        if self.form.exponential:
            cells[..., OMEGA] += alpha * MEAN_ABSOLUTE - (1 - beta) * np.log(self.scale**2)
        else:
            reaction, shares = alpha + gamma / 2, theta[..., COEFFICIENTS:constant]
            cells[..., OMEGA] = np.diff(np.log(omega / self.scale**2), prepend=0)
            cells[..., ALPHA], cells[..., BETA] = reaction, beta / (1 - reaction)
            cells[..., GAMMA] = (alpha + gamma) / (2 * reaction)
            cells[..., COEFFICIENTS:constant] /= 1 - shares.cumsum(axis=-1) + shares
        return self.by_coordinate(cells)

    def by_coordinate(self, theta: NDArray) -> NDArray:
        """Points by coordinates: for each, the first of the cells that it sets."""
        slots, cells = np.unique(self.slots, return_index=True)
        return theta.reshape(len(theta), -1)[:, cells[slots >= 0]]

    def standardised_mean(self, coefficients: NDArray) -> NDArray:
        """The same mean for this block's centred and scaled data."""
        mean = coefficients.copy()
        mean[..., 0] = (mean[..., 0] - self.centre * (1 - mean[..., 1:].sum(-1))) / self.scale
        return mean

    def _cells(self) -> Iterator[tuple[str, slice, int, NDArray]]:
        """A coordinate, the cells of theta that it sets, and for each series whose it is."""
        (mean, variance, shocks), exponential = self.spec, self.form.exponential
        groups = self.layout.groups[self.members]
        for k in range(variance.regimes):
            regime = slice(k, k + 1)
            if not variance.targeting:
                name = "egarch_intercept" if exponential else "omega_gap" if k else "log_omega"
                yield name, regime, OMEGA, groups
            yield "egarch_alpha" if exponential else "reaction", regime, ALPHA, groups
            if variance.asymmetric:
                yield "egarch_gamma" if exponential else "downside", regime, GAMMA, groups
            yield "memory", regime, BETA, groups
            if variance.regimes > 1:
                yield "staying", regime, STAYING, groups
            if shocks.student:
                yield "tail", regime, FREEDOM, self.members
            for column in range(COEFFICIENTS, variance.columns):
                name = "egarch_predictor" if exponential else "predictor_share"
                yield name, regime, column, groups
            if not k or mean.switching:
                regimes = regime if mean.switching else slice(None)
                for term in range(self.data.terms.shape[2]):
                    name = "lag_coefficient" if term else "intercept"
                    yield name, regimes, variance.columns + term, self.members * (not mean.pooled)


class PairwiseBlock(Block):
    """Scalar BEKK's composite likelihood (Pakel and others 2021), in reaction and memory."""

    def evaluate(
        self, free: NDArray, scores: bool = True, series: NDArray | None = None
    ) -> tuple[float, NDArray]:
        errors, observed, spreads = self.data.growth, self.data.observed, np.sqrt(self.data.target)
        target = self.layout.correlations.round(9) * spreads * spreads[:, None]

        def densities(point: NDArray) -> NDArray:
            alpha, beta = point[0], point[1] * (1 - point[0])
            # Each country is in that many pairs.
            return pairwise(alpha, beta, errors, observed, target) / (len(errors) - 1)

        base, steps = densities(free), self.steps(free)
        moved = [densities(free + step) if scores else base for step in np.diag(steps)]
        return base.sum(), (moved - base) / steps[:, None]


def blocks_of(inputs: GARCHInputs) -> list[Block]:
    mean, groups, data = inputs.spec.mean, inputs.layout.groups, inputs.data()
    if mean.joint and mean.pooled:
        return [Block(inputs, data, np.arange(len(groups)))]
    kind = PairwiseBlock if inputs.layout.correlations.size else Block
    return [kind(inputs, data, np.flatnonzero(groups == n)) for n in range(groups.max() + 1)]


def labelled(inputs: GARCHInputs, blocks: Sequence[Block], draws: Sequence[NDArray]) -> xr.Dataset:
    """A posterior in the data's units, from each block's chains by draws by coordinates."""
    front = draws[0].shape[:2]
    theta = np.empty((*front, *inputs.labels.shape))
    for block, free in zip(blocks, draws, strict=True):
        points = free.reshape(-1, free.shape[2])
        theta[:, :, block.members] = block.thetas(points).reshape(*front, *block.slots.shape)
    return as_posterior(inputs.labels.values(theta), inputs)


@kernel
def fill_theta(
    free: NDArray, slots: NDArray, data: Data, series: int, form: Form, theta: NDArray
) -> None:
    level, target = 0.0, data.target[series]
    for k in range(len(theta)):
        for column in range(theta.shape[1]):
            slot = slots[series, k, column]
            theta[k, column] = free[slot] if slot >= 0 else 0.0
        if form.student:
            theta[k, FREEDOM] = 2 / theta[k, FREEDOM]
        if form.exponential:
            if form.targeting:
                theta[k, OMEGA] = (1 - theta[k, BETA]) * math.log(target)
            theta[k, OMEGA] -= theta[k, ALPHA] * MEAN_ABSOLUTE
            continue
        reaction, memory = theta[k, ALPHA], theta[k, BETA]
        downside = theta[k, GAMMA] if form.asymmetric else 0.5
        theta[k, ALPHA] = 2 * reaction * (1 - downside)
        theta[k, GAMMA] = 2 * reaction * (2 * downside - 1)
        theta[k, BETA] = memory * (1 - reaction)
        level += theta[k, OMEGA]  # the second regime's coordinate is its gap above the first
        targeted = target * (1 - reaction) * (1 - memory)
        theta[k, OMEGA] = targeted if form.targeting else math.exp(level)
        left = 1.0
        for column in range(COEFFICIENTS, COEFFICIENTS + data.regressors.shape[2]):
            theta[k, column] *= left
            left -= theta[k, column]


@kernel
def thetas(points: NDArray, slots: NDArray, data: Data, form: Form) -> NDArray:
    """Points by series by regimes by columns."""
    result = np.empty((len(points), slots.shape[0], slots.shape[1], slots.shape[2]))
    for point in range(len(points)):
        for series in range(len(slots)):
            fill_theta(points[point], slots, data, series, form, result[point, series])
    return result


@kernel
def likelihood_and_scores(
    free: NDArray, steps: NDArray, chosen: NDArray, slots: NDArray, data: Data, form: Form
) -> tuple[float, NDArray]:
    """Over the `chosen` series: the log-likelihood, and its scores by coordinate and period.

    A coordinate whose step is zero is passed over. Each other one costs a run of the filter only
    for the series that have it.
    """
    periods, total = data.growth.shape[1], 0.0
    scores, theta = np.zeros((len(free), periods)), np.empty(slots.shape[1:])
    base, moved = np.empty((periods + 1, TRACED)), np.empty((periods + 1, TRACED))
    for series in chosen:
        fill_theta(free, slots, data, series, form, theta)
        total += run_filter(theta, data, series, form, base)
        for k in range(slots.shape[1]):
            for column in range(slots.shape[2]):
                slot = slots[series, k, column]
                if slot < 0 or steps[slot] == 0 or (k and slot == slots[series, 0, column]):
                    continue
                value = free[slot]
                free[slot] = value + steps[slot]
                fill_theta(free, slots, data, series, form, theta)
                free[slot] = value
                run_filter(theta, data, series, form, moved)
                for t in range(periods):
                    scores[slot, t] += (moved[t, LOG_DENSITY] - base[t, LOG_DENSITY]) / steps[slot]
    return total, scores


@kernel
def plain_likelihood_and_scores(
    free: NDArray, steps: NDArray, chosen: NDArray, slots: NDArray, data: Data, form: Form
) -> tuple[float, NDArray]:
    """The same for normal errors with `plain_variances`, several times as fast.

    A step changes only the variances, and by so little that a score needs no logarithm.
    """
    periods, total = data.growth.shape[1], 0.0
    scores, theta = np.zeros((len(free), periods)), np.empty(slots.shape[1:])
    base, moved = np.empty(periods), np.empty(periods)
    for series in chosen:
        errors, observed = data.growth[series], data.observed[series]
        fill_theta(free, slots, data, series, form, theta)
        plain_variances(theta, data, series, form, base)
        for t in range(periods):
            total -= observed[t] * (math.log(2 * math.pi * base[t]) + errors[t] ** 2 / base[t]) / 2
        for slot in slots[series, 0]:
            if slot < 0 or steps[slot] == 0:
                continue
            value, step = free[slot], steps[slot]
            free[slot] = value + step
            fill_theta(free, slots, data, series, form, theta)
            free[slot] = value
            plain_variances(theta, data, series, form, moved)
            for t in range(periods):
                derivative = errors[t] ** 2 / (2 * base[t] * moved[t]) - 1 / (base[t] + moved[t])
                scores[slot, t] += observed[t] * derivative * (moved[t] - base[t]) / step
    return total, scores


@kernel
def pairwise(
    alpha: float, beta: float, errors: NDArray, observed: NDArray, target: NDArray
) -> NDArray:
    """By period, the sum of every pair's normal log density. A pair moves when both are seen."""
    (countries, periods), rest = errors.shape, 1 - alpha - beta
    densities = np.zeros(periods)
    for i in range(countries):
        for j in range(i):
            first, second, shared = target[i, i], target[j, j], target[i, j]
            for t in range(periods):
                xx, yy, xy = first, second, shared
                if observed[i, t] and observed[j, t]:
                    x, y = errors[i, t], errors[j, t]
                    xx, yy, xy, determinant = x * x, y * y, x * y, first * second - shared * shared
                    distance = (second * xx - 2 * shared * xy + first * yy) / determinant
                    densities[t] -= 0.5 * (math.log(4 * math.pi**2 * determinant) + distance)
                first = rest * target[i, i] + alpha * xx + beta * first
                second = rest * target[j, j] + alpha * yy + beta * second
                shared = rest * target[i, j] + alpha * xy + beta * shared
    return densities
