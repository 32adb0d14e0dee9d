"""The fast sampler's chains as a posterior, and their paths carried on to a later origin."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Groups, as_posterior
from bayesgar.models.core.task import Sampling
from bayesgar.models.factor_sv.chain import TRAJECTORY_LENGTH, Chain
from bayesgar.models.factor_sv.inputs import FactorInputs, Layout, guessed_growth, summing
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.parameters import (
    DIMENSIONS,
    EFFECT_NAMES,
    LINKS,
    OWN_PATHS,
    unconstrained,
)
from bayesgar.models.inputs.predictors import rounded

WARM_UP = 150
DRAWS = 250
"""Half the usual number, as each draw holds five paths for every country."""
THIN = 5
LARGE_PANEL = 50
"""With more countries the parameters that they share mix slowly, and may need a longer run."""
WARM_UP_OF_UPDATE, WARM_UP_OF_CARRIED = 80, 8
LENGTH_OF_CARRIED = 2.5
"""Of trajectories. It does for the latest states, unless the forecast shows that it does not."""
STATISTICS = ("diverging", "divergence_rate", "energy", "acceptance_rate", "step_size")
"""The energy is the draw's own. The rest are of all trajectories since the draw before."""
WORLD_ROWS = {
    "world_trend": s.WORLD_TREND,
    "world_cycle": s.WORLD_CYCLE,
    "world_one_off": s.WORLD_ONE_OFF,
    "volatility_trend": s.CENTRED_VOLATILITY_TREND,
    "turbulence": s.TURBULENCE,
    "world_state": s.WORLD_STATE,
    "delay": s.DELAY,
    "severity": s.SEVERITY,
    "rebound": s.REBOUND,
}


class PanelChains(Chains):
    """Of the whole panel. `draws` are in the sampler's units."""

    def __init__(self, inputs: FactorInputs, sampling: Sampling) -> None:
        super().__init__(sampling, warm_up=WARM_UP, thin=THIN, count=DRAWS)
        self.inputs, self.layout, data = inputs, inputs.layout, kernel_data(inputs)
        self.most_doublings += len(inputs.countries) > LARGE_PANEL
        self.chains = [
            Chain(self.layout, data, inputs.prior, inputs.task.rng("chain", number))
            for number in self.numbers
        ]
        self.draws: dict[str, NDArray] = {
            name: np.empty((sampling.chains, self.count, *value.shape), value.dtype)
            for name, value in snapshot(self.chains[0], self.layout).items()
            if name in inputs.variables
        }
        self.statistics: dict[str, NDArray] = {
            name: np.empty((sampling.chains, self.count), bool if name == "diverging" else float)
            for name in STATISTICS
        }

    def posterior(self) -> xr.Dataset:
        return self._labelled(name for name in self.draws if "period" not in DIMENSIONS[name])

    def estimates(self) -> Groups:
        posterior = self._labelled(self.draws)
        statistics = {name: (("chain", "draw"), x) for name, x in self.statistics.items()}
        front = {name: posterior[name] for name in ("chain", "draw")}
        return {"posterior": posterior, "sample_stats": xr.Dataset(statistics, front)}

    def keep(self, number: int, draw: int) -> None:
        values = snapshot(self.chains[number], self.layout)
        for name, kept in self.draws.items():
            kept[number, draw] = values[name]

    def draw_arrays(self) -> Iterable[NDArray]:
        return *self.draws.values(), *self.statistics.values()

    def resume(self, earlier: Self) -> None:
        places = earlier.inputs.growth.index.get_indexer(self.inputs.growth.index)
        rates = earlier.statistics["acceptance_rate"].mean(axis=1)
        for chain, before, rate in zip(self.chains, earlier.chains, rates, strict=True):
            chain.resume(before, places, rate)
        self.warm_up = WARM_UP_OF_CARRIED

    def warm_up_chain(self, number: int) -> Iterator[float]:
        chain = self.chains[number]
        return chain.settle(self.warm_up) if self.is_resumed else chain.warm_up(self.warm_up)

    def record_chain(self, number: int, first: int) -> Iterator[float]:
        chain = self.chains[number]
        is_brief = self.is_resumed and not self.doublings
        chain.length = LENGTH_OF_CARRIED if is_brief else TRAJECTORY_LENGTH
        for draw in range(first, self.count):
            moves = []
            for _ in range(self.thin):
                moves.append(chain.move())
                yield 1
            acceptance, diverged, energy = np.array(moves).T
            values = diverged.any(), diverged.mean(), energy[-1], acceptance.mean(), chain.step_size
            for name, value in zip(STATISTICS, values, strict=True):
                self.statistics[name][number, draw] = value
            self.keep(number, draw)
            chain.recorded.add(chain)

    def _labelled(self, names: Iterable[str]) -> xr.Dataset:
        values = {name: self.layout.in_units_of_growth(name, self.draws[name]) for name in names}
        return as_posterior(values, self.inputs)


