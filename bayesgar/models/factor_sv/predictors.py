"""Predictors: standardised, and projected by an autoregression wherever they are not known."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, listing, warn
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS

HIGHEST_PERSISTENCE = 0.999
FARTHEST = 10.0
"""In standard deviations. Predictors enter an exponential, which a wild value would blow up."""


@dataclass(frozen=True)
class Predictor:
    """What is learned of a predictor from its own history. Arrays are periods by countries."""

    name: str
    means: list[float]
    """By country."""
    deviation: float
    persistence: float

    @classmethod
    def learned(cls, name: str, panel: Panel, countries: list[str]) -> Self:
        known = panel.known(name)[countries]
        centred = (known - known.mean()).to_numpy()
        pairs = np.isfinite(centred[1:] + centred[:-1])
        if pairs.any(axis=1).sum() < FEWEST_OBSERVATIONS:
            raise DataError(
                f"The predictor {name} is known in too few successive periods up to "
                f"{panel.origin}: it needs {FEWEST_OBSERVATIONS}. Give a longer series, or drop it."
            )
        deviation = float(np.sqrt(np.nanmean(centred**2)))
        if deviation <= 1e-9 * np.nanmax(abs(known.to_numpy())):
            raise DataError(f"The predictor {name} is constant, so it predicts nothing. Drop it.")
        before, after = (rounded(x[pairs] / deviation) for x in (centred[:-1], centred[1:]))
        slope = np.clip(
            before @ after / (before @ before), -HIGHEST_PERSISTENCE, HIGHEST_PERSISTENCE
        )
        return cls(name, known.mean().fillna(0.0).tolist(), deviation, float(slope))

    def standardised(self, panel: Panel, countries: list[str]) -> NDArray:
        """By the period in which it is known, and NaN where it is not."""
        return rounded(self._scores(panel, countries).clip(-FARTHEST, FARTHEST))

    def _scores(self, panel: Panel, countries: list[str]) -> NDArray:
        return (panel.known(self.name)[countries].to_numpy() - self.means) / self.deviation

    def filled(self, values: NDArray) -> NDArray:
        """At its mean before it starts, and projected into gaps and after its end."""
        values, before = values.copy(), np.zeros(values.shape[1])
        for row in values:
            before = row[:] = np.where(np.isnan(row), self.persistence * before, row)
        return values

    def shocks(self, values: NDArray) -> NDArray:
        """Past errors of the projection. A country without one takes the others' mean."""
        errors = values[1:] - self.persistence * values[:-1]
        seen = np.isfinite(errors)
        common = np.where(seen, errors, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        errors = np.where(seen, errors, np.where(seen.any(axis=1), common, np.nan)[:, None])
        return errors * np.isfinite(values).any(axis=0)

    def warn_if_doubtful(self, panel: Panel, countries: list[str]) -> None:
        if (abs(self._scores(panel, countries)) > FARTHEST).any():
            warn(
                f"The predictor {self.name} lies over {FARTHEST:g} standard deviations from its "
                f"mean in places, and counts there as {FARTHEST:g}. Check it, or transform it "
                "(--predictor-transform)."
            )
        frequency = frequency_of(panel.origin)
        recent = panel.known(self.name)[countries].iloc[-frequency.longest_delay - 1 :]
        if stale := recent.columns[recent.isna().all()].tolist():
            warn(
                f"The predictor {self.name} is not known for {listing(stale)} within "
                f"{frequency.count(frequency.longest_delay)} of the origin, so there it is "
                "projected towards its mean, and says little. Give later values, or drop it."
            )


def rounded(values: NDArray) -> NDArray:
    """Long trajectories magnify the last digits, which a change of units would alter."""
    return values.astype(np.float32).astype(float)
