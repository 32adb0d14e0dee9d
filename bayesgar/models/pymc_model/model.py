"""A user's PyMC definition as a model."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws, Groups
from bayesgar.models.bayes.model import BayesianModel, stream, with_pymc
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.pymc_model import simulation
from bayesgar.models.pymc_model.fit import PyMCFit
from bayesgar.models.pymc_model.inputs import Layout, PyMCInputs, lay_out, rows_of


@dataclass(frozen=True, kw_only=True)
class PyMCModel(BayesianModel[PyMCInputs]):
    """A definition of your own in PyMC, sampled by NUTS.

    It can do all that a built-in model can, and its forecasts are its own posterior predictive
    draws. It is compiled once, so further fits and a backtest's origins cost only their sampling.

    Parameters
    ----------
    definition
        A function that runs inside a `pm.Model` and observes `data["growth"]` in a variable named
        "growth". Its one argument, `data`, has a vector for "growth", for "lag1", "lag2" and so
        on, and for each predictor, all in the panel's units and as known at each row's origin.
        `data["country"]` and `data["period"]` index variables with `dims="country"` and
        `dims="period"`, for hierarchical models and latent paths.
    lags
        Lags of growth; "lag1" is the latest that is known at the origin.
    predictors
        Predictors of the panel that the definition uses.
    method
        "direct" estimates the definition anew for each horizon. "iterated" estimates it one period
        ahead and simulates forward, with an AR(1) for each predictor, so its draws are paths.
    name
        What tables and charts call the model.
    links_countries
        Say True if the definition has shocks that countries share, so that joint GaR may be read
        from its draws.
    target_accept
        NUTS's target rate of acceptance. Raise it against divergences.

    Examples
    --------
    >>> import pymc as pm, bayesgar as bg
    >>> def definition(data):
    ...     a, b, c, d = (pm.Normal(name) for name in "abcd")
    ...     sigma = pm.math.exp(c + d * data["nfci"])
    ...     mu = a + b * data["lag1"]
    ...     pm.StudentT("growth", nu=5, mu=mu, sigma=sigma, observed=data["growth"])
    >>> model = bg.PyMCModel(definition, lags=1, predictors=["nfci"])
    >>> model.fit(bg.datasets.us(), horizon=1).forecast().gar(0.05).shape
    (1, 1)

    References
    ----------
    Hoffman and Gelman (2014). The No-U-Turn sampler. Journal of Machine Learning Research.
    """

    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    definition: Callable[..., Any] = field(kw_only=False, metadata={"help": "the function"})
    lags: int = option(1, "lags of growth, the latest first")
    predictors: tuple[str, ...] = option((), "predictors that the definition uses")
    method: Literal["direct", "iterated"] = option("direct", "direct or iterated")  # type: ignore[misc]
    name: str = option("pymc", "what tables and charts call it")  # type: ignore[misc]
    links_countries: bool = option(False, "the definition has shocks that countries share")  # type: ignore[misc]
    target_accept: float = option(0.9, "NUTS's target rate of acceptance")

    def __post_init__(self) -> None:
        if not callable(self.definition) or hasattr(self.definition, "observed_RVs"):
            raise OptionError(
                f"The definition is a {type(self.definition).__name__}. Give a function of one "
                "argument, the data, that makes the variables without opening a pm.Model."
            )
        super().__post_init__()
        check_terms(self.lags, self.predictors)
        for name in {"growth", "country", "period"}.intersection(self.predictors):
            raise OptionError(f"data[{name!r}] is always there, so it is no predictor. Drop it.")
        if not self.name or not self.name.isprintable():
            raise OptionError(f"{self.name!r} cannot name a model. Use a line of text.")
        if not 0 < self.target_accept < 1:
            raise OptionError(f"target_accept is {self.target_accept:g}. Give one from 0 to 1.")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the definition": self.predictors}

    def learn(self, task: Task) -> Mapping[str, Any]:
        layout = lay_out(task, self.lags, self.predictors, self.method == "direct")
        return {"layout": asdict(layout)}

    def prepare(self, task: Task) -> PyMCInputs:
        layout = Layout(**task.learned["layout"])
        return rows_of(task, layout, self.lags, self.predictors, self.method == "direct")

    def define(self, inputs: PyMCInputs) -> Any:
        from bayesgar.models.pymc_model.definition import define

        # Run once, as a notebook may change the globals that it reads.
        if "definition" not in inputs.kept:
            inputs.kept["definition"] = define(self.definition, inputs)
        return inputs.kept["definition"]

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        fit = super().estimate(task, sampling)
        assert isinstance(fit, PyMCFit)
        for inputs, _ in fit.parts:
            self.define(inputs)
        return fit

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return PyMCFit(self, task, estimates)

    def sample_definition(self, inputs: PyMCInputs, sampling: Sampling) -> Groups:
        sample, rng = with_pymc("nuts").sample_nuts_again, stream(self, inputs)
        return sample(self.define(inputs), sampling, rng, target_accept=self.target_accept)

    def simulate(
        self,
        inputs: PyMCInputs,
        draws: Draws,
        shifts: Mapping[str, NDArray],
        rng: np.random.Generator,
    ) -> Paths:
        draw, residuals = inputs.kept.get("predictive") or draws.once(self._predictive, inputs)
        simulate = simulation.direct if self.method == "direct" else simulation.iterated
        return Paths(simulate(inputs, draw, draws.sources(), shifts, rng), residuals=residuals)

    def _predictive(self, inputs: PyMCInputs, draws: Draws) -> tuple[simulation.Draw, NDArray]:
        from bayesgar.models.pymc_model.definition import Predictive

        draw = Predictive(self.define(inputs), draws).draw
        return draw, simulation.residuals(inputs, draw, draws.count)
