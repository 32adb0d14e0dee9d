"""One quantile regression, for a country or for a pool: its penalty and its bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.models.inputs.regressions import Regressions
from bayesgar.models.quantile.solver import Batch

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
    mirrored: bool = False
    """Solved for the negative, so that a tie between solutions goes as it would in a lower tail."""

    def coefficients(self, levels: NDArray) -> NDArray:
        """Levels by countries by terms, the constant first."""
        return Solver([self]).coefficients(levels)[0]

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
            earlier = self.at(past)
            candidates = Solver([replace(earlier, penalty=penalty) for penalty in PENALTIES])
            for place, solution in enumerate(candidates.solutions(VALIDATION_LEVELS)):
                errors = self.outcome[scored, None] - self.design[scored] @ solution.T
                losses[place] += (errors * (VALIDATION_LEVELS - (errors < 0))).sum()
        if not validated:
            raise DataError(
                f"The sample for {listing(self.countries)} is too short to choose a penalty at "
                f"horizon {self.horizon}. Give the penalty as a number, or use a shorter horizon."
            )
        return PENALTIES[np.argmax(losses <= losses.min() * (1 + 1e-9))]

    def bootstrap(
        self, levels: NDArray, draws: int, block: int | None, rng: np.random.Generator
    ) -> NDArray:
        """Draws by levels by countries by terms. The penalty stays as it was chosen."""
        periods = len(np.unique(self.targets))
        if block is None:
            # The errors of forecasts h periods ahead overlap for h periods.
            block = min(max(self.horizon, round(periods ** (1 / 3))), periods // 2)
        elif block > periods // 2:
            raise OptionError(
                f"Blocks of {block} periods are too long for a sample of {periods}. "
                f"Give a block of at most {periods // 2}."
            )
        count, estimates = len(self.countries), []
        # Each sample's coefficients are held twice, and once with an array's own 100 bytes.
        size = draws * (100 + 16 * len(levels) * count * (1 + self.design.shape[1] - count))
        work = f"A bootstrap of {draws:,} samples"
        memory.require(memory.Need(size, work, "Ask for fewer draws, or fewer levels (--levels)."))
        for resample in islice(self.resamples(block, rng), draws):
            coefficients = resample.coefficients(levels)
            # A pooled country with a short series may be missed, and then has no constant.
            coefficients[:, ~resample.design[:, :count].any(axis=0), 0] = np.nan
            estimates.append(coefficients)
        return np.array(estimates)

    def resamples(self, block: int, rng: np.random.Generator) -> Iterator["Problem"]:
        """The circular block bootstrap. A period brings all its countries, which co-move."""
        periods, place = np.unique(self.targets, return_inverse=True)
        count = len(periods)
        while True:
            starts = rng.integers(count, size=-(-count // block))
            drawn = (starts[:, None] + np.arange(block)).ravel()[:count] % count
            rows = np.repeat(np.arange(len(place)), np.bincount(drawn, minlength=count)[place])
            yield self.at(rows)

    def at(self, rows: NDArray) -> "Problem":
        design, outcome, targets = self.design[rows], self.outcome[rows], self.targets[rows]
        return replace(self, design=design, outcome=outcome, targets=targets)


class Solver:
    """Problems with the same terms and equally many countries, solved together."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        count = self._count = len(problems[0].countries)
        designs = [problem.design.copy() for problem in problems]
        self._centres = np.zeros((len(problems), 1, designs[0].shape[1]))
        self._weights = np.zeros(self._centres.shape)
        for place, (problem, design) in enumerate(zip(problems, designs, strict=True)):
            # Centred, so that a predictor far from zero does not pass for the constant.
            slopes = design[:, count:]
            self._centres[place, 0, count:] = centre = slopes.sum(axis=0) / len(design)
            slopes -= centre
            if problem.penalty:
                self._weights[place, 0, count:] = problem.penalty * len(design) * slopes.std(axis=0)
        self._mirrored = problems[0].mirrored
        self._batch = Batch(designs, [-x.outcome if x.mirrored else x.outcome for x in problems])

    def solutions(self, levels: NDArray) -> NDArray:
        """Problems by levels by the columns of the design."""
        levels = (1 - levels[::-1]).round(12) if self._mirrored else levels
        found = self._batch.solve(levels, self._weights * np.sqrt(levels - levels**2)[:, None])
        found = -found[:, ::-1] if self._mirrored else found
        found[..., : self._count] -= (found * self._centres).sum(axis=2, keepdims=True)
        return found

    def coefficients(self, levels: NDArray) -> NDArray:
        """Problems by levels by countries by terms, the constant first."""
        count, found = self._count, self.solutions(levels)
        slopes = np.repeat(found[:, :, None, count:], count, axis=2)
        return np.concatenate([found[..., :count, None], slopes], axis=3)


def need_of(regressions: Regressions, pooled: bool) -> memory.Need:
    """A `Solver` of all the problems holds nearly four copies of their designs at once."""
    rows = np.count_nonzero(~np.isnan(regressions.outcomes))
    columns = len(regressions.terms) + pooled * (len(regressions.countries) - 1)
    return memory.Need(
        3.5 * 8 * int(rows) * columns,
        f"Quantile regressions with {rows:,} rows in all and {columns:,} coefficients each",
        "Ask for fewer horizons (--horizon), countries (--countries) or predictors"
        + (", or for slopes='country' (--set slopes=country)." if pooled else "."),
    )


def problems(regressions: Regressions, pooled: bool, mirrored: bool = False) -> Iterator[Problem]:
    """By horizon, then by country."""
    for horizon in regressions.horizons:
        parts = [regressions.rows(horizon, country) for country in regressions.countries]
        if not pooled:
            for country, rows in zip(regressions.countries, parts, strict=True):
                yield Problem(horizon, [country], *rows, mirrored=mirrored)
            continue
        design, outcome, targets = map(np.concatenate, zip(*parts, strict=True))
        effects = np.repeat(np.eye(len(parts)), [len(x.outcome) for x in parts], axis=0)
        design = np.hstack([effects, design[:, 1:]])
        yield Problem(horizon, regressions.countries, design, outcome, targets, mirrored=mirrored)
