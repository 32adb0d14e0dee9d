"""The named members of the GARCH family. Each takes every option of `GARCHFamily`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

from bayesgar.errors import OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch.spec import GARCHFamily, MeanPooling, Regimes, Shocks, Variance

if TYPE_CHECKING:
    from bayesgar.models.core.protocol import Fit


def _default(name: str, value: Any) -> Any:
    return option(value, next(x.metadata["help"] for x in fields(GARCHFamily) if x.name == name))


@dataclass(frozen=True, kw_only=True)
class GARCH(GARCHFamily):
    """Pooled GARCH(1,1) with resampled residuals (Brownlees and Souza 2021).

    Each country has an AR(1) by least squares and its own long-run variance σ²::

        variance[t+1] = σ² (1 - α - β) + α error[t]² + β variance[t]

    `GARCHFamily` describes the options, which every model of the family takes.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = GARCH().fit(bg.datasets.us().until("2019Q4"))
    >>> fit.summary()["parameter"].tolist()
    ['mean_coefficient[USA, constant]', 'mean_coefficient[USA, lag1]', 'alpha', 'beta']
    """

    name: ClassVar[str] = "garch"


@dataclass(frozen=True, kw_only=True)
class GJRGARCH(GARCHFamily):
    """Pooled GARCH in which falls add γ error² to the variance (Brownlees and Souza 2021)."""

    name: ClassVar[str] = "gjr-garch"

    variance: Variance = _default("variance", "gjr")


@dataclass(frozen=True, kw_only=True)
class GARCHX(GARCHFamily):
    """Pooled GARCH with predictors in the variance (Brownlees and Souza 2021).

    Examples
    --------
    >>> model = GARCHX(predictors=["nfci"])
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
    """A GARCH for the errors' common factor, and one for the rest (Brownlees and Souza 2021)."""

    name: ClassVar[str] = "factor-garch"

    variance: Variance = _default("variance", "factor")


@dataclass(frozen=True, kw_only=True)
class BEKK(GARCHFamily):
    """A scalar BEKK covariance matrix, by pairwise composite likelihood (de Voogd 2021)."""

    name: ClassVar[str] = "bekk"

    variance: Variance = _default("variance", "bekk")
    shocks: Shocks = _default("shocks", "normal")
    paths: int = _default("paths", 20_000)


@dataclass(frozen=True, kw_only=True)
class EGARCH(GARCHFamily):
    """Exponential GARCH with Student t shocks, all else pooled (van der Kuilen 2022)."""

    name: ClassVar[str] = "egarch"

    mean_pooling: MeanPooling = _default("mean_pooling", "pooled")
    variance: Variance = _default("variance", "egarch")
    targeting: bool = _default("targeting", False)
    shocks: Shocks = _default("shocks", "t")
    paths: int = _default("paths", 20_000)


@dataclass(frozen=True, kw_only=True)
class MSGARCH(GARCHFamily):
    """Markov-switching GARCH in Klaassen's form, with Student t shocks (van der Kuilen 2022).

    Each country has its own chain of two regimes, numbered by rising ω.

    Examples
    --------
    >>> de_voogd = MSGARCH(regimes="haas", mean="constant", pooling="country", shocks="resampled")
    """

    name: ClassVar[str] = "ms-garch"

    mean_pooling: MeanPooling = _default("mean_pooling", "pooled")
    regimes: Regimes = _default("regimes", "klaassen")
    targeting: bool = _default("targeting", False)
    shocks: Shocks = _default("shocks", "t")
    paths: int = _default("paths", 20_000)
