"""The choices of `ms-ar`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayesgar.arguments import as_choice, as_count
from bayesgar.data.panel import Panel
from bayesgar.errors import NoPosteriorError, OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.terms import term_names
from bayesgar.models.ms_ar.design import lay_out
from bayesgar.models.ms_ar.priors import MSARPriors
from bayesgar.models.ms_ar.state import Prior, Structure

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit

PARTS = ("intercept", "lags", "predictors", "variance")
MOST_REGIMES = 6


@dataclass(frozen=True, kw_only=True)
class MSAR(Model):
    """An autoregression whose parameters switch between hidden regimes (Hamilton 1989).

    Each country is estimated on its own, with S[t] a Markov chain::

        growth[t] = (1, growth[t-1], ..., predictors[t-1]) · φ[S[t]] + N(0, σ²[S[t]])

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
        most turbulent or the weakest. That part must switch.
    estimator
        "bayes", or "em" for Faber's (2021) maximum likelihood, which has no posterior.
    priors
        An `MSARPriors`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = MSAR().fit(bg.datasets.us().until("2019Q4"))
    >>> list(fit.regime_probabilities())
    ['country', 'period', 'regime', 'predicted', 'filtered', 'smoothed']
    """

    name: ClassVar[str] = "ms-ar"
    method: ClassVar[str] = "iterated"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    regimes: int = option(2, "the number of regimes")
    lags: int = option(1, "lags of growth in the mean")
    predictors: tuple[str, ...] = option((), "predictors in the mean")
    switching: tuple[str, ...] = option(PARTS, "the parts that differ by regime")
    order_by: Literal["variance", "intercept"] = option(
        "variance", "number the regimes by rising variance or by falling intercept"
    )
    estimator: Literal["bayes", "em"] = option("bayes", "bayes, or em for maximum likelihood")
    priors: MSARPriors = option(MSARPriors(), "priors")

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count("regimes", self.regimes, least=2, most=MOST_REGIMES)
        as_count("lags", self.lags, least=0, most=120)
        for part in self.switching:
            as_choice("switching part", part, PARTS)
        if self.order_by not in self.switching:
            raise OptionError(
                f"The regimes are ordered by their {self.order_by}, which does not switch. Add it "
                "to switching, or set order_by to whichever of variance and intercept does."
            )
        for name in self.predictors:
            if re.fullmatch(r"constant|growth|lag\d+", name):
                raise OptionError(
                    f"{name} cannot be a predictor: the constant is always there, and past "
                    "growth enters through lags. Drop it, or rename it."
                )

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition, with the regimes summed out.

        One posterior serves all horizons: `horizon` and `aggregation` only tell
        `from_posterior` what to forecast, as they tell `fit`.
        """
        if self.estimator == "em":
            raise self._no_posterior()
        from bayesgar.models.ms_ar.definition import define

        task = Task.checked(panel, horizon, aggregation, seed=0)
        return define(self, lay_out(self, panel), task)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`."""
        if self.estimator == "em":
            raise self._no_posterior()
        from bayesgar.models.ms_ar.imported import from_pymc

        return self.restore(*from_pymc(self, idata, panel, seed))

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.predictors}

    @property
    def _terms(self) -> list[str]:
        return term_names(self.lags, self.predictors)

    def _by_term(self, intercept: Any, lags: Any, predictors: Any) -> np.ndarray:
        return np.array([intercept, *[lags] * self.lags, *[predictors] * len(self.predictors)])

    @property
    def _widths(self) -> np.ndarray:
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

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if self.estimator == "em":
            if sampling.sampler == "pymc":
                raise self._no_posterior()
            from bayesgar.models.ms_ar.em import estimate
        elif sampling.sampler == "pymc":
            from bayesgar.models.ms_ar.definition import estimate
        else:
            from bayesgar.models.ms_ar.sampler import estimate
        return self.restore(task, estimate(self, lay_out(self, task.panel), task, sampling))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.ms_ar.fit import EMFit, MSARFit

        return (EMFit if self.estimator == "em" else MSARFit)(self, task, estimates)

    def _no_posterior(self) -> NoPosteriorError:
        return NoPosteriorError(
            "EM gives a point estimate and no posterior. Use estimator='bayes' "
            "(--set estimator=bayes)."
        )
