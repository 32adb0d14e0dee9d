"""From each country's regression in the data's units to a standardised `Problem`, and back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar.errors import DataError
from bayesgar.models.bayes.inputs import Draws, Inputs, as_posterior
from bayesgar.models.bayes_quantile.priors import NARROWEST, Prior
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.regressions import Regressions, Rows
from bayesgar.models.quantile.solver import solve

ABSOLUTE_TO_SD = np.sqrt(np.pi / 2)
"""A normal's standard deviation from absolute errors, which one 2020 inflates far less."""
PriorFor = Callable[[NDArray, NDArray, NDArray], Prior]
"""From the levels, and the standardised design and outcome."""


@dataclass(frozen=True)
class Problem:
    """A posterior on standardised arrays, whose coefficients are terms by levels.

    Attributes
    ----------
    design
        Periods by terms: the constant, then terms with mean zero and variance one.
    tail_scale
        The scale of the half-normal tails.
    """

    levels: NDArray
    design: NDArray
    outcome: NDArray
    tail_scale: float
    prior: Prior

    @property
    def least_gaps(self) -> NDArray:
        return NARROWEST * np.diff(ndtri(self.levels))

    def start(self, rng: np.random.Generator) -> NDArray:
        """Parallel normal quantiles, scattered more widely than the posterior is."""
        periods, terms = self.design.shape
        centre = np.linalg.lstsq(self.design, self.outcome)[0]
        centre += 2 * rng.standard_normal(terms) / np.sqrt(periods)
        spread = rng.uniform(0.7, 1.4) * ndtri(self.levels)
        return centre[:, None] + np.outer(np.eye(terms)[0], spread)


@dataclass(frozen=True)
class Cell:
    """One country at one horizon. Growth is `centre + scale *` the problem's outcome."""

    horizon: int
    country: str
    rows: Rows
    problem: Problem
    centre: float
    scale: float
    standardiser: NDArray
    """The problem's design is `rows.design @ standardiser`."""

    @property
    def key(self) -> tuple[int, int]:
        return stream_key(self.horizon, self.country)

    @property
    def tail_scale(self) -> float:
        return self.scale * self.problem.tail_scale

    def in_units(self, coefficients: NDArray) -> NDArray:
        """Levels by terms in the data's units, from standardised terms by levels."""
        constant = np.eye(len(self.standardiser))[0]
        return (self.scale * self.standardiser @ coefficients).mT + self.centre * constant

    def standardised(self, coefficients: NDArray) -> NDArray:
        """The inverse of `in_units`."""
        centred = coefficients - self.centre * np.eye(len(self.standardiser))[0]
        return np.linalg.inv(self.standardiser) @ centred.mT / self.scale


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressionInputs(Inputs):
    """What every prior's inputs have."""

    regressions: Regressions
    levels: NDArray

    def latest(self, shifts: Mapping[str, NDArray]) -> NDArray:
        """Countries by terms, at the origin."""
        return self.regressions.shifted(self.task.panel, shifts)

    def at(self, task: Task, latest: NDArray) -> Self:
        """As `prepare` would give for another origin, at which the terms are `latest`."""
        task = replace(task, horizons=self.task.horizons, learned=self.task.learned)
        return replace(self, task=task, regressions=replace(self.regressions, latest=latest))


@dataclass(frozen=True, kw_only=True, eq=False)
class QuantileInputs(RegressionInputs):
    cells: list[Cell]

    def only(self, cells: Sequence[Cell]) -> Self:
        countries = [cell.country for cell in cells]
        coords = {**self.coords, "country": countries}
        return replace(self, growth=self.growth[countries], coords=coords, cells=list(cells))

    def labelled(self, draws: Sequence[NDArray]) -> xr.Dataset:
        """From each cell's standardised draws, with chain and draw in front."""
        values = np.stack(list(map(Cell.in_units, self.cells, draws)), axis=2)
        # In the order that a loaded fit has, so that sums agree to the last digit.
        return as_posterior({"coefficient": np.ascontiguousarray(values)}, self)

    def by_country(self, draws: Draws) -> list[tuple[Cell, NDArray]]:
        """Each with its draws by levels by terms, in the data's units."""
        return list(zip(self.cells, draws.flat("coefficient").swapaxes(0, 1), strict=True))


def shared_fields(task: Task, levels: NDArray) -> dict[str, Any]:
    """Those of `RegressionInputs`, but for the variables."""
    data = Regressions.from_dataset(task.learned["regressions"], task.panel).moved(task.panel)
    outcomes = data.outcomes[:, data.horizons.index(*task.horizons)]
    return {
        "task": task,
        "growth": pd.DataFrame(outcomes, data.periods, data.countries),
        "lags": data.lags,
        "coords": {"country": data.countries, "level": levels.tolist(), "term": data.terms},
        "regressions": data,
        "levels": levels,
    }


def prepare(task: Task, levels: NDArray, prior: PriorFor) -> QuantileInputs:
    fields, [horizon] = shared_fields(task, levels), task.horizons
    data = fields["regressions"]
    return QuantileInputs(
        **fields,
        variables={"coefficient": ("country", "level", "term")},
        cells=[_cell(horizon, x, data.rows(horizon, x), levels, prior) for x in data.countries],
    )


def stream_key(horizon: int, country: str) -> tuple[int, int]:
    """Names random streams, so that other countries and horizons change none."""
    return horizon, int.from_bytes(country.encode())


def standardiser_of(design: NDArray, spreads: NDArray) -> NDArray:
    """The matrix that centres the terms after the constant, and divides them by `spreads`."""
    standardiser = np.diag(np.append(1, 1 / spreads))
    standardiser[0, 1:] = -(design @ standardiser).mean(axis=0)[1:]
    return standardiser


def median_errors(design: NDArray, outcome: NDArray, country: str, horizon: int) -> NDArray:
    """Those of the median regression, refusing one that has none."""
    errors = outcome - design @ solve(design, outcome, np.array([0.5]))[0]
    if ABSOLUTE_TO_SD * abs(errors).mean() <= 1e-6 * outcome.std():
        raise DataError(
            f"The regression for {country} fits exactly at horizon {horizon}, so it says nothing "
            "about risk. Check the data, and drop any predictor that holds future outcomes."
        )
    return errors


def _cell(horizon: int, country: str, rows: Rows, levels: NDArray, prior: PriorFor) -> Cell:
    standardiser = standardiser_of(rows.design, rows.design[:, 1:].std(axis=0))
    design, centre = rows.design @ standardiser, float(np.median(rows.outcome))
    errors = median_errors(design, rows.outcome - centre, country, horizon)
    scale = float(ABSOLUTE_TO_SD * abs(errors).mean())
    outcome = (rows.outcome - centre) / scale
    problem = Problem(levels, design, outcome, float(outcome.std()), prior(levels, design, outcome))
    return Cell(horizon, country, rows, problem, centre, scale, standardiser)
