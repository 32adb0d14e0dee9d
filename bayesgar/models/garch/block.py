"""A block: the series that share any parameter, and so are estimated together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.garch import likelihood
from bayesgar.models.garch.design import Design, Layout
from bayesgar.models.garch.priors import COORDINATES
from bayesgar.models.garch.state import ALPHA, BETA, FREEDOM, GAMMA, OMEGA, SLOPES, STAYING, Data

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


class Block:
    """Its data are centred, scaled and rounded: the same bits in any units, so the same result.

    `names`, `lower` and `upper` describe the free vector, and `touches` is coordinates by series.
    """

    def __init__(self, design: Design, members: NDArray) -> None:
        self.design, self.members = design, members
        self.model, self.form = design.model, design.model._form
        growth, terms, drivers, observed, target = (x[members] for x in design.data)
        self.scale = float(np.sqrt(target.mean()))
        self.centre = float(growth[observed].mean()) if self.model._joint else 0.0
        terms[..., 1:] = (terms[..., 1:] - self.centre) / self.scale * observed[..., None]
        growth, target = (growth - self.centre) / self.scale * observed, target / self.scale**2
        self.data = Data(
            growth.round(9),
            terms.round(9),
            drivers.round(9),
            observed,
            target.astype("float32").astype(float),
        )
        self.everyone = np.arange(len(members))

        width = SLOPES + drivers.shape[2] + terms.shape[2]
        self.slots = np.full((len(members), self.model._regime_count, width), -1)
        self.names: list[str] = []
        for name, regimes, column, owners in self._cells():
            labels, places = np.unique(owners, return_inverse=True)
            self.slots[:, regimes, column] = len(self.names) + places[:, None]
            self.names += [name] * len(labels)
        self.touches = (self.slots == np.arange(len(self.names))[:, None, None, None]).any((2, 3))
        self.lower, self.upper = np.array([COORDINATES[x][1:3] for x in self.names], float).T
        if self.model._lags > 1:  # a stationary AR(2) may have a coefficient above one
            lags = np.equal(self.names, "lag_coefficient")
            self.lower[lags], self.upper[lags] = -np.inf, np.inf

    def evaluate(
        self, free: NDArray, slopes: bool = True, series: NDArray | None = None
    ) -> tuple[float, NDArray]:
        """The log-likelihood, and its slopes by coordinate and period."""
        chosen, form = self.everyone if series is None else series, self.form
        plain = self.slots.shape[1:] == (1, SLOPES) and not (form.exponential or form.student)
        run = likelihood.plain_likelihood_and_scores if plain else likelihood.likelihood_and_scores
        return run(free.copy(), self._steps(free) * slopes, chosen, self.slots, self.data, form)

    def thetas(self, points: NDArray) -> NDArray:
        """Points by series by regimes by columns, in the data's units."""
        theta = likelihood.thetas(np.ascontiguousarray(points), self.slots, self.data, self.form)
        if self.form.exponential:
            theta[..., OMEGA] += (1 - theta[..., BETA]) * np.log(self.scale**2)
        else:
            theta[..., OMEGA] *= self.scale**2
        if self.model._joint:
            mean = theta[..., SLOPES + len(self.model.predictors) :]
            mean[..., 0] = self.scale * mean[..., 0] + self.centre * (1 - mean[..., 1:].sum(-1))
        return theta

    def starts(self, count: int) -> Iterator[NDArray]:
        """Starting points: the usual ones, and then random ones that no seed changes."""
        rng, model = np.random.default_rng(0), self.model
        constant, mean = SLOPES + len(model.predictors), np.empty((len(self.members), 0))
        if model._joint:
            mean = self.design.least_squares[0, self.members].copy()
            mean[:, 0] = (mean[:, 0] - self.centre * (1 - mean[:, 1:].sum(axis=1))) / self.scale
        for n in range(count):
            start = STARTS[n] if n < len(STARTS) else rng.uniform(*RANDOM_STARTS)
            reaction, memory, gap, first, second, lead = start
            cells = np.zeros(self.slots.shape)
            cells[..., ALPHA], cells[..., BETA] = reaction, memory
            cells[..., constant:] = mean[:, None].round(2)
            if not self.form.exponential:
                cells[..., OMEGA] = np.log((1 - reaction) * (1 - memory))
            if model.regimes != "none":
                cells[..., OMEGA] = cells[0, 0, OMEGA] - gap / 2, gap
                cells[..., STAYING] = first, second
            if self.form.klaassen:
                cells[..., constant] += lead / 2, -lead / 2
            free = np.zeros(len(self.names))
            free[self.slots[self.slots >= 0]] = cells[self.slots >= 0]
            free = np.array([NEUTRAL.get(*pair) for pair in zip(self.names, free, strict=True)])
            yield free.clip(self.lower, self.upper)

    def _steps(self, free: NDArray) -> NDArray:
        return np.where(free + likelihood.STEP > self.upper, -likelihood.STEP, likelihood.STEP)

    def _cells(self) -> Iterator[tuple[str, slice, int, NDArray]]:
        """A coordinate, the cells of theta that it sets, and for each series whose it is."""
        model, exponential = self.model, self.form.exponential
        groups, constant = self.design.layout.groups[self.members], SLOPES + len(model.predictors)
        for k in range(model._regime_count):
            regime = slice(k, k + 1)
            if not model.targeting:
                name = "egarch_intercept" if exponential else "omega_gap" if k else "log_omega"
                yield name, regime, OMEGA, groups
            yield "egarch_alpha" if exponential else "reaction", regime, ALPHA, groups
            if self.form.asymmetric:
                yield "egarch_gamma" if exponential else "downside", regime, GAMMA, groups
            yield "memory", regime, BETA, groups
            if model.regimes != "none":
                yield "staying", regime, STAYING, groups
            if self.form.student:
                yield "tail", regime, FREEDOM, self.members
            for column in range(SLOPES, constant):
                yield (
                    "egarch_predictor" if exponential else "predictor_share",
                    regime,
                    column,
                    groups,
                )
            if not k or self.form.klaassen:
                owners = self.members * (model.mean_pooling == "country")
                for term in range(self.data.terms.shape[2]):
                    name = "lag_coefficient" if term else "intercept"
                    yield (
                        name,
                        regime if self.form.klaassen else slice(None),
                        constant + term,
                        owners,
                    )


def memberships(design: Design) -> list[NDArray]:
    """The series of each block."""
    groups, model = design.layout.groups, design.model
    if model._joint and model.mean_pooling == "pooled":
        return [np.arange(len(groups))]
    return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]


def group_name(layout: Layout, series: NDArray) -> str:
    if series[0] == len(layout.countries):
        return "the factor"
    if len(series) == 1:
        return layout.countries[series[0]]
    if len(series) == len(layout.countries):
        return "the panel"
    return f"cluster {layout.groups[series[0]] + 1}"
