"""A user's own model in a saved fit: its forecast is kept, so that it opens without their code."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.checks.sample import EstimationSample, UsedData
from bayesgar.errors import OptionError, checks_postponed, listing, recorded, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.marginals import QuantileGrid
from bayesgar.models.core.adapter import as_given
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Sampling, Task

GROUP = "snapshot"
LEVELS = np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99])
"""Those at which the posterior of GaR is kept."""
CELL = ("horizon", "country")


@dataclass(frozen=True, kw_only=True)
class Absent(Model):
    """A model of the user's own, known only by what was saved with its fit."""

    facts: Any

    name = property(lambda self: self.facts["name"])
    method = property(lambda self: self.facts["method"])
    version = property(lambda self: self.facts["version"])
    links_countries = property(lambda self: self.facts["links_countries"])

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {place: tuple(names) for place, names in self.facts["predictors"].items()}

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        return ((prefix + name, value, "") for name, value in self.facts["settings"].items())

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        raise _needs_the_code(self, "A new fit")

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return SnapshotFit(self, task, estimates)

    def __repr__(self) -> str:
        return f"<{self.facts['class']} {self.name!r}, without its code>"


def facts_of(model: Model) -> dict[str, Any]:
    """As JSON, all that `Absent` tells of a model."""
    if isinstance(model, Absent):
        return model.facts
    return {
        "class": type(as_given(model)).__name__,
        **{x: getattr(model, x) for x in ("name", "method", "version", "links_countries")},
        "predictors": {place: list(names) for place, names in model.predictor_places().items()},
        "settings": {name: value for name, value, _ in model.settings()},
    }


@checks_postponed()
def snapshot(fit: Fit) -> xr.Dataset:
    """The forecast, and the sample behind it."""
    if isinstance(fit, SnapshotFit):
        return fit.estimates[GROUP]
    forecast, sample = fit.forecast(), fit.estimation_sample
    observed = UsedData(fit.panel, sample, ()).observed
    variables: dict[str, Any] = {"observed": (("period", "sampled_country"), observed)}
    coords = {"horizon": forecast.horizons, "country": forecast.countries}
    if isinstance(grid := forecast.marginals, QuantileGrid):
        variables["quantiles"] = ("level", *CELL), grid.quantiles
        coords["level"] = list(grid.levels)
    else:
        variables["growth"] = ("path", *CELL), forecast.draws.to_numpy()
    if forecast.residuals is not None:
        variables["residuals"] = ("past", *CELL), forecast.residuals
    doubts: list[str] = []
    if forecast.gar_draws is not None:
        with recorded(doubts, repeat=False):
            variables["gar"] = ("gar_draw", "gar_level", *CELL), forecast.gar_draws(LEVELS)
        coords["gar_level"] = list(LEVELS)
    facts = {
        "joint_over": forecast.joint_over,
        "converged": bool(fit.converged),
        "warnings_of_gar": doubts,
        "sample": {"countries": sample.countries, "lags": sample.lags, "horizon": sample.horizon},
    }
    return xr.Dataset(variables, coords, {"facts": json.dumps(facts)})


class SnapshotFit(Fit):
    """The saved fit of a user's own model: its forecast and its posterior, without its code."""

    @cached_property
    def _facts(self) -> dict[str, Any]:
        return json.loads(self.estimates[GROUP].attrs["facts"])

    def forecast(self) -> Forecast:
        """The one that was saved."""
        saved, origin = self.estimates[GROUP], self.panel.origin
        if "quantiles" in saved:
            return self.annotate(Forecast.from_quantiles(saved["quantiles"], origin=origin))
        forecast = Forecast.from_draws(
            saved["growth"].rename(path="draw"),
            origin=origin,
            joint_over=self._facts["joint_over"],
            residuals=saved["residuals"].to_numpy() if "residuals" in saved else None,
            gar_draws=self._posterior_of_gar if "gar" in saved else None,
        )
        return self.annotate(forecast)

    @property
    def converged(self) -> bool:
        """As it was judged when it was saved."""
        return self._facts["converged"]

    def check(self) -> None:
        if self.sampled:
            super().check()

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        observed = self.estimates[GROUP]["observed"].to_numpy()
        return EstimationSample(self.panel.periods, observed=observed, **self._facts["sample"])

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        if shifts:
            raise _needs_the_code(self.model, "A forecast with other predictors")
        return self.forecast()

    def carried_to(self, task: Task) -> Fit:
        raise _needs_the_code(self.model, "An update")

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        raise _needs_the_code(self.model, "A forecast from an earlier date")

    def _posterior_of_gar(self, levels: NDArray) -> NDArray:
        gar = self.estimates[GROUP]["gar"]
        places = pd.Index(gar["gar_level"].round(9)).get_indexer(levels.round(9))
        if (places < 0).any():
            what = f"An interval at levels other than {listing(gar['gar_level'].values)}"
            raise _needs_the_code(self.model, what)
        for message in self._facts.get("warnings_of_gar", ()):
            warn(message)
        return gar.to_numpy()[:, places]


@checks_postponed()
def revived(saved: Fit, model: Model) -> Fit:
    """The fit with its code again, if `model` makes the saved forecast from the saved estimates."""
    estimates = {name: x for name, x in saved.estimates.items() if name != GROUP}
    then, now = facts_of(saved.model), facts_of(model)
    if differing := [x for x in ("class", "method", "predictors") if then[x] != now[x]]:
        raise _not_the_model(saved, f"they differ in their {differing[0]}")
    try:
        fit = model.restore(saved.task, estimates)
        forecast, old = fit.forecast(), saved.forecast()
    except (KeyError, ValueError) as error:
        raise _not_the_model(saved, f"its estimates do not fit this one ({error})") from error
    # Another version of PyMC may draw other random numbers.
    for level in (0.05, 0.5, 0.95):
        if not np.allclose(forecast.gar(level), old.gar(level), atol=6 * old.mc_error(level)):
            raise _not_the_model(saved, "this one makes another forecast from its estimates")
    fit.version = saved.version
    fit.estimation_sample = saved.estimation_sample
    return fit


def _not_the_model(saved: Fit, reason: str) -> OptionError:
    return OptionError(
        f"The saved fit of {saved.model.name} is not of the model that was given: {reason}. "
        "Give the model as it was then, or fit again."
    )


def _needs_the_code(model: Model, what: str) -> OptionError:
    return OptionError(
        f"{what} needs the code of {model.name}, which a saved fit does not hold. Open it with "
        "bayesgar.load(path, model=your_model)."
    )
