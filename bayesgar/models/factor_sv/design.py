"""From a panel to the sampler's arrays."""

from __future__ import annotations

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError
from bayesgar.forecast.calendar import WHOLES
from bayesgar.models.factor_sv.kernels.layout import Data, data_of
from bayesgar.models.factor_sv.overlap import guessed_growth, summing
from bayesgar.models.factor_sv.parameters import PARTS, WORLD_MEAN, Prior
from bayesgar.models.factor_sv.predictors import Predictor, rounded
from bayesgar.models.factor_sv.priors import FactorSVPriors
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV

PLACES = ("mean", "volatility", "skew") * 2
"""The option that lists the predictors of each of `parameters.EFFECTS`."""


def countries_of(panel: Panel) -> list[str]:
    """Those that can be forecast."""
    counts, needed = panel.estimation_growth.count(), max(FEWEST_OBSERVATIONS, _span(panel) + 2)
    return usable_countries(panel, lambda x: too_short(x, counts[x], needed))


@dataclass(frozen=True)
class Design:
    """What a fit takes from its data before sampling. `update` keeps it."""

    countries: list[str]
    centre: float
    """With `scale`, of growth on the previous period."""
    scale: float
    predictors: list[Predictor]
    places: dict[str, list[str]]
    """The predictors of the mean, the volatility and the skew."""
    parts: list[str]
    """Those of `PARTS` that the fit has."""
    held: dict[str, float]
    """The parameters that their priors make constants, in units of `scale`."""
    crisis_unit: float
    """Of the priors on the sizes of episodes and crises, in units of `scale`."""
    exposures: list[float]
    """The size of each country's crises, over that of the median country's."""
    frequency: str
    """The one whose default priors apply."""
    span: int
    """The periods that a rate covers. Above one, the model is of logarithms, which add up."""
    whole: float
    """The rate at which GDP doubles."""

    @classmethod
    def of(cls, model: FactorSV, panel: Panel) -> Self:
        countries, frequency = countries_of(panel), frequency_of(panel.origin)
        span, whole = _span(panel), WHOLES.get(panel.units.split(" ")[0].rstrip(","))
        growth = _additive(_used(panel, countries, span), span, whole or 100.0)
        centre, deviations = growth.median().median() / span, growth - growth.median()
        if span > 1:
            deviations = pd.DataFrame(guessed_growth(deviations.to_numpy().T, span).T)
        # The mean absolute deviation, which 2020 moves far less than the standard deviation.
        spreads = deviations.abs().mean() * math.sqrt(math.pi / 2)
        scale, crisis_unit = float(model.priors.scale or spreads.median()), 1.0
        if whole and model.priors.crisis_unit == "percent":
            crisis_unit = _one_percent(
                scale / (frequency.per_year if "annuali" in panel.units else 1)
            )
        defaults = frequency.name if model.priors.defaults == "by-frequency" else "quarterly"
        intervals = model.priors._suited(defaults)._intervals(crisis_unit)

        places = {place: list(getattr(model, place)) for place in PLACES}
        names = dict.fromkeys(name for each in places.values() for name in each)
        predictors = [Predictor.learned(name, panel, countries) for name in names]
        for predictor in predictors:
            predictor.warn_if_doubtful(panel, countries)
        has = {"world": len(countries) > 1, "overlap": span > 1} | model.priors._parts()
        off = {name for part, names in PARTS.items() if not has[part] for name in names}
        return cls(
            countries=countries,
            centre=float(centre),
            scale=scale,
            predictors=predictors,
            places=places,
            parts=[part for part in PARTS if has[part]],
            held={
                name: float(low)
                for name, (low, high) in intervals.items()
                if low == high and name not in off
            },
            crisis_unit=crisis_unit,
            exposures=rounded(np.sqrt((spreads / spreads.median()).to_numpy())).tolist(),
            frequency=defaults,
            span=span,
            whole=whole or 100.0,
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        count = len(fields["countries"])
        version_1 = {
            "parts": ["world"] if count > 1 else [],
            "held": {},
            "crisis_unit": 1.0,
            "exposures": [1.0] * count,
            "frequency": "quarterly",
            "span": 1,
            "whole": 100.0,
        }
        predictors = [Predictor(**x) for x in fields["predictors"]]
        return cls(**version_1 | fields | {"predictors": predictors})

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @property
    def without(self) -> list[str]:
        return [part for part in PARTS if part not in self.parts]

    @property
    def constants(self) -> dict[str, float]:
        """What is not sampled: held parameters, and values that switch the missing parts off."""
        return self.held | {
            name: value for part in self.without for name, value in PARTS[part].items()
        }

    @property
    def active(self) -> NDArray:
        """Effects by predictors: which are in the model."""
        active = np.zeros((len(PLACES), len(self.predictors)), bool)
        for effect, row in enumerate(active):
            row[self.columns(effect)] = True
        return active

    def columns(self, effect: int) -> list[int]:
        """The predictors that have this effect."""
        if "world" in self.without and effect >= WORLD_MEAN:
            return []
        names = [predictor.name for predictor in self.predictors]
        return [names.index(name) for name in self.places[PLACES[effect]]]

    def prior(self, priors: FactorSVPriors) -> Prior:
        return priors._suited(self.frequency)._flat(self.crisis_unit)

    def used(self, panel: Panel) -> pd.DataFrame:
        """The rates that the model is estimated on."""
        return _used(panel, self.countries, self.span)

    def growth(self, panel: Panel) -> NDArray:
        """Countries by periods, additive, centred and scaled; NaN where missing or excluded."""
        growth = _additive(self.used(panel), self.span, self.whole)
        return rounded((growth.to_numpy().T - self.span * self.centre) / self.scale)

    def rates(self, sums: Any) -> Any:
        """Growth as the panel has it, from sums over a span."""
        if self.span == 1:
            return sums
        return self.whole * np.expm1(np.minimum(sums / self.whole, 50))  # priors can overflow

    def known(self, panel: Panel) -> NDArray:
        """Countries by periods by predictors, with one more period in front, where all are zero."""
        known = np.zeros((len(self.countries), len(panel.periods) + 1, len(self.predictors)))
        for k, predictor in enumerate(self.predictors):
            known[:, 1:, k] = predictor.filled(predictor.standardised(panel, self.countries)).T
        return known

    def predictor_shocks(self, panel: Panel) -> NDArray:
        """Past errors of their projections: periods by countries by predictors.

        A predictor that is missing in a period takes an error from another of its periods.
        """
        errors = [x.shocks(x.standardised(panel, self.countries)) for x in self.predictors]
        if not errors:
            return np.empty((0, len(self.countries), 0))
        seen = [np.isfinite(each).all(axis=1) for each in errors]
        for each, known in zip(errors, seen, strict=True):
            each[~known] = np.resize(each[known], each[~known].shape)
        return np.stack(errors, axis=-1)[np.any(seen, axis=0)]

    def data(self, panel: Panel) -> Data:
        sums, predictors = self.growth(panel), self.known(panel)[:, :-1]
        growth = sums if self.span == 1 else rounded(guessed_growth(sums, self.span))
        mismatch = sums - (summing(sums.shape[1], self.span) @ np.nan_to_num(growth).T).T
        return data_of(self.span, growth, mismatch, predictors, np.array(self.exposures))


def _one_percent(spread: float) -> float:
    """In units of this spread, whose size tells fractions and basis points from percent."""
    percent = 0.01 if spread < 0.07 else 1.0 if spread < 30 else 100.0
    return float(rounded(np.clip(percent / spread, 1 / 2, 2)))


def _span(panel: Panel) -> int:
    return frequency_of(panel.origin).per_year if panel.units.endswith("on a year earlier") else 1


def _used(panel: Panel, countries: list[str], span: int) -> pd.DataFrame:
    """Not the first rates, if they reach back before the panel's periods."""
    return panel.estimation_growth[countries].iloc[span - 1 :].reindex(panel.periods)


def _additive(rates: pd.DataFrame, span: int, whole: float) -> pd.DataFrame:
    if span == 1:
        return rates
    if len(impossible := rates.stack().loc[lambda x: x <= -whole]):
        (period, country), value = next(iter(impossible.items()))
        raise DataError(
            f"Growth on a year earlier in {country} is {value:g} in {period}, which leaves no GDP. "
            f"Correct it, or leave it out (--exclude {period})."
        )
    return whole * np.log1p(rates / whole)
