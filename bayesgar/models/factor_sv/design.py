"""From a panel to the sampler's arrays."""

from __future__ import annotations

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from bayesgar._lanes import in_blocks, in_rows
from bayesgar.data.panel import Panel
from bayesgar.models.factor_sv.predictors import Predictor, rounded
from bayesgar.models.factor_sv.state import ALONE, WORLD_MEAN, Data
from bayesgar.models.sample import FEWEST_OBSERVATIONS, too_short, usable_countries

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV

PLACES = ("mean", "volatility", "skew") * 2
"""The option that lists the predictors of each of `state.EFFECTS`."""


def countries_of(panel: Panel) -> list[str]:
    """Those that can be forecast."""
    counts = panel.estimation_growth.count()
    return usable_countries(panel, lambda x: too_short(x, counts[x], FEWEST_OBSERVATIONS))


@dataclass(frozen=True)
class Design:
    """What a fit takes from its data before sampling. `update` keeps it."""

    countries: list[str]
    centre: float
    scale: float
    predictors: list[Predictor]
    places: dict[str, list[str]]
    """The predictors of the mean, the volatility and the skew."""

    @classmethod
    def of(cls, model: FactorSV, panel: Panel) -> Self:
        countries = countries_of(panel)
        growth = panel.estimation_growth[countries]
        # The mean absolute deviation, which 2020 moves far less than the standard deviation.
        spread = (growth - growth.median()).abs().mean().median() * math.sqrt(math.pi / 2)
        places = {place: list(getattr(model, place)) for place in PLACES}
        names = dict.fromkeys(name for each in places.values() for name in each)
        predictors = [Predictor.learned(name, panel, countries) for name in names]
        for predictor in predictors:
            predictor.warn_if_doubtful(panel, countries)
        centre, scale = growth.median().median(), model.priors.scale or spread
        return cls(countries, float(centre), float(scale), predictors, places)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"predictors": [Predictor(**x) for x in fields["predictors"]]})

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @property
    def absent(self) -> set[str]:
        """The variables that a single country does without."""
        return set(ALONE) if len(self.countries) == 1 else set()

    @property
    def active(self) -> NDArray:
        """Effects by predictors: which are in the model."""
        active = np.zeros((len(PLACES), len(self.predictors)), bool)
        for effect, row in enumerate(active):
            row[self.columns(effect)] = True
        return active

    def columns(self, effect: int) -> list[int]:
        """The predictors that have this effect."""
        if self.absent and effect >= WORLD_MEAN:
            return []
        names = [predictor.name for predictor in self.predictors]
        return [names.index(name) for name in self.places[PLACES[effect]]]

    def growth(self, panel: Panel) -> NDArray:
        """Countries by periods, centred and scaled; NaN where missing or excluded."""
        growth = panel.estimation_growth[self.countries].to_numpy().T
        return rounded((growth - self.centre) / self.scale)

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
        growth, predictors = self.growth(panel), self.known(panel)[:, :-1]
        return Data(
            countries=len(growth),
            growth=in_blocks(np.nan_to_num(growth)),
            observed=in_blocks(np.isfinite(growth)),
            predictors=in_blocks(predictors),
            world_predictors=in_rows(predictors.mean(axis=0)),
        )
