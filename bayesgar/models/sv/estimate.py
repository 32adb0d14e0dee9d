"""One horizon of a fit, in the form that simulation needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.distributions import noncentral_t
from bayesgar.models.sv import prediction
from bayesgar.models.sv.design import Design, Layout
from bayesgar.models.sv.posterior import unlabelled
from bayesgar.models.sv.state import DEGREES_OF_FREEDOM, Data, State

PREDICTIVE_DRAWS = 20_000


@dataclass(frozen=True)
class Estimate:
    layout: Layout
    arrays: Design
    posterior: xr.Dataset

    @property
    def draws(self) -> State:
        """With the chains end to end."""
        state = unlabelled(self.posterior, self.layout)
        return State._make(values.reshape(-1, *values.shape[2:]) for values in state)

    @cached_property
    def data(self) -> Data:
        return self.arrays.scaled(self.layout)

    def predict(self, rng: np.random.Generator, which: NDArray | None = None) -> NDArray:
        """Growth at the target, paths by countries, with the states' future shocks.

        `which` gives the posterior draw of each path; by default each has equally many.
        """
        draws = prediction.last_periods(self.draws, 1)
        if which is None:
            which = np.arange(len(draws.shape)).repeat(-(-PREDICTIVE_DRAWS // len(draws.shape)))
        draws = State._make(values[which] for values in draws)
        for period in range(self.arrays.horizon):
            draws = prediction.advance(draws, self.arrays.future_skew_terms[..., [period]], rng)
        terms = self.arrays.final_mean_terms * self.layout.coefficient_units / self.layout.scale
        return self.layout.scale * prediction.growth(draws, terms[..., None], rng)[..., 0]

    def replicate(self, draws: State, country: int, rng: np.random.Generator) -> NDArray:
        """One country's sample again, draws by observed periods."""
        terms = self.data.mean_terms[[country]]
        values = prediction.growth(one_country(draws, country), terms, rng)
        return self.layout.scale * values[:, 0, self.arrays.observed[country]]

    def errors(self) -> NDArray:
        """Growth less its posterior mean, countries by periods; NaN where it is not observed."""
        coefficients = self.posterior["mean_coefficient"].to_numpy().mean(axis=(0, 1))
        mean = np.einsum("ikt,ik->it", self.arrays.mean_terms, coefficients)
        return np.where(self.arrays.observed, self.arrays.growth - mean, np.nan)

    def residuals(self) -> NDArray:
        """The errors over their standard deviation at the posterior mean."""
        mean = State._make(values.mean(axis=0, dtype=float) for values in self.draws)
        variance = noncentral_t.variance(mean.shape[DEGREES_OF_FREEDOM], mean.noncentrality)
        return self.errors() / (self.layout.scale * np.sqrt(np.exp(mean.log_volatility) * variance))


def one_country(draws: State, country: int) -> State:
    return draws._replace(
        mean_coefficient=draws.mean_coefficient[:, [country]],
        log_volatility=draws.log_volatility[:, [country]].astype(float),
        noncentrality=draws.noncentrality[:, [country]].astype(float),
    )
