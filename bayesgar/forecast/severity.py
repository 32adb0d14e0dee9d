"""The chance of doing as badly as a path: at its points, and over its whole window."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import is_upper, sign
from bayesgar.errors import BayesgarError, OptionError
from bayesgar.forecast import chances, monte_carlo, support
from bayesgar.forecast.chances import Chance
from bayesgar.forecast.forecast import (
    Forecast,
    fall_directions,
    is_exact,
    joint_paths,
    levels_of,
    sources_of,
)
from bayesgar.forecast.levels import Levels, deepest_fall, two_in_a_row
from bayesgar.forecast.marginals import QuantileGrid, Sample, at_most
from bayesgar.forecast.tilting import Tilted


class Severity(NamedTuple):
    """A row of the table. With no probability, its note says why."""

    country: str
    measure: str
    start: pd.Period
    target: pd.Period
    value: float = np.nan
    units: str = ""
    chance: Chance = Chance()
    note: str = ""


def severities(forecast: Forecast, path: pd.DataFrame, periods: Forecast) -> Iterator[Severity]:
    """`path` is targets by countries. `periods` is `forecast`, or the one behind its years."""
    values = path.reindex(forecast.targets, columns=forecast.countries).fillna(0).to_numpy()
    marginals, upper = forecast.marginals, is_upper(forecast.target)
    as_bad = 1 - marginals.cdf(values) if upper else at_most(marginals, values)
    for country in path:
        case = _Case(forecast, periods, country, path[country].dropna())
        yield from case.points(as_bad)
        yield from case.over_the_window()


@dataclass(frozen=True)
class _Case:
    """One country's path. Its arrays are draws by the path's points by one country."""

    forecast: Forecast
    periods: Forecast
    country: str
    path: pd.Series

    def points(self, as_bad: NDArray) -> Iterator[Severity]:
        """`as_bad` is the marginals' chance, by horizons and countries."""
        for point, (target, value) in enumerate(self.path.items()):
            chance = self._point(point, float(as_bad[self._rows[point], self._column]))
            yield Severity(
                self.country, "point", target, target, value, self.forecast.units, chance
            )

    def over_the_window(self) -> Iterator[Severity]:
        measures: dict[str, Callable[[Severity], Severity]] = {
            "path": self._whole_path,
            "cumulative": self._cumulative,
            "peak_to_trough": self._peak_to_trough,
            "two_falls": self._two_falls,
        }
        for name, measure in measures.items():
            row = Severity(self.country, name, *self.path.index[[0, -1]])
            try:
                joint_paths(self.forecast)
                yield measure(row)
            except BayesgarError as error:
                yield row._replace(note=str(error))

    def _point(self, point: int, probability: float) -> Chance:
        marginals, cell = self.forecast.marginals, (self._rows[point], self._column)
        if isinstance(marginals, QuantileGrid) and np.isnan(probability):
            is_lower = self.path.iloc[point] < marginals.quantiles[(0, *cell)]
            level = marginals.levels[0 if is_lower else -1]
            upper = is_upper(self.forecast.target)
            return chances.beyond_grid(1 - level if upper else level, is_lower != upper)
        if np.isnan(probability):
            return Chance()
        simulated = not is_exact(self.forecast)
        # With paths, every figure is of the same draws: no whole can be likelier than its part.
        if simulated and (isinstance(marginals, Sample) or "horizon" in self.forecast.joint_over):
            return self._counted(self._hits[:, point], cell)
        lower, top = support.estimated_levels(marginals)
        below = 1 - probability if is_upper(self.forecast.target) else probability
        reach = max(lower if below < 0.5 else 1 - top, self._reach)
        if np.isinf(size := support.sample_size(marginals, cell)):
            return chances.computed(probability, reach)
        return chances.counted(probability, size, is_simulated=simulated, reach=reach)

    def _whole_path(self, row: Severity) -> Severity:
        return row._replace(chance=self._counted(np.logical_and.reduce(self._hits, axis=1)))

    def _cumulative(self, row: Severity) -> Severity:
        draws, own = (levels[:, -1] for levels in self._both_levels)
        note = ""
        if self._levels.is_level:
            note = f"The series is a level: its changes count from {self.forecast.origin}."
        elif self._levels.are_steps and self._has_gaps:
            note = f"The path has gaps: its cumulative change is over the {self._noun}s it names."
        return self._as_deep(row, draws, own)._replace(note=note)

    def _peak_to_trough(self, row: Severity) -> Severity:
        if self._levels.are_steps and self._has_gaps:
            raise OptionError(
                f"Peaks and troughs depend on what happens in the gaps. Name every {self._noun}."
            )
        side, note = sign(self.forecast.target), ""
        draws, own = (side * deepest_fall(side * levels) for levels in self._both_levels)
        if own.item() == 0:
            raise OptionError(f"A path that never {self._falls} has no peak and trough to compare.")
        if not self._levels.are_steps and self._horizons[-1] > len(self._horizons):
            note = f"Peaks and troughs are sought only at the origin and the path's {self._noun}s."
        return self._as_deep(row, draws, own)._replace(note=note)

    def _two_falls(self, row: Severity) -> Severity:
        """Of the forecast's own periods, from the origin to the path's end."""
        origin = self.periods.origin
        end = row.target.asfreq(origin.freq, "end")
        directions = fall_directions(self.periods, self.country)[:, : (end - origin).n + 1]
        last = directions[0, 0, 0]
        if end == origin + 1 and not last < 0:
            raise OptionError(f"Two {self._falls} in a row need a path that ends after {end}.")
        note = ""
        if np.isnan(last):
            note = f"Where the change in {origin} is not known, it is not the first of two."
        elif last < 0:
            note = f"Where {origin} was already one of the {self._falls}, it is the first of two."
        chance = self._counted(two_in_a_row(directions < 0)[:, -1, 0])
        return row._replace(start=origin + 1, target=end, chance=chance, note=note)

    def _as_deep(self, row: Severity, draws: NDArray, own: NDArray) -> Severity:
        """From changes of the level."""
        levels, side = self._levels, sign(self.forecast.target)
        if np.isnan(own.item()):
            raise self._open_level()
        return row._replace(
            start=row.start if levels.are_steps else self.forecast.origin + 1,
            value=float(f"{levels.change(own).item():.6g}"),
            units=levels.change_units,
            chance=self._counted(side * draws[:, 0] <= side * own.item()),
        )

    def _open_level(self) -> BayesgarError:
        whole = range(1, self._horizons[-1] + 1)
        if np.isnan(self._levels.at(np.zeros((1, len(whole), 1)), whole)).any():
            return self._levels.unknown_past([self.country])
        return OptionError(
            f"With gaps, these figures do not say where the level goes. Name every {self._noun} "
            f"from {self.forecast.origin + 1}."
        )

    def _counted(self, hits: NDArray, cell: tuple[int, int] | None = None) -> Chance:
        sources = sources_of(self.forecast, cell or (self._rows[0], self._column))
        size, draws = len(hits), None
        if isinstance(self.periods.marginals, Tilted):  # it repeats draws, which tells nothing new
            size, draws = (len(np.unique(x, axis=0)) for x in (self._draws, self._draws[hits]))
        error = monte_carlo.share_error(hits, sources)
        return chances.counted(hits.mean(), size, draws=draws, mc_error=error, reach=self._reach)

    @property
    def _reach(self) -> float:
        """A rarer outcome than this is not to be expected in the whole sample."""
        if isinstance(self.forecast.marginals, Sample) and is_exact(self.forecast):
            return 0.0  # it is that sample
        return 1 / (self.periods.observations or {}).get(self.country, np.inf)

    @cached_property
    def _draws(self) -> NDArray:
        return self.forecast._paths()[..., [self._column]][:, self._rows]

    @cached_property
    def _hits(self) -> NDArray:
        side = sign(self.forecast.target)
        return side * self._draws[..., 0] <= side * self.path.to_numpy()

    @cached_property
    def _levels(self) -> Levels:
        return replace(levels_of(self.forecast), countries=[self.country])

    @cached_property
    def _both_levels(self) -> list[NDArray]:
        """The draws' and the path's, made alike."""
        own = self.path.to_numpy()[None, :, None]
        return [self._levels.at(values, self._horizons) for values in (self._draws, own)]

    @cached_property
    def _horizons(self) -> list[int]:
        return [(target - self.forecast.origin).n for target in self.path.index]

    @cached_property
    def _rows(self) -> list[int]:
        return [self.forecast.horizons.index(horizon) for horizon in self._horizons]

    @property
    def _column(self) -> int:
        return self.forecast.countries.index(self.country)

    @property
    def _has_gaps(self) -> bool:
        return self._horizons[-1] - self._horizons[0] >= len(self._horizons)

    @property
    def _noun(self) -> str:
        return frequency_of(self.forecast.origin).noun

    @property
    def _falls(self) -> str:
        return "rises" if is_upper(self.forecast.target) else "falls"
