"""The arrays of one horizon's bridge equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Inputs
from bayesgar.models.bridge.priors import OF_PANELS, POSITIVE, REAL, BridgePriors, Prior
from bayesgar.models.bridge.terms import KINDS, Terms
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.predictors import rounded

SATURATION = 4.0
"""In deviations. A huge move in one period says no more of another period than a large one."""
YEARS_A_WAVE = 2.5
"""Half the length of the shortest wave of a path."""


class Data(NamedTuple):
    """What the likelihood reads. Arrays end in countries by origins, unless they say otherwise."""

    outcome: NDArray
    """Standardised, and NaN where it is not used."""
    terms: NDArray
    """Countries by terms by origins."""
    news: NDArray
    """The mean square of the terms."""
    unrest: NDArray
    waves: NDArray
    """Waves by origins: cosines, which add up to a random walk."""
    kinds: NDArray
    loadings: NDArray
    """With `kinds`, of each term."""


@dataclass(frozen=True, kw_only=True, eq=False)
class BridgeInputs(Inputs):
    """Paths are dated by origin, so the last value of each is the forecast's."""

    terms: Terms
    layout: xr.Dataset
    prior: Prior
    data: Data

    @classmethod
    def of(cls, task: Task, names: Sequence[str], priors: BridgePriors) -> BridgeInputs:
        layout, panel, [horizon] = task.learned["layout"], task.panel, task.horizons
        terms = Terms(panel, list(names), layout["country"].values.tolist())
        used = panel.periods >= pd.Period(layout.attrs["first"], panel.periods.freq)
        periods, scores, targets = (
            panel.periods[used],
            terms.scores(layout, {})[used],
            terms.outcomes()[used],
        )
        targets[:horizon] = np.nan
        targets[horizon:][~_informed(scores)[:-horizon]] = np.nan
        centre, scale = layout["growth_centre"].values, layout["growth_scale"].values
        outcome = np.roll((targets - centre) / scale, -horizon, axis=0)
        labels, kinds = layout["term"].values.tolist(), layout["kind"].values
        data = Data(
            rounded(outcome.T),
            *_regressors(scores, kinds, horizon),
            rounded(_unrest((terms.recent_growth()[used] - centre) / scale)),
            _waves(len(periods), layout.attrs["periods"], terms.per_year),
            kinds.astype(np.int64),
            rounded(layout["loading"].values),
        )
        alone = len(terms.countries) == 1
        variables: dict[str, tuple[str, ...]] = {
            **{x: () for x in (*POSITIVE, *REAL) if not (alone and x in OF_PANELS)},
            **dict.fromkeys(("effect_size", "factor_effect"), ("kind",)),
            "effect": ("term",),
            **({} if alone else {"country_effect": ("country", "term")}),
            **dict.fromkeys(("trend", "error_size"), ("country", "period")),
            **({} if alone else {"turbulence": ("period",)}),
        }
        coords = {"kind": list(KINDS), "term": labels}
        return cls(
            task=task,
            growth=pd.DataFrame(targets, periods, terms.countries),
            variables=variables,
            coords=coords | {"country": terms.countries, "period": list(map(str, periods))},
            path_dtype=np.float32,
            terms=terms,
            layout=layout,
            prior=priors.as_numbers(priors.earlier_weight ** _distance(horizon)),
            data=Data._make(map(np.ascontiguousarray, data)),
        )

    @property
    def is_panel(self) -> bool:
        return len(self.terms.countries) > 1

    def latest(self, shifts: Mapping[str, NDArray]) -> tuple[NDArray, NDArray]:
        """`terms` and `news` at the origin, as `Data` has them."""
        scores = self.terms.scores(self.layout, shifts, slice(-1, None))
        return _regressors(scores, self.data.kinds, self.horizon)

    def in_units(self, scores: NDArray, places: Any = slice(None)) -> NDArray:
        """Of growth, from standardised outcomes whose last axis is these countries."""
        centre, scale = (self.layout[f"growth_{x}"].values[places] for x in ("centre", "scale"))
        return centre + scale * scores


def _regressors(scores: NDArray, kinds: NDArray, horizon: int) -> tuple[NDArray, NDArray]:
    """A missing term stands at its centre. Those of the target's own period are never cut off."""
    scores = np.nan_to_num(scores)
    terms = np.where(kinds == horizon, scores, SATURATION * np.tanh(scores / SATURATION))
    return rounded(terms.transpose(1, 2, 0)), rounded((scores**2).mean(axis=-1).T)


def _distance(horizon: int) -> NDArray:
    """The power of `earlier_weight` for each of `KINDS`.

    Little of the quarter after is ever known, so there the running one counts for more.
    """
    return np.array([1, 0, 1] if horizon == 1 else [1.5, 0.5, 0])


def _informed(scores: NDArray) -> NDArray:
    """The origins that have half of the terms that the last has, unless too few do."""
    there = np.isfinite(scores)
    informed = 2 * (there & there[-1]).sum(axis=-1) >= there[-1].sum(axis=-1)
    return informed | (informed.sum(axis=0) < 2 * FEWEST_OBSERVATIONS)


def _unrest(growth: NDArray) -> NDArray:
    """Countries by origins: the log of a fading mean of growth's swings, near zero as a rule."""
    swings = pd.DataFrame(abs(growth)).ewm(alpha=0.25).mean().fillna(0.7)
    return np.log((swings.to_numpy().T + 0.2) / 0.9)


def _waves(periods: int, estimated: int, per_year: int) -> NDArray:
    """The Karhunen-Loève expansion of a walk whose yearly step is 1, less its mean."""
    years = estimated / per_year
    numbers = np.arange(1, int(years / YEARS_A_WAVE) + 2)[:, None]
    times = (np.minimum(np.arange(periods), estimated - 1) + 0.5) / estimated
    return np.sqrt(2 * years) / (np.pi * numbers) * np.cos(np.pi * numbers * times)
