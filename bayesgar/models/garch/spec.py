"""The choices of the GARCH family. `presets.py` gives some combinations a name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from bayesgar.arguments import as_choice, as_count
from bayesgar.data.panel import Panel
from bayesgar.errors import NoPosteriorError, OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch.priors import GARCHPriors
from bayesgar.models.garch.state import Form

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit

MeanPooling = Literal["country", "pooled"]
Variance = Literal["garch", "gjr", "egarch", "factor", "bekk"]
Regimes = Literal["none", "klaassen", "haas"]
Shocks = Literal["resampled", "normal", "t"]
ANSWERS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True, kw_only=True)
class GARCHFamily(Model):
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
    variance: Variance = option("garch", "garch, gjr, egarch, factor or bekk")
    predictors: tuple[str, ...] = option((), "predictors in the variance")
    regimes: Regimes = option("none", "none, klaassen or haas")
    pooling: Literal["pooled", "country", "clusters"] = option(
        "pooled", "the variance's parameters: pooled, country or clusters"
    )
    clusters: int = option(8, "the number of k-means clusters, if pooling is clusters")
    targeting: bool = option(True, "match each country's long-run variance to its sample's")
    shocks: Shocks = option("resampled", "resampled, normal or t")
    estimator: Literal["qml", "bayes"] = option("qml", "qml or bayes")
    starts: int | None = option(None, "the optimiser's starting points; none chooses")
    paths: int = option(5000, "simulated paths in a forecast")
    priors: GARCHPriors = option(GARCHPriors(), "priors")

    def __post_init__(self) -> None:
        answer = as_choice("targeting", str(self.targeting).strip().lower(), ANSWERS)
        object.__setattr__(self, "targeting", ANSWERS[answer])
        super().__post_init__()
        as_count("lags", self.lags, least=0, most=120)
        as_count("clusters", self.clusters)
        as_count("paths", self.paths, least=100, most=1_000_000)
        if self.starts is not None:
            as_count("starts", self.starts, most=1000)
        for part, other, remedy in self._clashes():
            raise OptionError(f"{part} is not offered with {other}. {remedy}")

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of `estimator="bayes"`, with any regimes summed out.

        One posterior serves all horizons: `horizon` and `aggregation` only tell
        `from_posterior` what to forecast, as they tell `fit`.
        """
        if self.estimator == "qml":
            raise self._no_posterior()
        from bayesgar.models.garch.definition import define
        from bayesgar.models.garch.design import lay_out

        task = Task.checked(panel, horizon, aggregation, seed=0)
        return define(self, lay_out(self, panel), task)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`."""
        if self.estimator == "qml":
            raise self._no_posterior()
        from bayesgar.models.garch.imported import from_pymc

        return self.restore(*from_pymc(self, idata, panel, seed))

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

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the variance": self.predictors} if self.predictors else {}

    @property
    def links_countries(self) -> bool:  # type: ignore[override]
        return self.shocks == "resampled" or self.variance in ("factor", "bekk")

    @property
    def _lags(self) -> int:
        return 0 if self.mean == "constant" else self.lags

    @property
    def _regime_count(self) -> int:
        return 1 if self.regimes == "none" else 2

    @property
    def _joint(self) -> bool:
        """Whether the mean is estimated with the variance."""
        if self.mean_fit != "auto" or self.mean == "var":
            return self.mean_fit == "joint"
        return self.shocks == "t" or self.regimes == "klaassen" or self.estimator == "bayes"

    @property
    def _form(self) -> Form:
        return Form(
            exponential=self.variance == "egarch",
            asymmetric=self.variance in ("gjr", "egarch"),
            klaassen=self.regimes == "klaassen",
            student=self.shocks == "t",
            targeting=self.targeting,
        )

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        from bayesgar.models.garch.design import lay_out

        if self.estimator == "qml":
            if sampling.sampler == "pymc":
                raise self._no_posterior()
            from bayesgar.models.garch.qml import estimate
        elif sampling.sampler == "pymc":
            from bayesgar.models.garch.definition import estimate
        else:
            from bayesgar.models.garch.sampler import estimate
        return self.restore(task, estimate(self, lay_out(self, task.panel), task, sampling))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.garch.fit import GARCHFit, QMLFit

        return (QMLFit if self.estimator == "qml" else GARCHFit)(self, task, estimates)

    def _no_posterior(self) -> NoPosteriorError:
        offered = self.mean != "var" and self.variance not in ("factor", "bekk")
        remedy = "estimator='bayes' (--set estimator=bayes)" if offered else "a Bayesian model"
        return NoPosteriorError(
            f"Quasi-maximum likelihood gives a point estimate and no posterior. Use {remedy}."
        )
