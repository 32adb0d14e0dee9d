"""The countries' regressions on one standard scale, and the distributions that parameters give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws, as_posterior
from bayesgar.models.bayes_quantile.inputs import RegressionInputs, shared_fields, standardiser_of
from bayesgar.models.bayes_quantile.pooled.distribution import Distribution, curves, positive
from bayesgar.models.bayes_quantile.pooled.priors import CURVES, POWER, SHARED, Prior, named
from bayesgar.models.bayes_quantile.pooled.sample import capped, latest_volatility
from bayesgar.models.core.task import Task

Parameters = Mapping[str, Any]
"""One country's, by name, with any draws in front: arrays, or PyTensor's variables."""


class Country(NamedTuple):
    """Its rows at one horizon, with the terms standardised."""

    design: NDArray
    outcome: NDArray
    volatility: NDArray
    origin_volatility: float
    """At the origin of the estimate."""
    latest_volatility: float
    """At the origin of the forecast, which is later in an updated fit."""
    standardiser: NDArray
    """Terms in the data's units, once capped, times this are standardised."""
    centre: float
    scale: float
    error_scale: float
    tail_weight: float

    def distribution(self, own: Parameters, design: NDArray, volatility: NDArray) -> Distribution:
        """Of growth in the data's units, with the rows of `design` on a last axis."""
        location, spread, skew = (own[name] @ design.T for name in CURVES)
        size = self.error_scale * volatility ** own[POWER][..., None]
        lower, upper = size * positive(spread - skew), size * positive(spread + skew)
        return Distribution(self.centre + self.scale * location, lower, upper, self.tail_weight)

    def in_sample(self, own: Parameters) -> Distribution:
        return self.distribution(own, self.design, self.volatility)

    def coefficients(self, own: Parameters, levels: NDArray) -> Any:
        """Levels by terms in the data's units, at `origin_volatility`."""
        location, spread, skew = ((own[x] @ self.standardiser.T)[..., None, :] for x in CURVES)
        size = self.error_scale * self.origin_volatility ** own[POWER][..., None, None]
        _, odd, even = curves(levels, self.tail_weight)[..., None]
        constant = np.eye(len(self.standardiser))[0]
        return self.centre * constant + self.scale * location + size * (odd * spread + even * skew)


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledInputs(RegressionInputs):
    members: list[Country]
    prior: Prior
    effective_share: float
    """The power to which the likelihood is raised."""

    def at(self, task: Task, latest: NDArray) -> Self:
        centre, scale = np.array([(x.centre, x.scale) for x in self.members]).T
        now = latest_volatility(task.panel, self.regressions, centre, scale)
        members = [x._replace(latest_volatility=y) for x, y in zip(self.members, now, strict=True)]
        return replace(super().at(task, latest), members=members)

    def labelled(self, parameters: NDArray) -> xr.Dataset:
        """From chains by draws by vectors: one for each country, and last the shared one."""
        values = named(parameters[:, :, :-1]) | named(parameters[:, :, -1], SHARED)
        # In the order that a loaded fit has, so that sums agree to the last digit.
        return as_posterior({name: np.ascontiguousarray(x) for name, x in values.items()}, self)

    def by_country(self, draws: Draws) -> list[tuple[Country, Parameters]]:
        every = {name: draws.flat(name) for name in (*CURVES, POWER)}
        return [
            (country, {name: x[:, n] for name, x in every.items()})
            for n, country in enumerate(self.members)
        ]


def prepare(task: Task, levels: NDArray, prior: Prior, tail_weight: float) -> PooledInputs:
    fields, [horizon] = shared_fields(task, levels), task.horizons
    data, measured = fields["regressions"], task.learned["sample"].sel(horizon=horizon)
    centre, scale, error_scale = (measured[x].values for x in ("centre", "scale", "error_scale"))
    past, then = measured["volatility"].values, measured["origin_volatility"].values
    now, members = latest_volatility(task.panel, data, centre, scale), []
    for n, name in enumerate(data.countries):
        terms, outcome, targets = data.rows(horizon, name)
        terms = capped(terms, data.lags, centre[n], scale[n])
        # Lags are on the scale of the outcome, so that countries share their coefficients as such.
        spreads = np.r_[[scale[n]] * data.lags, terms[:, 1 + data.lags :].std(axis=0)]
        standardiser = standardiser_of(terms, spreads)
        rows = terms @ standardiser, outcome, past[targets - horizon, n]
        scales = centre[n], scale[n], error_scale[n]
        members.append(Country(*rows, then[n], now[n], standardiser, *scales, tail_weight))
    own = dict.fromkeys(CURVES, ("country", "term")) | {POWER: ("country",)}
    return PooledInputs(
        **fields,
        variables={SHARED + name: dims[1:] for name, dims in own.items()} | own,
        members=members,
        prior=prior,
        effective_share=float(measured["effective_share"]),
    )
