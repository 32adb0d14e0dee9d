"""The choices of `factor-sv`, and the way to each of its parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import checks_postponed
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes import footprint
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.bridge.priors import BridgePriors
from bayesgar.models.core.alignment import Terms, aligned, as_terms, series_of
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit, predictors_of, reviewed
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.factor_sv import pointwise, sampler, simulation
from bayesgar.models.factor_sv.fit import FactorSVFit
from bayesgar.models.factor_sv.inputs import FactorInputs, Layout
from bayesgar.models.factor_sv.nowcast import NowcastFit, with_bridge, without_news
from bayesgar.models.factor_sv.parameters import PLACES
from bayesgar.models.factor_sv.priors import FactorSVPriors


@dataclass(frozen=True, kw_only=True)
class FactorSV(BayesianModel[FactorInputs]):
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

    As of a date, the first two horizons come from bridge equations: shrunk regressions on what is
    known so far of the predictors. The paths pass through their draws, and go on from there.

    Parameters
    ----------
    mean, volatility, skew
        Predictors of the next period's growth, of the size of its shocks, and of their skewness.
        Each acts on a country, and through its mean over countries on the world.
    news
        Predictors of the bridge equations. As of a date, every predictor is one, and those that are
        published more often than growth, or ahead of it, act there alone.
    priors
        A `FactorSVPriors`, or a dictionary of those that differ from its defaults.
    bridge
        A dictionary of the bridge equations' priors that differ from their defaults.

    References
    ----------
    de Jong (1989), "Smoothing and interpolation with the state-space model", Journal of the
    American Statistical Association.

    Durbin and Koopman (2002), "A simple and efficient simulation smoother for state space time
    series analysis", Biometrika.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().select(start="2000Q1", end="2019Q4")
    >>> fit = bg.FactorSV(mean=["nfci"], volatility=["nfci"]).fit(panel)
    >>> fit.forecast().gar(0.05).shape
    (4, 1)
    """

    name: ClassVar[str] = "factor-sv"
    method: ClassVar[str] = "iterated"
    version: ClassVar[int] = 2
    links_countries: ClassVar[bool] = True
    resumes_chains: ClassVar[bool] = True
    natural_places: ClassVar[tuple[str, ...]] = ("mean", "volatility", "skew")

    mean: tuple[str, ...] = option((), "predictors of the mean")
    volatility: tuple[str, ...] = option((), "predictors of the size of shocks")
    skew: tuple[str, ...] = option((), "predictors of their skewness")
    news: tuple[str, ...] = option((), "predictors of the nowcast; as of a date, all are")
    priors: FactorSVPriors = option(FactorSVPriors(), "priors")
    bridge: BridgePriors = option(BridgePriors(), "priors of the nowcast")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        places = {"the mean": self.mean, "the volatility": self.volatility}
        return (
            places | {"the skewness": self.skew} | ({"the nowcast": self.news} if self.news else {})
        )

    def with_terms(self, terms: Terms) -> Self:
        def is_news(name: str) -> bool:
            return len(terms.get(series_of(name, terms), ())) > 1

        places: dict[str, Any] = {
            place: as_terms([x for x in getattr(self, place) if not is_news(x)], terms)
            for place in self.natural_places
        }
        # An update keeps their order, and so gives the draws of a new fit.
        news = as_terms([*self.news, *predictors_of(self)], terms, following=True)
        has_news = any(map(is_news, news)) or any(x in news for x in self.news)
        return replace(self, **places, news=news if has_news else ())

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if not self.news:
            return super().estimate(task, sampling)
        return with_bridge(self, without_news(self).estimate(task, sampling), sampling)

    def from_posterior(
        self, idata: Any, panel: Panel, *, seed: int | None = 0, definition: Any = None
    ) -> Fit:
        """As `BayesianModel.from_posterior`. Any bridge equations are then estimated as usual.

        Parameters
        ----------
        idata, panel, seed, definition
            As there. `to_pymc` defines the growth equations.
        """
        if not (model := aligned(self, panel)).news:
            return super().from_posterior(idata, panel, seed=seed, definition=definition)
        with checks_postponed():
            growth = without_news(model)
            growth_fit = growth.from_posterior(idata, panel, seed=seed, definition=definition)
            fit = with_bridge(model, growth_fit, Sampling())
        fit.check()
        return reviewed(fit)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """As `BayesianModel.to_pymc`: the growth equations. `fit.bridge.model` defines the rest.

        Parameters
        ----------
        panel, horizon, aggregation
            As there.
        """
        growth = without_news(aligned(self, panel))
        return BayesianModel.to_pymc(growth, panel, horizon, aggregation=aggregation)

    def learn(self, task: Task) -> Mapping[str, Any]:
        places = {place: list(getattr(self, place)) for place in PLACES}
        return {"design": Layout.of(task.panel, places, self.priors).to_saved()}

    def prepare(self, task: Task) -> FactorInputs:
        return FactorInputs.of(task, self.priors)

    def define(self, inputs: FactorInputs) -> Any:
        from bayesgar.models.factor_sv.definition import define

        return define(inputs)

    def chains(self, inputs: FactorInputs, sampling: Sampling) -> list[Chains]:
        return [sampler.PanelChains(inputs, sampling)]

    def carry(self, inputs: FactorInputs, draws: Draws) -> xr.Dataset:
        inputs.layout.check_continued_by(inputs.task.panel)
        return sampler.carry(inputs, draws.posterior)

    def simulate(
        self, inputs: FactorInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return simulation.simulate(inputs, draws, shifts, rng)

    def draw_prior(
        self, inputs: FactorInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        return simulation.draw_prior(inputs, count, rng)

    def log_likelihood(self, inputs: FactorInputs, draws: Draws) -> NDArray:
        return pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: FactorInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: FactorInputs, draws: Draws) -> dict[str, NDArray]:
        return pointwise.log_prior(inputs, draws)

    def log_density(self, inputs: FactorInputs, draws: Draws) -> NDArray:
        return pointwise.log_density(inputs, draws)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> FactorSVFit:
        return (NowcastFit if self.news else FactorSVFit)(self, task, estimates)


@footprint.simulation.register
def _(model: FactorSV, inputs: FactorInputs, draws: int) -> footprint.Simulation:
    return footprint.from_every_draw(draws, simulation.fewest_paths(inputs))
