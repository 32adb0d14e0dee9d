"""The Model: choices and priors, with no data and no results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesgar.arguments import AGGREGATIONS, as_choice, as_count, as_horizons
from bayesgar.checks.growth import without_excluded_breaks
from bayesgar.data.panel import Panel
from bayesgar.errors import NoPosteriorError, OptionError, checks_postponed
from bayesgar.models import arviz_bridge
from bayesgar.models.options import Options
from bayesgar.models.sampling import Sampling

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.fit import Fit
    from bayesgar.models.indices.spec import Index


@dataclass(frozen=True)
class Task:
    """What is to be forecast, from what."""

    panel: Panel
    horizons: tuple[int, ...]
    aggregation: str
    seed: int

    @classmethod
    def checked(
        cls, panel: Panel, horizon: int | Iterable[int], aggregation: str, seed: int | None
    ) -> Task:
        if not isinstance(panel, Panel):
            raise OptionError(
                f"A model needs a Panel, not a {type(panel).__name__}. Make one with bayesgar.read."
            )
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed
        as_choice("aggregation", aggregation, AGGREGATIONS)
        return cls(panel, as_horizons(horizon), aggregation, as_count("seed", seed, least=0))

    def mended(self) -> Task:
        return replace(self, panel=without_excluded_breaks(self.panel))

    def rng(self, purpose: str, *numbers: int) -> np.random.Generator:
        """A stream of its own, so that no result depends on what else ran, or in what order."""
        key = (int.from_bytes(purpose.encode()), *numbers)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


@dataclass(frozen=True, kw_only=True)
class Model(Options, ABC):
    """Base of the built-in models.

    Attributes
    ----------
    name
        Its name on the command line and in files.
    method
        "direct": an estimate for each horizon. "iterated": one estimate, simulated forward.
    version
        Of its numbers. It rises when the same call on the same data gives another forecast.
    """

    name: ClassVar[str]
    method: ClassVar[str]
    version: ClassVar[int] = 1
    _links_countries: ClassVar[bool] = False
    _natural_places: ClassVar[tuple[str, ...]] = ()
    """The options that take a predictor whose place the user has not chosen."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for place, names in self._predictor_places().items():
            if len(set(names)) < len(names):
                raise OptionError(f"A predictor is named twice in {place}. Name each once.")

    def fit(
        self,
        panel: Panel,
        horizon: int | Iterable[int] = 4,
        *,
        aggregation: str = "period",
        seed: int | None = 0,
        sampler: str = "fast",
        chains: int = 4,
        draws: int | None = None,
        tune: int | None = None,
        jobs: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Estimate the model, warning of doubtful data, chains or forecasts.

        Parameters
        ----------
        horizon
            4 means horizons 1 to 4; a list picks some.
        aggregation
            "period": growth in the target period. "average": mean growth from the origin to it.
        seed
            Fixes every number. None picks one, which is kept as `fit.seed`.
        sampler
            "fast", our compiled sampler, or "pymc" to sample the PyMC definition.
        chains, draws, tune
            Chains, the draws kept from each, and warm-up iterations. By default 500 draws are
            kept (250 by `FactorSV`), and the fast sampler runs longer if it has not converged.
        jobs
            Chains run at once; by default as many as there are cores. It changes no number.
        progress
            Show a progress bar; by default in a terminal or a notebook.
        """
        task = Task.checked(panel, horizon, aggregation, seed)
        sampling = Sampling(sampler, chains, draws, tune, jobs, progress)
        if sampler == "pymc":
            arviz_bridge.arviz()  # before PyMC does, as a backtest's workers all get here at once
        with checks_postponed():
            fit = self._estimate(task.mended(), sampling)
        fit._check()
        return fit._reviewed()

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of the posterior; for a direct model, that of one horizon."""
        raise self._no_posterior()

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from a posterior that you sampled from `to_pymc(panel)`."""
        raise self._no_posterior()

    def with_indices(self, *indices: Index) -> Model:
        """The same model, with indices that are estimated anew in each fit.

        An index goes where the model names it as a predictor, or else in its natural place.

        Examples
        --------
        >>> import bayesgar as bg
        >>> model = bg.Quantile().with_indices(bg.Index("conditions", ["nfci", "term_spread"]))
        >>> list(model.fit(bg.datasets.us(), 1).coefficients(0.05, draws=0)["term"])
        ['constant', 'lag1', 'conditions']
        """
        from bayesgar.models.indices.spec import checked

        names = [index.name for index in checked(indices)]
        placed = self._including(names)
        if not placed._uses(names[0]):
            raise OptionError(
                f"The {self.name} model takes no predictors, so it cannot use an index. "
                "Choose a model that does, such as quantile."
            )
        return placed._indexed(indices)

    @classmethod
    def _with_predictors(cls, options: Mapping[str, Any], predictors: Iterable[str]) -> Self:
        """The model, with predictors in their natural place unless `options` fill it."""
        return cls(**{**dict.fromkeys(cls._natural_places, tuple(predictors)), **options})

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        """The predictors in each part of the model that takes some."""
        return {}

    def _uses(self, predictor: str) -> bool:
        return any(predictor in names for names in self._predictor_places().values())

    def _including(self, predictors: Sequence[str]) -> Model:
        """With those that it does not use yet added in their natural place, if it has one."""
        new = tuple(name for name in predictors if not self._uses(name))
        if not new:
            return self
        places = [x for x, value in vars(self._with_predictors({}, new)).items() if value == new]
        return replace(self, **{place: getattr(self, place) + new for place in places})

    def _indexed(self, indices: Sequence[Index]) -> Model:
        """With those of the indices that it names."""
        from bayesgar.models.indices.spec import Indexed

        used = tuple(index for index in indices if self._uses(index.name))
        return Indexed(model=self, indices=used) if used else self

    def _held(self) -> dict[str, tuple[Any, ...]]:
        """The models inside this one, by the option that holds them."""
        return {}

    @abstractmethod
    def _estimate(self, task: Task, sampling: Sampling) -> Fit: ...

    @abstractmethod
    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        """The fit whose `_estimates` were saved."""

    def _imported(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        """The fit of a posterior that the user sampled, checked as our own are."""
        fit = self._restore(task.mended(), estimates)
        fit._check()
        return fit._reviewed()

    def _no_posterior(self) -> NoPosteriorError:
        return NoPosteriorError(
            f"The {self.name} model has no posterior. Use a Bayesian model, such as skew-sv."
        )
