"""What a model is asked: the forecast to make, and how to sample for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import joblib
import numpy as np
import pandas as pd

from bayesgar.arguments import AGGREGATIONS, as_choice, as_count, as_horizons
from bayesgar.checks.growth import without_excluded_breaks
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.settings import SamplerSettings

DEFAULT_DRAWS = 500


@dataclass(frozen=True)
class Task:
    """What is to be forecast, from what. `Model.fit` makes one from its arguments.

    Attributes
    ----------
    panel
        All that the model may see.
    horizons
        In rising order. A direct `BayesianModel` is prepared for one at a time.
    aggregation
        As in `Model.fit`.
    seed
        Behind every stream of `rng`.
    learned
        In `BayesianModel.prepare`, what `learn` returned when the model was estimated.
    hindsight
        Of a fit that was rewound, the later origin up to which its parameters were estimated.
    """

    panel: Panel
    horizons: tuple[int, ...]
    aggregation: str
    seed: int
    learned: Mapping[str, Any] = field(default_factory=dict, repr=False)
    hindsight: pd.Period | None = field(default=None, repr=False)

    @classmethod
    def checked(
        cls, panel: Panel, horizon: int | Iterable[int], aggregation: str, seed: int | None
    ) -> Task:
        """A task, refusing bad arguments.

        Parameters
        ----------
        panel, horizon, aggregation, seed
            As in `Model.fit`.
        """
        if not isinstance(panel, Panel):
            raise OptionError(
                f"A model needs a Panel, not a {type(panel).__name__}. Make one with bayesgar.read."
            )
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed
        Aggregation.of(panel, as_choice("aggregation", aggregation, AGGREGATIONS))
        return cls(panel, as_horizons(horizon), aggregation, as_count("seed", seed, least=0))

    def mended(self) -> Task:
        """With any break in the level of GDP taken out of the periods that are excluded."""
        return replace(self, panel=without_excluded_breaks(self.panel))

    @property
    def units(self) -> str:
        """Those of the outcomes, under the aggregation."""
        return Aggregation.of(self.panel, self.aggregation).units

    def outcomes(self, horizon: int) -> pd.DataFrame:
        """What a direct model explains: growth under the aggregation, dated by its target.

        Parameters
        ----------
        horizon
            How many periods after its origin each target lies.
        """
        aggregation = Aggregation.of(self.panel, self.aggregation)
        return aggregation.outcomes(self.panel.estimation_growth, horizon)

    def rng(self, purpose: str, *numbers: int) -> np.random.Generator:
        """A stream of its own, so that no result depends on what else ran, or in what order.

        Parameters
        ----------
        purpose
            What the random numbers are for, such as "forecast".
        *numbers
            They tell apart the streams of one purpose, such as those of each chain.
        """
        key = (int.from_bytes(purpose.encode()), *numbers)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


@dataclass(frozen=True)
class Sampling(SamplerSettings):
    """The arguments of `Model.fit` that say how to sample, as `Model.estimate` gets them.

    Attributes
    ----------
    sampler, chains, draws, tune, jobs, progress
        As in `Model.fit`. `draws` and `tune` are None unless the user chose them.
    """

    jobs: int | None = field(default=None, metadata={"check": as_count})
    progress: bool | None = None

    @property
    def workers(self) -> int:
        """How many chains may run at once."""
        return self.jobs or joblib.cpu_count()
