"""From a panel to the model's arrays, and what is learned of the data on the way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import sign
from bayesgar.data.units import Units
from bayesgar.errors import DataError, OptionError, listing, warn
from bayesgar.models.bayes.inputs import Inputs
from bayesgar.models.bridge.simulation import Part
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv import parameters as s
from bayesgar.models.factor_sv.priors import FactorSVPriors
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.predictors import filled, rounded, shocks

HIGHEST_PERSISTENCE = 0.999
FARTHEST = 10.0
"""In standard deviations. Predictors enter an exponential, which a wild value would blow up."""
REWEIGHTINGS = 6
WANDERING = 0.8
"""The autocorrelation from which a level moves too smoothly for this model."""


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
        # Not `inputs.predictors.persistence`, whose order of summing would move the last bit.
        slope = before @ after / (before @ before)
        persistence = np.clip(slope, -HIGHEST_PERSISTENCE, HIGHEST_PERSISTENCE)
        return cls(name, known.mean().fillna(0.0).tolist(), deviation, float(persistence))

    def standardised(self, panel: Panel, countries: list[str]) -> NDArray:
        """By the period in which it is known, and NaN where it is not."""
        return rounded(self._scores(panel, countries).clip(-FARTHEST, FARTHEST))

    def _scores(self, panel: Panel, countries: list[str]) -> NDArray:
        return (panel.known(self.name)[countries].to_numpy() - self.means) / self.deviation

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


@dataclass(frozen=True)
class Layout:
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
    fixed: dict[str, float]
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
    sign: int = 1
    """-1 if the upper tail is the bad one, and the default priors lean that way."""

    @classmethod
    def of(cls, panel: Panel, places: dict[str, list[str]], priors: FactorSVPriors) -> Self:
        countries, frequency = _countries(panel), frequency_of(panel.origin)
        span, units = _span(panel), Units(panel.units)
        whole = units.whole if units.scale else None
        growth = _additive(_used(panel, countries, span), span, whole or 100.0)
        centre, deviations = growth.median().median() / span, growth - growth.median()
        if span > 1:
            deviations = pd.DataFrame(guessed_growth(deviations.to_numpy().T, span).T)
        # The mean absolute deviation, which 2020 moves far less than the standard deviation.
        spreads = deviations.abs().mean() * math.sqrt(math.pi / 2)
        scale, crisis_unit = float(priors.scale or spreads.median()), 1.0
        if whole and priors.crisis_unit == "percent":
            crisis_unit = _one_percent(scale / (frequency.per_year if units.is_annualised else 1))
        defaults = frequency.name if priors.defaults == "by-frequency" else "quarterly"
        lean = 1 if priors.defaults == "as-stated" else sign(panel.target)
        intervals = priors._for_data(defaults, lean)._intervals(crisis_unit)

        _warn_of_levels(panel, growth)
        names = dict.fromkeys(name for each in places.values() for name in each)
        predictors = [Predictor.learned(name, panel, countries) for name in names]
        for predictor in predictors:
            predictor.warn_if_doubtful(panel, countries)
        has = {"world": len(countries) > 1, "overlap": span > 1} | priors._parts()
        off = {name for part, names in s.PARTS.items() if not has[part] for name in names}
        return cls(
            countries=countries,
            centre=float(centre),
            scale=scale,
            predictors=predictors,
            places=places,
            parts=[part for part in s.PARTS if has[part]],
            fixed={
                name: float(low)
                for name, (low, high) in intervals.items()
                if low == high and name not in off
            },
            crisis_unit=crisis_unit,
            exposures=rounded(np.sqrt((spreads / spreads.median()).to_numpy())).tolist(),
            frequency=defaults,
            span=span,
            whole=whole or 100.0,
            sign=lean,
        )

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> Self:
        count = len(saved["countries"])
        version_1: dict[str, Any] = {
            "parts": ["world"] if count > 1 else [],
            "held": {},
            "crisis_unit": 1.0,
            "exposures": [1.0] * count,
            "frequency": "quarterly",
            "span": 1,
            "whole": 100.0,
        }
        fields = version_1 | dict(saved)
        fields["predictors"] = [Predictor(**x) for x in saved["predictors"]]
        return cls(fixed=fields.pop("held"), **fields)

    def to_saved(self) -> dict[str, Any]:
        saved = {"held" if name == "fixed" else name: x for name, x in asdict(self).items()}
        return {name: x for name, x in saved.items() if (name, x) != ("sign", 1)}

    def of_countries(self, numbers: Sequence[int]) -> Self:
        """For some of its countries, with all that was learned of them kept."""

        def some(values: list) -> list:
            return [values[i] for i in numbers]

        return replace(
            self,
            countries=some(self.countries),
            exposures=some(self.exposures),
            predictors=[replace(x, means=some(x.means)) for x in self.predictors],
        )

    @property
    def without(self) -> list[str]:
        return [part for part in s.PARTS if part not in self.parts]

    @property
    def constants(self) -> dict[str, float]:
        """What is not sampled: fixed parameters, and values that switch the missing parts off."""
        return self.fixed | {
            name: value for part in self.without for name, value in s.PARTS[part].items()
        }

    def columns(self, effect: int) -> list[int]:
        """The predictors that have this effect."""
        if "world" in self.without and effect >= s.WORLD_MEAN:
            return []
        names = [predictor.name for predictor in self.predictors]
        return [names.index(name) for name in self.places[s.PLACES[effect]]]

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """Those that the fit keeps, with their dimensions."""
        unused = {name for name, row in s.EFFECT_NAMES.items() if not self.columns(row)}
        unused.update(self.constants)
        return {name: dims for name, dims in s.DIMENSIONS.items() if name not in unused}

    def in_units_of_growth(self, name: str, values: Any) -> Any:
        """A variable's values, from those in the units of the priors and the sampler."""
        values = values * self.scale if name in s.IN_UNITS_OF_GROWTH else values
        return values + self.centre if name in s.CENTRED else values

    def in_units_of_priors(self, name: str, values: NDArray) -> NDArray:
        """The reverse, for a variable that does not vary over time."""
        return values / self.scale if name in s.IN_UNITS_OF_GROWTH else values

    def rates(self, sums: Any) -> Any:
        """Growth as the panel has it, from sums over a span."""
        if self.span == 1:
            return sums
        return self.whole * np.expm1(np.minimum(sums / self.whole, 50))  # priors can overflow

    def check_continued_by(self, panel: Panel) -> None:
        """Refuse a later panel with other countries, and warn of its predictors as a fit does."""
        if self.countries != (now := _countries(panel)):
            raise OptionError(
                f"The countries that can be forecast are now {listing(now)}, not those that were "
                "fitted. Fit again."
            )
        for predictor in self.predictors:
            predictor.warn_if_doubtful(panel, self.countries)


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorInputs(Inputs):
    """`growth` has all of the panel's periods."""

    layout: Layout
    prior: s.Prior
    bridge: Sequence[Part] = ()
    """With news, the bridge equations of the first horizons."""
    given_scores: list[NDArray] | None = None
    """In place of the panel's `scores`."""

    @classmethod
    def of(cls, task: Task, priors: FactorSVPriors) -> Self:
        layout, panel = Layout.from_saved(task.learned["design"]), task.panel
        if not set(layout.countries) <= set(panel.countries):
            layout.check_continued_by(panel)
        places = {f"{place}_predictor": names for place, names in layout.places.items() if names}
        return cls(
            task=task,
            growth=_used(panel, layout.countries, layout.span),
            variables=layout.variables,
            coords={"country": layout.countries, "period": list(map(str, panel.periods)), **places},
            path_dtype=np.float32,
            layout=layout,
            prior=priors._for_data(layout.frequency, layout.sign)._as_numbers(layout.crisis_unit),
        )

    @cached_property
    def sums(self) -> NDArray:
        """Periods by countries: `growth`, in logarithms if its rates overlap."""
        return _additive(self.growth, self.layout.span, self.layout.whole).to_numpy()

    @cached_property
    def predictors(self) -> NDArray:
        """Countries by periods by predictors, as known a period earlier, and last at the origin.

        Each is standardised, at its mean before it starts, and projected wherever it is missing.
        """
        periods, countries = self.growth.shape
        known = np.zeros((countries, periods + 1, len(self._scores)))
        for k, (scores, persistence) in enumerate(self._scores):
            known[:, 1:, k] = np.nan_to_num(filled(scores, persistence)).T
        return known

    @cached_property
    def predictor_shocks(self) -> NDArray:
        """Past errors of their projections: periods by countries by predictors.

        A predictor that is missing in a period takes an error from another of its periods.
        """
        errors = [shocks(*each) for each in self._scores]
        seen = [np.isfinite(each).all(axis=1) for each in errors]
        if not np.any(seen):  # at an origin before the predictors begin
            return np.zeros((1, len(self.countries), len(errors)))
        for each, known in zip(errors, seen, strict=True):
            each[~known] = np.resize(each[known], each[~known].shape)
        return np.stack(errors, axis=-1)[np.any(seen, axis=0)]

    @cached_property
    def scores(self) -> list[NDArray]:
        """Each predictor, standardised: periods by countries, and NaN where it is not known."""
        if self.given_scores is not None:
            return self.given_scores
        return [x.standardised(self.task.panel, self.countries) for x in self.layout.predictors]

    @property
    def _scores(self) -> list[tuple[NDArray, float]]:
        predictors = self.layout.predictors
        return [(x, y.persistence) for x, y in zip(self.scores, predictors, strict=True)]


