"""The choices of `factor-sv`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from bayesgar.data.panel import Panel
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.factor_sv.priors import FactorSVPriors

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit


@dataclass(frozen=True, kw_only=True)
class FactorSV(Model):
    """Trends, cycles and a world cycle, with stochastic volatility, crises and episodes.

    For country i and period t::

        growth[i,t] = trend[i,t] + cycle[i,t] + loading[i] · world[t] + noise[i,t]
                      + own_one_off[i,t] - own_one_off[i,t-1]
        world[t]    = world_trend[t] + world_cycle[t]
                      + world_one_off[t] - rebound[t-1] · world_one_off[t-1]

    Trends are random walks, and cycles are autoregressions. The size of every shock follows the
    world's `turbulence` and `volatility_trend`, and that of noise a country's own path too. Shocks
    are far larger in a country's own `crisis`, and in a world `episode` such as 2020. A fall may
    then go on (a cycle), stay (noise) or reverse (a one-off). Rates on a year earlier are modelled
    as sums of such growth. Paths are simulated, so draws are joint over countries and horizons.

    Parameters
    ----------
    mean, volatility, skew
        Predictors of the next period's growth, of the size of its shocks, and of their skewness.
        Each acts on a country, and through its mean over countries on the world.
    priors
        A `FactorSVPriors`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().select(start="2000Q1")
    >>> fit = FactorSV(mean=["nfci"], volatility=["nfci"]).fit(panel)
    >>> fit.forecast().gar(0.05).shape
    (4, 1)
    """

    name: ClassVar[str] = "factor-sv"
    method: ClassVar[str] = "iterated"
    version: ClassVar[int] = 2
    links_countries: ClassVar[bool] = True
    natural_places: ClassVar[tuple[str, ...]] = ("mean", "volatility", "skew")

    mean: tuple[str, ...] = option((), "predictors of the mean")
    volatility: tuple[str, ...] = option((), "predictors of the size of shocks")
    skew: tuple[str, ...] = option((), "predictors of their skewness")
    priors: FactorSVPriors = option(FactorSVPriors(), "priors")

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition. It serves all horizons: `from_posterior` gives 1 to `horizon`."""
        from bayesgar.models.factor_sv.definition import define

        return define(self, Task.checked(panel, horizon, aggregation, seed=0))

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`."""
        from bayesgar.models.factor_sv.imported import from_pymc

        return self.restore(*from_pymc(self, idata, panel, seed))

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.mean, "the volatility": self.volatility, "the skewness": self.skew}

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if sampling.sampler == "pymc":
            from bayesgar.models.factor_sv.definition import sample
        else:
            from bayesgar.models.factor_sv.sampler import sample
        return self.restore(task, sample(self, task, sampling))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.factor_sv.fit import FactorSVFit

        return FactorSVFit(self, task, estimates)
