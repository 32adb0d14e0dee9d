"""From a regression in the data's units to a standardised `Problem`, and back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import DataError
from bayesgar.models.bayes_quantile.problem import Problem, grid, independent_prior, linked_prior
from bayesgar.models.inputs.regressions import Regressions, Rows
from bayesgar.models.quantile.solver import solve

if TYPE_CHECKING:
    from bayesgar.models.bayes_quantile.spec import BayesQuantile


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
        """Names its random streams, so that other countries and horizons change no number."""
        return self.horizon, int.from_bytes(self.country.encode())

    @property
    def tail_scale(self) -> float:
        return self.scale * self.problem.tail_scale

    def in_units(self, coefficients: NDArray) -> NDArray:
        """Levels by terms in the data's units, from standardised terms by levels."""
        constant = np.eye(len(self.standardiser))[0]
        return (self.scale * self.standardiser @ coefficients).mT + self.centre * constant


def cells(model: BayesQuantile, regressions: Regressions) -> list[Cell]:
    """Horizon by horizon, and country by country within each."""
    return [
        _cell(model, horizon, country, regressions.rows(horizon, country))
        for horizon in regressions.horizons
        for country in regressions.countries
    ]


def _cell(model: BayesQuantile, horizon: int, country: str, rows: Rows) -> Cell:
    standardiser = np.diag(np.append(1, 1 / rows.design[:, 1:].std(axis=0)))
    standardiser[0, 1:] = -(rows.design @ standardiser).mean(axis=0)[1:]
    design, centre = rows.design @ standardiser, float(np.median(rows.outcome))
    outcome = rows.outcome - centre
    # A normal's standard deviation from absolute errors, which one 2020 inflates far less.
    errors = outcome - design @ solve(design, outcome, np.array([0.5]))[0]
    scale = float(np.sqrt(np.pi / 2) * abs(errors).mean())
    if scale <= 1e-6 * outcome.std():
        raise DataError(
            f"The regression fits growth in {country} exactly at horizon {horizon}, so it says "
            "nothing about risk. Check the data, and drop any predictor that holds future growth."
        )
    outcome, levels = outcome / scale, grid(model.level_count)
    if model.prior == "linked":
        prior = linked_prior(levels, design.shape[1], model.roughness, model.slope_variation)
    else:
        prior = independent_prior(solve(design, outcome, levels), design, outcome)
    problem = Problem(levels, design, outcome, float(outcome.std()), prior)
    return Cell(horizon, country, rows, problem, centre, scale, standardiser)
