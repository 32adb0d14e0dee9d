"""The choices of `ms-ar`."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_choice, as_count
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianModel, Shifts, keeping, with_learned
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.ms_ar import em, pointwise, simulation
from bayesgar.models.ms_ar.fit import EMFit, MSARFit
from bayesgar.models.ms_ar.inputs import MSARInputs, layouts, prepare
from bayesgar.models.ms_ar.kernels import Prior, Structure
from bayesgar.models.ms_ar.pooled import prior as pooled_prior
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy, Slots
from bayesgar.models.ms_ar.pooled.inputs import (
    PooledInputs,
    PooledLayout,
    PooledSeries,
    pooled,
    robust_layouts,
)
from bayesgar.models.ms_ar.pooled.sampler import HamiltonianChains
from bayesgar.models.ms_ar.priors import MSARPriors
from bayesgar.models.ms_ar.sampler import GibbsChains
from bayesgar.models.ms_ar.series import Layout, Series

PARTS = ("intercept", "lags", "predictors", "variance")
MOST_REGIMES = 6
POOLED_PRIORS = ("log_gap", "transition_coefficient", "spread")


@dataclass(frozen=True, kw_only=True)
class MSAR(BayesianModel[MSARInputs]):
    """An autoregression whose parameters switch between hidden regimes (Hamilton 1989).

    Each country has its own Markov chain S[t]::

        growth[t] = (1, growth[t-1], ..., predictors[t-1]) · φ[S[t]] + σ[S[t]] · ε[t]

    By default the countries' parameters lie around shared values, ε is Student's t, and a lag that
    is far out is cut short and widens the error instead.

    The posterior calls φ `mean_coefficient`, σ² `variance` and the chain's matrix
    `transition_probability`. Predictors are standardised, and in a forecast each follows an
    AR(1) of its own.

    Parameters
    ----------
    regimes
        The number of regimes, from 2 to 6.
    lags
        Lags of growth in the mean.
    predictors
        Predictors in the mean, as known a period before.
    switching
        The parts that differ by regime: any of "intercept", "lags", "predictors" and "variance".
    order_by
        Regimes are numbered by rising "variance" or by falling "intercept", so the last is the
        most turbulent or the worst: for an upper tail the intercepts rise. That part must switch.
    estimator
        "bayes", or "em" for Faber's (2021) maximum likelihood, which has no posterior.
    priors
        An `MSARPriors`.
    form
        "pooled", or "paper" for each country on its own, with normal errors and lags as they are.
        EM always has the paper's form.
    transition
        Predictors that move the log odds of the last regime against the first, as known a period
        before. The posterior has their effects as `transition_coefficient`. Pooled form only.

    References
    ----------
    Hamilton (1989). A new approach to the economic analysis of nonstationary time series and the
    business cycle. Econometrica.

    Faber (2021). Predicting Growth-at-Risk.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.MSAR().fit(bg.datasets.us().until("2019Q4"))
    >>> list(fit.regime_probabilities())
    ['country', 'period', 'regime', 'predicted', 'filtered', 'smoothed']
    """

    name: ClassVar[str] = "ms-ar"
    version: ClassVar[int] = 2
    method: ClassVar[str] = "iterated"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    regimes: int = option(2, "the number of regimes")
    lags: int = option(1, "lags of growth in the mean")
    predictors: tuple[str, ...] = option((), "predictors in the mean")
    switching: tuple[str, ...] = option(PARTS, "the parts that differ by regime")
    order_by: Literal["variance", "intercept"] = option(
        "variance", "number the regimes by rising variance or by worsening intercept"
    )
    estimator: Literal["bayes", "em"] = option("bayes", "bayes, or em for maximum likelihood")
    priors: MSARPriors = option(MSARPriors(), "priors")
    form: Literal["pooled", "paper"] = option(
        "pooled", "countries pooled, with fat tails; or the paper's, as EM has it", earlier="paper"
    )
    transition: tuple[str, ...] = option((), "predictors of the transition probabilities")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.estimator == "em":  # so that it is one model, however it is asked for
            object.__setattr__(self, "form", "paper")
        if self.form == "paper":
            self._refuse_pooled_options()
        as_count("regimes", self.regimes, least=2, most=MOST_REGIMES)
        as_count("lags", self.lags, least=0, most=120)
        for part in self.switching:
            as_choice("switching part", part, PARTS)
        if self.order_by not in self.switching:
            raise OptionError(
                f"The regimes are ordered by their {self.order_by}, which does not switch. Add it "
                "to switching, or set order_by to whichever of variance and intercept does."
            )
        for name in self._all_predictors:
            if re.fullmatch(r"constant|growth|lag\d+", name):
                raise OptionError(
                    f"{name} cannot be a predictor: the constant is always there, and past "
                    "growth enters through lags. Drop it, or rename it."
                )

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        places = {"the mean": self.predictors}
        return places if self.form == "paper" else places | {"the transition": self.transition}

    @property
    def resumes_chains(self) -> bool:  # type: ignore[override]
        return self.form == "pooled"

    def learn(self, task: Task) -> Mapping[str, Any]:
        count, scale = self._widths.sum() + len(self.transition), self.priors.scale
        found = layouts(task.panel, self.lags, self._all_predictors, count, scale)
        if self.form == "pooled":
            found = robust_layouts(found, task.panel, scale)
        return {"layout": {country: asdict(layout) for country, layout in found.items()}}

    def prepare(self, task: Task) -> MSARInputs:
        series, structure, prior = partial(self._series, task.panel), self._structure, self._prior
        inputs = prepare(task, series, self.lags, self._all_predictors, structure, prior)
        if self.form == "paper":
            return inputs
        slots = Slots.of(structure, len(self.transition), inputs.direction)
        deviations = [x["deviation"] / x["scale"] for x in task.learned["layout"].values()]
        prior = inputs.series[0].own_prior(prior)  # in this form it is every country's
        hierarchy = Hierarchy.of(slots, prior, self.priors, self.lags, deviations)
        return pooled(inputs, hierarchy, self.transition)

    def define(self, inputs: MSARInputs) -> Any:
        """The PyMC model, with the regimes summed out."""
        from bayesgar.models.ms_ar.definition import define
        from bayesgar.models.ms_ar.pooled.definition import define_pooled

        return define_pooled(inputs) if isinstance(inputs, PooledInputs) else define(inputs)

    def simulate(
        self, inputs: MSARInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return simulation.simulate(inputs, draws, shifts)

    def chains(self, inputs: MSARInputs, sampling: Sampling) -> list[Chains]:
        if isinstance(inputs, PooledInputs):
            return [HamiltonianChains(inputs, sampling)]
        return [GibbsChains(inputs, series, sampling) for series in inputs.series]

    def log_likelihood(self, inputs: MSARInputs, draws: Draws) -> NDArray:
        """Draws by observations, each with its regime summed out given all the others."""
        return pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: MSARInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: MSARInputs, draws: Draws) -> dict[str, NDArray]:
        if isinstance(inputs, PooledInputs):
            return pooled_prior.log_prior(inputs, draws)
        return pointwise.log_prior(inputs, draws)

    def log_density(self, inputs: MSARInputs, draws: Draws) -> NDArray:
        priors = MSAR.log_prior(self, inputs, draws).values()
        return sum(priors, pointwise.whole_log_likelihood(inputs, draws))

    def draw_prior(
        self, inputs: MSARInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        if isinstance(inputs, PooledInputs):
            return pooled_prior.draw_prior(inputs, count, rng)
        return simulation.draw_prior(inputs, count, rng)

    @property
    def no_posterior(self) -> str | None:
        if self.estimator == "bayes":
            return None
        return (
            "EM gives a point estimate and no posterior. Use estimator='bayes' "
            "(--set estimator=bayes)."
        )

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if self.estimator == "bayes" or sampling.sampler == "pymc":  # the base refuses it for EM
            return super().estimate(task, sampling)
        inputs = self.prepare(with_learned(self, task))
        found = {"point_estimate": em.point_estimate(inputs, sampling.progress)}
        return self.restore(task, keeping(inputs.task.learned, found, "point_estimate"))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return (EMFit if self.estimator == "em" else MSARFit)(self, task, estimates)

    def _refuse_pooled_options(self) -> None:
        given = ["transition"] * bool(self.transition) + [
            f"priors.{name}"
            for name in POOLED_PRIORS
            if getattr(self.priors, name) != getattr(MSARPriors, name)
        ]
        if given:
            raise OptionError(
                f"The paper's form, which is also the one that EM estimates, has no {given[0]}. "
                "Drop that option, or use form='pooled' with estimator='bayes'."
            )

    def _series(self, panel: Panel, country: str, layout: dict) -> Series:
        if self.form == "paper":
            return Series(panel, country, Layout(**layout), self.lags, self.predictors)
        return PooledSeries(
            panel, country, PooledLayout(**layout), self.lags, self.predictors, self.transition
        )

    @property
    def _all_predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.predictors + self.transition))

    def _by_term(self, intercept: Any, lags: Any, predictors: Any) -> NDArray:
        return np.array([intercept, *[lags] * self.lags, *[predictors] * len(self.predictors)])

    @property
    def _widths(self) -> NDArray:
        """The number of free coefficients on each term."""
        return self._by_term(*(self.regimes if x in self.switching else 1 for x in PARTS[:3]))

    @property
    def _structure(self) -> Structure:
        widths = self._widths
        slots = widths.cumsum() - widths + np.arange(self.regimes)[:, None] % widths
        return Structure(slots, "variance" in self.switching, self.order_by == "variance")

    @property
    def _prior(self) -> Prior:
        priors, (staying, leaving) = self.priors, self.priors.transition
        normal = self._by_term(
            priors.intercept, priors.lag_coefficient, priors.predictor_coefficient
        )
        means, variances = (column.repeat(self._widths) for column in normal.T)
        weights = np.where(np.eye(self.regimes), staying, leaving / (self.regimes - 1))
        return Prior(means, variances, *priors.variance, weights)
