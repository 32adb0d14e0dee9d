"""The options of the GARCH family, their resolution into parts, and the named models."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.arguments import as_count
from bayesgar.errors import NoPosteriorError, OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes import footprint
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws, Groups
from bayesgar.models.bayes.model import BayesianModel, Shifts, keeping, prepared, with_learned
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch import qml
from bayesgar.models.garch.fit import POINT_ESTIMATE, GARCHFit, QMLFit
from bayesgar.models.garch.inputs import GARCHInputs, Layout, learn, prepare
from bayesgar.models.garch.likelihood import blocks_of, labelled
from bayesgar.models.garch.parts import Mean, Shocks, Specification, Variance
from bayesgar.models.garch.pointwise import Filter, log_prior
from bayesgar.models.garch.priors import GARCHPriors
from bayesgar.models.garch.recursions import TRACED
from bayesgar.models.garch.sampler import MetropolisChains
from bayesgar.models.garch.simulation import Simulator, draw_prior

MeanPooling = Literal["country", "pooled"]
VarianceName = Literal["garch", "gjr", "egarch", "factor", "bekk"]
Regimes = Literal["none", "klaassen", "haas"]
ShocksName = Literal["resampled", "normal", "t"]


@dataclass(frozen=True, kw_only=True)
class GARCHFamily(BayesianModel[GARCHInputs]):
    """Growth is a mean plus an error whose variance follows the past errors.

    Parameters
    ----------
    mean, lags
        "ar" with `lags` lags, "constant", or "var" on one lag of every country.
    mean_pooling
        "country", or "pooled" for one set of coefficients.
    mean_fit
        "ols": least squares first. "joint": with the variance. "auto" is joint for Student t
        shocks, Klaassen's regimes and the Bayesian estimator.
    variance
        "garch", "gjr", "egarch", "factor" or "bekk".
    predictors
        Predictors in the variance, as known a period before.
    regimes
        "none", or two regimes: "klaassen", whose mean switches too, or "haas".
    pooling, clusters
        Who shares the variance's parameters: all ("pooled"), none ("country"), or each of
        `clusters` k-means "clusters".
    targeting
        Set each country's long-run variance to that of its least-squares errors.
    shocks
        "resampled" rows of residuals, "normal", or "t" with degrees of freedom by country.
    estimator
        "qml" for quasi-maximum likelihood, or "bayes" with `priors`, a `GARCHPriors`.
    starts
        The optimiser's starting points; by default 5 with regimes, and else 1 to 3.
    paths
        Simulated paths in a forecast.
    """

    method: ClassVar[str] = "iterated"

    mean: Literal["ar", "constant", "var"] = option("ar", "ar, constant or var")
    lags: int = option(1, "lags of growth in an ar mean")
    mean_pooling: MeanPooling = option("country", "the mean's coefficients: country or pooled")
    mean_fit: Literal["auto", "ols", "joint"] = option(
        "auto", "ols first, or joint with the variance; auto is joint for t, klaassen and bayes"
    )
    variance: VarianceName = option("garch", "garch, gjr, egarch, factor or bekk")
    predictors: tuple[str, ...] = option((), "predictors in the variance")
    regimes: Regimes = option("none", "none, klaassen or haas")
    pooling: Literal["pooled", "country", "clusters"] = option(
        "pooled", "the variance's parameters: pooled, country or clusters"
    )
    clusters: int = option(8, "the number of k-means clusters, if pooling is clusters")
    targeting: bool = option(True, "match each country's long-run variance to its sample's")
    shocks: ShocksName = option("resampled", "resampled, normal or t")
    estimator: Literal["qml", "bayes"] = option("qml", "qml or bayes")
    starts: int | None = option(None, "the optimiser's starting points; none chooses")
    paths: int = option(5000, "simulated paths in a forecast")
    priors: GARCHPriors = option(GARCHPriors(), "priors")

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count("lags", self.lags, least=0, most=120)
        as_count("clusters", self.clusters)
        as_count("paths", self.paths, least=100, most=1_000_000)
        if self.starts is not None:
            as_count("starts", self.starts, most=1000)
        for part, other, remedy in self._clashes():
            raise OptionError(f"{part} is not offered with {other}. {remedy}")

    def _clashes(self) -> Iterator[tuple[str, str, str]]:
        """Two choices that do not go together, and the remedy."""
        allowed: dict[str, dict[str, tuple]] = {}
        if self.variance in ("factor", "bekk"):
            allowed["variance"] = {
                "predictors": ((),),
                "regimes": ("none",),
                "estimator": ("qml",),
                "mean_fit": ("auto", "ols"),
                "shocks": ("resampled", "normal"),
            }
        if self.variance == "bekk":
            allowed["variance"] |= {"shocks": ("normal",), "pooling": ("pooled",)}
            allowed["variance"] |= {"targeting": (True,)}
        if self.mean != "ar":
            allowed["mean"] = {"lags": (1,)}
        if self.mean == "var":
            allowed["mean"] |= {"mean_pooling": ("country",), "mean_fit": ("auto", "ols")}
            allowed["mean"] |= {"regimes": ("none", "haas"), "estimator": ("qml",)}
        if self.regimes != "none":
            allowed["regimes"] = {"variance": ("garch", "gjr"), "targeting": (False,)}
        if self.regimes == "klaassen":
            allowed["regimes"] |= {"mean_fit": ("auto", "joint")}
        if self.estimator == "bayes":
            allowed["estimator"] = {"mean_fit": ("auto", "joint")}
        for part, others in allowed.items():
            for other, values in others.items():
                if getattr(self, other) not in values:
                    choices = " or ".join("none" if x == () else repr(x) for x in values)
                    yield (
                        f"{part}={getattr(self, part)!r}",
                        f"{other}={getattr(self, other)!r}",
                        f"Set {other} to {choices}.",
                    )

    def _resolved(self) -> Specification:
        """The one place where the options that shape the equations are read."""
        student, klaassen, vector = (
            self.shocks == "t",
            self.regimes == "klaassen",
            self.mean == "var",
        )
        joint = not vector and (student or klaassen or self.estimator == "bayes")
        mean = Mean(
            lags=0 if self.mean == "constant" else self.lags,
            vector=vector,
            pooled=self.mean_pooling == "pooled",
            joint=joint if self.mean_fit == "auto" else self.mean_fit == "joint",
            switching=klaassen,
        )
        variance = Variance(
            exponential=self.variance == "egarch",
            asymmetric=self.variance in ("gjr", "egarch"),
            targeting=self.targeting,
            predictors=self.predictors,
            regimes=1 if self.regimes == "none" else 2,
            klaassen=klaassen,
            factor=self.variance == "factor",
            bekk=self.variance == "bekk",
            by_country=self.pooling == "country",
            clusters=self.clusters if self.pooling == "clusters" else None,
        )
        shocks = Shocks(student=student, resampled=self.shocks == "resampled")
        return Specification(mean, variance, shocks)

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the variance": self.predictors} if self.predictors else {}

    @property
    def links_countries(self) -> bool:  # type: ignore[override]
        return self._resolved().links_countries

    @property
    def no_posterior(self) -> str | None:
        if self.estimator == "bayes":
            return None
        offered = self.mean != "var" and self.variance not in ("factor", "bekk")
        remedy = "estimator='bayes' (--set estimator=bayes)" if offered else "a Bayesian model"
        return f"Quasi-maximum likelihood gives a point estimate and no posterior. Use {remedy}."

    def learn(self, task: Task) -> Mapping[str, Any]:
        return {"layout": learn(self._resolved(), task.panel).to_json()}

    def prepare(self, task: Task) -> GARCHInputs:
        return prepare(self._resolved(), Layout.from_json(task.learned["layout"]), task)

    def define(self, inputs: GARCHInputs) -> Any:
        from bayesgar.models.garch.definition import define

        return define(inputs, self.priors)

    @property
    def resumes_chains(self) -> bool:  # type: ignore[override]
        return self.estimator == "bayes"

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if self.estimator == "bayes":
            return super().estimate(task, sampling)
        if sampling.sampler == "pymc":
            raise NoPosteriorError(self.no_posterior)
        [inputs] = prepared(self, with_learned(self, task))
        memory.require(*footprint.of_fit(self, [inputs], sampling))
        found = {POINT_ESTIMATE: qml.estimate(inputs, self.starts, self.name, sampling.progress)}
        return self.restore(task, keeping(inputs.task.learned, found, POINT_ESTIMATE))

    def chains(self, inputs: GARCHInputs, sampling: Sampling) -> list[Chains]:
        arguments = self.priors, self.starts, inputs.task, sampling
        return [MetropolisChains(block, *arguments) for block in blocks_of(inputs)]

    def gather(self, inputs: GARCHInputs, runs: Sequence[MetropolisChains]) -> Groups:
        return {"posterior": labelled(inputs, [x.block for x in runs], [x.points() for x in runs])}

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return (QMLFit if self.estimator == "qml" else GARCHFit)(self, task, estimates)

    def simulate(
        self, inputs: GARCHInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return draws.once(Simulator, inputs).paths(inputs.task, shifts, self.paths, draws.chosen)

    def log_likelihood(self, inputs: GARCHInputs, draws: Draws) -> NDArray:
        return draws.once(Filter.of, inputs).log_densities()

    def replicate(self, inputs: GARCHInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return draws.once(Filter.of, inputs).replicate(rng)

    def log_prior(self, inputs: GARCHInputs, draws: Draws) -> dict[str, NDArray]:
        return log_prior(inputs, draws, self.priors)

    def draw_prior(
        self, inputs: GARCHInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        return draw_prior(inputs, self.priors, count, rng)


def _default(name: str, value: Any) -> Any:
    return option(value, next(x.metadata["help"] for x in fields(GARCHFamily) if x.name == name))


@dataclass(frozen=True, kw_only=True)
class GARCH(GARCHFamily):
    """Pooled GARCH(1,1) with resampled residuals.

    Each country has an AR(1) by least squares and its own long-run variance σ², and all share α
    and β. With ε the error and h its variance::

        growth[t] = c + φ growth[t-1] + ε[t]
        h[t+1] = σ² (1 - α - β) + α ε[t]² + β h[t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.GARCH().fit(bg.datasets.us().until("2019Q4"))
    >>> fit.summary()["parameter"].tolist()
    ['mean_coefficient[USA, constant]', 'mean_coefficient[USA, lag1]', 'alpha', 'beta']

    References
    ----------
    Bollerslev (1986). Generalized autoregressive conditional heteroskedasticity. Journal of
    Econometrics.

    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.
    """

    name: ClassVar[str] = "garch"


@dataclass(frozen=True, kw_only=True)
class GJRGARCH(GARCHFamily):
    """Pooled GARCH in which falls and rises move the variance by different amounts.

    With ε the error of a country's AR(1), h its variance and σ² the long-run variance::

        h[t+1] = σ² (1 - α - γ/2 - β) + (α + γ 1(ε[t] < 0)) ε[t]² + β h[t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.GJRGARCH().fit(bg.datasets.us().until("2019Q4")).summary()["parameter"].tolist()[2:]
    ['alpha', 'gamma', 'beta']

    References
    ----------
    Glosten, Jagannathan and Runkle (1993). On the relation between the expected value and the
    volatility of the nominal excess return on stocks. Journal of Finance.

    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.
    """

    name: ClassVar[str] = "gjr-garch"

    variance: VarianceName = _default("variance", "gjr")


@dataclass(frozen=True, kw_only=True)
class GARCHX(GARCHFamily):
    """Pooled GARCH with predictors in the variance. Give predictors that rise with risk.

    With ε the error of a country's AR(1), h its variance, σ² the long-run variance, and g the
    exponential of a standardised predictor over its sample mean::

        h[t+1] = σ² (1 - α - β) (1 + θ (g[t] - 1)) + α ε[t]² + β h[t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.GARCHX(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"))
    >>> fit.summary()["parameter"].tolist()[2:]
    ['alpha', 'beta', 'predictor_coefficient[nfci]']

    References
    ----------
    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.
    """

    name: ClassVar[str] = "garch-x"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if not self.predictors:
            raise OptionError(
                "garch-x needs a predictor. Name one, as GARCHX(predictors=['nfci']) "
                "(--predictor nfci), or use garch."
            )
        return super().estimate(task, sampling)


@dataclass(frozen=True, kw_only=True)
class FactorGARCH(GARCHFamily):
    """A GARCH for the errors' common factor, and a pooled one for the rest.

    With ε the error of country i's AR(1), and f the first principal component of all errors::

        ε[i,t] = λ[i] f[t] + u[i,t]
        h[t+1] = σ² (1 - α - β) + α x[t]² + β h[t]      for the variance of x = f, and of each u[i]

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.FactorGARCH().fit(bg.datasets.oecd6().until("2019Q4"))
    >>> int(fit.summary()["parameter"].str.startswith("loading").sum())
    6

    References
    ----------
    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.
    """

    name: ClassVar[str] = "factor-garch"

    variance: VarianceName = _default("variance", "factor")


@dataclass(frozen=True, kw_only=True)
class BEKK(GARCHFamily):
    """A scalar BEKK covariance matrix, estimated by the likelihood of all pairs of countries.

    With ε the errors of the countries' AR(1), H their covariance and Σ its long-run value::

        H[t+1] = (1 - α - β) Σ + α ε[t] ε[t]' + β H[t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.BEKK().fit(bg.datasets.oecd6().until("2019Q4"), 1).forecast().joint_over
    ('country', 'horizon')

    References
    ----------
    Pakel, Shephard, Sheppard and Engle (2021). Fitting vast dimensional time-varying covariance
    models. Journal of Business and Economic Statistics.

    de Voogd (2021). Forecasting Growth-at-Risk by dynamic models. Master's thesis.
    """

    name: ClassVar[str] = "bekk"

    variance: VarianceName = _default("variance", "bekk")
    shocks: ShocksName = _default("shocks", "normal")
    paths: int = _default("paths", 20_000)


@dataclass(frozen=True, kw_only=True)
class EGARCH(GARCHFamily):
    """Exponential GARCH with Student t shocks. Countries share all but their degrees of freedom.

    With h the variance, and z a shock of unit variance::

        growth[t] = c + φ growth[t-1] + √h[t] z[t]
        log h[t+1] = ω + α |z[t]| + γ z[t] + β log h[t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.EGARCH().fit(bg.datasets.us().until("2019Q4"), 1).summary()["parameter"].tolist()[2:]
    ['omega', 'alpha', 'gamma', 'beta', 'degrees_of_freedom[USA]']

    References
    ----------
    Nelson (1991). Conditional heteroskedasticity in asset returns: a new approach. Econometrica.

    van der Kuilen (2022). The relevance of regime-switching models for macroeconomic downside risk
    prediction: a GaR forecasting analysis. Master's thesis.
    """

    name: ClassVar[str] = "egarch"

    mean_pooling: MeanPooling = _default("mean_pooling", "pooled")
    variance: VarianceName = _default("variance", "egarch")
    targeting: bool = _default("targeting", False)
    shocks: ShocksName = _default("shocks", "t")
    paths: int = _default("paths", 20_000)


@dataclass(frozen=True, kw_only=True)
class MSGARCH(GARCHFamily):
    """Markov-switching GARCH in Klaassen's form, with Student t shocks z.

    Each country has its own chain of two regimes k, numbered by rising ω. With ε the error from the
    mean over both regimes, and v the variance of the last period's mixture, given regime k::

        growth[t] = c[k] + φ[k] growth[t-1] + √h[k,t] z[t]
        h[k,t+1] = ω[k] + α[k] ε[t]² + β[k] v[k,t]

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.MSGARCH(starts=1).fit(bg.datasets.us().until("2019Q4"), 1)
    >>> list(fit.regime_probabilities())
    ['country', 'period', 'regime', 'predicted', 'filtered', 'smoothed']
    >>> haas = bg.MSGARCH(regimes="haas", mean="constant", pooling="country", shocks="resampled")

    References
    ----------
    Klaassen (2002). Improving GARCH volatility forecasts with regime-switching GARCH. Empirical
    Economics.

    Haas, Mittnik and Paolella (2004). A new approach to Markov-switching GARCH models. Journal of
    Financial Econometrics.

    van der Kuilen (2022). The relevance of regime-switching models for macroeconomic downside risk
    prediction: a GaR forecasting analysis. Master's thesis.
    """

    name: ClassVar[str] = "ms-garch"

    mean_pooling: MeanPooling = _default("mean_pooling", "pooled")
    regimes: Regimes = _default("regimes", "klaassen")
    targeting: bool = _default("targeting", False)
    shocks: ShocksName = _default("shocks", "t")
    paths: int = _default("paths", 20_000)


@footprint.simulation.register
def _(model: GARCH, inputs: GARCHInputs, draws: int) -> footprint.Simulation:
    """It starts by filtering one series at a time under every draw."""
    options = "paths (--set paths=N), " + "draws (--draws), " * (draws > 1)
    return footprint.Simulation(model.paths, options, 8 * draws * len(inputs.growth) * TRACED)