def summing(periods: int, span: int) -> sparse.csr_array:
    """The matrix that adds to each period those before it in its span."""
    lags = range(min(span, periods))
    return sparse.csr_array(sum(sparse.eye_array(periods, k=-lag) for lag in lags))


def guessed_growth(sums: NDArray, span: int) -> NDArray:
    """Growth that nearly gives these centred sums, in the periods that they cover.

    Both are countries by periods. Any seasonal pattern could be added. This is the growth of least
    absolute size, by reweighted least squares, so that a crash is not spread over the same season
    of every year.
    """
    matrix, growth = summing(sums.shape[1], span), np.full(sums.shape, np.nan)
    for row, rates in zip(growth, sums, strict=True):
        published = np.flatnonzero(np.isfinite(rates))
        if not len(published):
            continue
        rows, usual = matrix[published], np.mean(abs(rates[published])) / span + 1e-12
        variances, ridge = np.ones(len(row)), 1e-3 * sparse.eye_array(len(published))
        for _ in range(REWEIGHTINGS):
            weighted = sparse.diags_array(variances) @ rows.T
            guess = weighted @ spsolve(sparse.csc_array(rows @ weighted + ridge), rates[published])
            variances = abs(guess) / usual + 0.3
        row[:] = np.where(rows.sum(axis=0) > 0, guess, np.nan)
    return growth


def _countries(panel: Panel) -> list[str]:
    """Those that can be forecast."""
    counts, needed = panel.estimation_growth.count(), max(FEWEST_OBSERVATIONS, _span(panel) + 2)
    return usable_countries(panel, lambda x: too_short(x, counts[x], needed))


def _warn_of_levels(panel: Panel, series: pd.DataFrame) -> None:
    if panel.target.transform not in ("none", "log"):
        return
    if (typical := series.corrwith(series.shift()).median()) > WANDERING:
        warn(
            f"The series is a level with an autocorrelation of {typical:.2f}. factor-sv knows no "
            "momentum, so it may converge slowly and understate how far a turn goes on. Model the "
            "change (--transform difference), and add it up with --aggregation cumulative."
        )


def _one_percent(spread: float) -> float:
    """In units of this spread, whose size tells fractions and basis points from percent."""
    percent = 0.01 if spread < 0.07 else 1.0 if spread < 30 else 100.0
    return float(rounded(np.clip(percent / spread, 1 / 2, 2)))


def _span(panel: Panel) -> int:
    return frequency_of(panel.origin).per_year if Units(panel.units).is_yoy else 1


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