def carry(inputs: FactorInputs, posterior: xr.Dataset, length: float = 1.5) -> xr.Dataset:
    """New paths for the same parameters, by trajectories of this `length`.

    Each chain takes its draws of the parameters in turn, and moves the paths after each change.
    That is close to their exact conditional distribution, not equal to it.
    """
    layout, static = inputs.layout, posterior.drop_dims("period")
    run = PanelChains(inputs, Sampling(chains=static.sizes["chain"], draws=static.sizes["draw"]))
    names = [name for name in inputs.variables if name in static]
    values = {name: layout.in_units_of_priors(name, static[name].to_numpy()) for name in names}
    for number, chain in enumerate(run.chains):
        chain.fix_parameters(length)
        for draw in range(run.count):
            _impose(chain, layout, {name: x[number, draw] for name, x in values.items()})
            if draw == 0:
                list(chain.warm_up(WARM_UP_OF_UPDATE))
            chain.move()
            chain.move()
            run.keep(number, draw)
    return run.estimates()["posterior"].assign(static)


def kernel_data(inputs: FactorInputs) -> s.Data:
    """Growth centred and scaled, with the predictors, as the kernels take them."""
    layout, span = inputs.layout, inputs.layout.span
    sums = rounded((inputs.sums.T - span * layout.centre) / layout.scale)
    growth = sums if span == 1 else rounded(guessed_growth(sums, span))
    mismatch = sums - (summing(sums.shape[1], span) @ np.nan_to_num(growth).T).T
    return s.data_of(span, growth, mismatch, inputs.predictors[:, :-1], np.array(layout.exposures))


def snapshot(chain: Chain, layout: Layout) -> dict[str, NDArray]:
    """In the sampler's units. Paths are nearly all of a fit's memory, so in single precision."""
    chain.draw_components()
    at, own = chain.at, chain.components
    paths = {name: chain.world[row] for name, row in WORLD_ROWS.items()}
    paths |= zip(OWN_PATHS, (*own[:4], np.exp(own.log_size), own.crisis_state), strict=True)
    return {
        **dict(zip(LINKS, chain.work.parameters, strict=True)),
        **{name: at.effects[row, layout.columns(row)] for name, row in EFFECT_NAMES.items()},
        "loading": at.traits[:, s.LOADING],
        "reversing_share": special.expit(at.traits[:, s.REVERSING_LOGIT]),
        "cycle_size": np.exp(at.traits[:, s.CYCLE_LOG_SIZE]),
        **{name: path.astype(np.float32) for name, path in paths.items()},
    }


def _impose(chain: Chain, layout: Layout, values: Mapping[str, NDArray]) -> None:
    """Set all that does not vary over time to `values`, which are in the sampler's units."""
    at = chain.at
    for j, (name, link) in enumerate(LINKS.items()):
        if name in values:
            at.parameters[j] = unconstrained(values[name], link)
    for name, row in EFFECT_NAMES.items():
        if name in values:
            at.effects[row, layout.columns(row)] = values[name]
    if "loading" in values:
        at.traits[:, s.LOADING] = values["loading"]
    at.traits[:, s.REVERSING_LOGIT] = special.logit(values["reversing_share"])
    at.traits[:, s.CYCLE_LOG_SIZE] = np.log(values["cycle_size"])
    chain.at = at
