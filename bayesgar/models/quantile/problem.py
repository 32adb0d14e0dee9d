"""One quantile regression, for a country or for a pool: its penalty and its bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import DataError, listing
from bayesgar.models.quantile.solver import solve
from bayesgar.models.regression import Regressions

PENALTIES = (1.0, 0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 0.0)
"""The candidates. At 1 every slope is zero; it comes first, so that a tie goes to the simpler."""
VALIDATION_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """The design has a constant for each country, then the terms with a common slope."""

    horizon: int
    countries: list[str]
    design: NDArray
    outcome: NDArray
    targets: NDArray
    """The position of each row's target among the periods."""
    penalty: float = 0.0

    def coefficients(self, levels: NDArray) -> NDArray:
        """Levels by countries by terms, the constant first."""
        count, solution = len(self.countries), self._solved(levels, slice(None))
        slopes = np.repeat(solution[:, None, count:], count, axis=1)
        return np.concatenate([solution[:, :count, None], slopes], axis=2)

    def validated_penalty(self) -> float:
        """The candidate that best forecasts the later half of the sample, from what came before."""
        periods = np.unique(self.targets)
        losses, validated = np.zeros(len(PENALTIES)), False
        for fold in np.array_split(periods[len(periods) // 2 :], FOLDS):
            # Only outcomes known at the origin of the fold's first forecast are trained on.
            past = self.targets <= fold[0] - self.horizon
            seen = self.design[past, : len(self.countries)].any(axis=0)
            scored = np.isin(self.targets, fold) & (self.design[:, : len(seen)] @ seen > 0)
            if not scored.any():
                continue
            validated = True
            for place, penalty in enumerate(PENALTIES):
                solution = replace(self, penalty=penalty)._solved(VALIDATION_LEVELS, past)
                errors = self.outcome[scored, None] - self.design[scored] @ solution.T
                losses[place] += (errors * (VALIDATION_LEVELS - (errors < 0))).sum()
        if not validated:
            raise DataError(
                f"The sample for {listing(self.countries)} is too short to choose a penalty at "
                f"horizon {self.horizon}. Give the penalty as a number, or use a shorter horizon."
            )
        return PENALTIES[np.argmax(losses <= losses.min() * (1 + 1e-9))]

    def resamples(self, block: int, rng: np.random.Generator) -> Iterator["Problem"]:
        """The circular block bootstrap. A period brings all its countries, which co-move."""
        periods, place = np.unique(self.targets, return_inverse=True)
        count = len(periods)
        while True:
            starts = rng.integers(count, size=-(-count // block))
            drawn = (starts[:, None] + np.arange(block)).ravel()[:count] % count
            rows = np.repeat(np.arange(len(place)), np.bincount(drawn, minlength=count)[place])
            design, outcome, targets = self.design[rows], self.outcome[rows], self.targets[rows]
            yield replace(self, design=design, outcome=outcome, targets=targets)

    def _solved(self, levels: NDArray, rows: NDArray | slice) -> NDArray:
        count, design = len(self.countries), self.design[rows].copy()
        # Centred, so that a predictor far from zero does not pass for the constant.
        centre = design[:, count:].mean(axis=0)
        design[:, count:] -= centre
        penalties = None
        if self.penalty:
            weights = np.append(np.zeros(count), design[:, count:].std(axis=0))
            penalties = self.penalty * len(design) * np.outer(np.sqrt(levels - levels**2), weights)
        solution = solve(design, self.outcome[rows], levels, penalties)
        solution[:, :count] -= (solution[:, count:] * centre).sum(axis=1, keepdims=True)
        return solution


def problems(regressions: Regressions, pooled: bool) -> Iterator[Problem]:
    """By horizon, then by country."""
    groups = [regressions.countries] if pooled else [[x] for x in regressions.countries]
    for horizon in regressions.horizons:
        for countries in groups:
            parts = [regressions.arrays(horizon, country) for country in countries]
            design, outcome, targets = map(np.concatenate, zip(*parts, strict=True))
            effects = np.repeat(np.eye(len(countries)), [len(x[1]) for x in parts], axis=0)
            yield Problem(horizon, countries, np.hstack([effects, design[:, 1:]]), outcome, targets)
