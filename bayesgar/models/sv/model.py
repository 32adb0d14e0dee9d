"""The choices of `sv` and `skew-sv`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.core.options import option
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.persistence import is_level
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.sv import pointwise, sampler, simulation
from bayesgar.models.sv.fit import SVFit
from bayesgar.models.sv.inputs import PANEL_LAG, SVInputs, lay_out, pooled, prepare
from bayesgar.models.sv.priors import FOR_GROWTH, POOLED_ONLY, SVPriors


@dataclass(frozen=True, kw_only=True)
class SV(BayesianModel[SVInputs]):
    """An autoregression with stochastic volatility and Student t shocks: `SkewSV` with δ = 0.

    For country i and target t, with the terms known `horizon` periods earlier::

        growth[i,t] = terms[i,t] · γ[i] + exp(h[i,t] / 2) · o[i,t] · u[i,t]
        u[i,t]      ~ Student t (ν)
        h[i,t]      = m[i] + ρ · (h[i,t-1] - m[i]) + N(0, σ²_h)
        γ[i]        ~ N(μ, spread²)

    o is 1, but for rare outliers. The posterior calls γ `mean_coefficient`, μ `shared_coefficient`,
    h `log_volatility`, m `volatility_level`, σ²_h `volatility_step_variance` and
    ν `degrees_of_freedom`. Each horizon has its own estimate, and the fit is an `SVFit`.

    Parameters
    ----------
    lags
        Lags of growth in the mean, the current value first.
    mean
        Predictors in the mean. They are standardised, and have a coefficient for each country.
    volatility_step
        "pooled" for one σ²_h, "country" for one each.
    priors
        An `SVPriors`.
    form
        "pooled" is as above, with bounded lags and, in a panel, a term for the latest growth of all
        countries. "paper" has none of these, no outliers, no shared coefficients, and ρ = 1.
    lag_bound
        A lag counts as at most this many robust deviations from its country's median growth, or
        twice as many in rates on a year earlier. None leaves it as it is, and so does the default
        for a series in levels.

    References
    ----------
    Iseringhausen (2021), "A time-varying skewness model for Growth-at-Risk".

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.SV(mean=["nfci"]).fit(bg.datasets.us().until("2019Q4"), horizon=1)
    >>> fit.forecast().gar(0.05).shape
    (1, 1)
    """

    name: ClassVar[str] = "sv"
    method: ClassVar[str] = "direct"
    natural_places: ClassVar[tuple[str, ...]] = ("mean",)
    version: ClassVar[int] = 2
    resumes_chains: ClassVar[bool] = True

    lags: int = option(4, "lags of growth in the mean, the current value first")
    mean: tuple[str, ...] = option((), "predictors in the mean")
    volatility_step: Literal["pooled", "country"] = option(
        "pooled", "one σ²_h for all (pooled) or one each (country)"
    )
    priors: SVPriors = option(SVPriors(), "priors")
    form: Literal["pooled", "paper"] = option(
        "pooled", "with shrinkage and outliers (pooled), or as published (paper)", earlier="paper"
    )
    lag_bound: float | None = option(3.0, "robust deviations at which lags are cut off, or none")

    def __post_init__(self) -> None:
        super().__post_init__()
        for names in self.predictor_places().values():
            check_terms(self.lags, names)
        if self.lag_bound is not None and self.lag_bound <= 0:
            raise OptionError(f"lag_bound is {self.lag_bound:g}. Give a positive number, or none.")
        if self.form == "paper":
            self._refuse_pooled_options()
        elif PANEL_LAG in (*self.mean, *(self._skew or ())):
            raise OptionError(
                f"{PANEL_LAG} is the name of a term of the mean. Rename the predictor."
            )

    def _refuse_pooled_options(self) -> None:
        given, usual = vars(self.priors), vars(SVPriors) | FOR_GROWTH
        changed = [f"priors.{x}" for x in POOLED_ONLY if given[x] not in (None, usual[x])]
        for name in changed + ["lag_bound"] * (self.lag_bound not in (SV.lag_bound, None)):
            raise OptionError(f"{name} has no effect with form=paper. Drop one or the other.")

    @property
    def _skew(self) -> list[str] | None:
        return None

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.mean}

    def learn(self, task: Task) -> Mapping[str, Any]:
        layout = lay_out(task, self.lags, self.mean, self._skew, self.priors.scale)
        if self.form == "pooled":
            # A level may stay far from its median for years.
            is_free = is_level(task.panel.target) and self.lag_bound == SV.lag_bound
            layout = pooled(layout, task, None if is_free else self.lag_bound)
        return {"layout": asdict(layout)}

    def prepare(self, task: Task) -> SVInputs:
        return prepare(task, self.priors, by_country=self.volatility_step == "country")

    def define(self, inputs: SVInputs) -> Any:
        from bayesgar.models.sv.definition import define

        return define(inputs)

    def simulate(
        self, inputs: SVInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return simulation.simulate(inputs, draws, shifts, rng)

    def chains(self, inputs: SVInputs, sampling: Sampling) -> list[Chains]:
        return [sampler.SVChains(inputs, sampling)]

    def carry(self, inputs: SVInputs, draws: Draws) -> xr.Dataset:
        return sampler.carry(inputs, draws)

    def log_likelihood(self, inputs: SVInputs, draws: Draws) -> NDArray:
        return pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: SVInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: SVInputs, draws: Draws) -> dict[str, NDArray]:
        return pointwise.log_prior(inputs, draws)

    def log_density(self, inputs: SVInputs, draws: Draws) -> NDArray:
        return pointwise.log_density(inputs, draws)

    def draw_prior(
        self, inputs: SVInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        return simulation.draw_prior(inputs, count, rng)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> SVFit:
        return SVFit(self, task, estimates)


@dataclass(frozen=True, kw_only=True)
class SkewSV(SV):
    """Stochastic volatility with skewness driven by predictors (Iseringhausen 2021).

    For country i and target t, with everything on the right known `horizon` periods earlier::

        growth[i,t] = terms[i,t] · γ[i] + exp(h[i,t] / 2) · o[i,t] · (u[i,t] - E u[i,t])
        u[i,t]      ~ noncentral t (ν, δ[i,t])
        h[i,t]      = m[i] + ρ · (h[i,t-1] - m[i]) + N(0, σ²_h)
        δ[i,t]      = φ · δ[i,t-1] + predictors[i,t] · β + N(0, σ²_δ)
        γ[i]        ~ N(μ, spread²)

    o is 1, but for rare outliers. The posterior calls γ `mean_coefficient`, μ `shared_coefficient`,
    h `log_volatility`, m `volatility_level`, δ `noncentrality`, σ²_h `volatility_step_variance`,
    ν `degrees_of_freedom`, φ `skew_persistence`, β `skew_coefficient` and
    σ²_δ `skew_shock_variance`. Predictors are standardised. Each horizon has its own estimate, and
    the fit is an `SVFit`. `form="paper"` gives the model as published.

    Parameters
    ----------
    skew
        Predictors in the skewness equation; "growth" is current growth.
    mean
        Predictors in the mean, with a coefficient for each country.
    lags
        Lags of growth in the mean, the current value first.
    volatility_step
        "pooled" for one σ²_h, "country" for one each.
    priors
        An `SVPriors`.

    References
    ----------
    Iseringhausen (2021), "A time-varying skewness model for Growth-at-Risk".

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.SkewSV(skew=["nfci"]).fit(bg.datasets.us().until("2019Q4"), horizon=1)
    >>> fit.forecast().gar(0.05).shape
    (1, 1)
    """

    name: ClassVar[str] = "skew-sv"
    natural_places: ClassVar[tuple[str, ...]] = ("skew",)

    skew: tuple[str, ...] = option((), "predictors of skewness; growth is current growth")

    @property
    def _skew(self) -> list[str] | None:
        return list(self.skew)

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the skewness equation": self.skew, **super().predictor_places()}
