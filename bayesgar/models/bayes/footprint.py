"""The least memory that a built-in Bayesian model takes, known before it is sampled.

The multiples are a little under the lowest that were measured in any family.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from bayesgar.memory import Need
from bayesgar.models.bayes.inputs import PATHS, Inputs
from bayesgar.models.core.relay import Relay, can_carry, plain
from bayesgar.models.core.task import Sampling
from bayesgar.output import counted

LABELLED = 1.3
"""Times all that the chains keep, as most of it is copied into the posterior."""
SUMMARISED = 8
"""Times the static parameters, for their ranks and autocorrelations."""
COPY = 0.9
"""Of the paths at the horizons asked for. They are picked, and for a forecast sorted too."""
FEWER = "horizons (--horizon) or countries (--countries)"


class Simulation(NamedTuple):
    """A forecast's paths, the options that lower them, and the bytes that its start takes."""

    paths: int
    options: str = ""
    start: float = 0


@singledispatch
def simulation(model: Any, inputs: Inputs, draws: int) -> Simulation:
    """From so many posterior draws. A family that differs registers its own."""
    return from_every_draw(draws, PATHS)


def from_every_draw(draws: int, fewest: int) -> Simulation:
    return Simulation(max(draws, fewest), "draws (--draws), " * (draws > fewest))


def is_known(model: Any) -> bool:
    """A user's subclass may keep and simulate less than its parent does."""
    return type(model).__module__.startswith("bayesgar.")


def of_fit(model: Any, parts: Sequence[Inputs], sampling: Sampling) -> list[Need]:
    """Sampling, and then the forecast by which a fit checks itself."""
    if not is_known(model):
        return []
    if model.no_posterior or (isinstance(sampling, Relay) and can_carry(model, sampling)):
        return of_forecast(model, parts, 1)  # carried chains keep few draws
    # One short chain shows how large a draw is. A direct model's sample shrinks with the horizon.
    trial = replace(plain(sampling), chains=1, draws=sampling.draws and 10)
    middle = parts[len(parts) // 2]
    runs = model.chains(middle, trial) if sampling.sampler == "fast" else []
    count = sampling.draws or min((run.count for run in runs), default=1)
    arrays = [x[0, 0] for run in runs for x in run.draw_arrays()]
    # Chains keep most paths in single precision, and need not keep what follows from the rest.
    static = min(sum(x.nbytes for x in arrays if x.dtype == np.float64), _static_bytes(middle))
    each = len(parts) * max(LABELLED * sum(x.nbytes for x in arrays), SUMMARISED * static)
    return [
        of_draws(model.name, sampling.chains, count, each),
        *of_forecast(model, parts, sampling.chains * count),
    ]


def of_draws(name: str, chains: int, count: int, each: float) -> Need:
    return Need(
        chains * count * each,
        f"Sampling {name} with {counted(chains, 'chain')} of {count:,} draws",
        f"Ask for fewer draws (--draws), chains (--chains), {FEWER}.",
    )


def of_forecast(
    model: Any, parts: Sequence[Inputs], draws: int, paths: int | None = None
) -> list[Need]:
    """`paths` are given for an interval of GaR, and are otherwise the model's own number."""
    if not is_known(model):
        return []
    last = parts[-1]
    own = simulation(model, last, draws) if paths is None else Simulation(paths)
    horizons, countries = len(parts) * len(last.task.horizons), len(last.countries)
    steps = horizons if model.method == "direct" else last.horizon
    copies = COPY * (2 if paths is None else 1)
    size = max(8 * own.paths * countries * (steps + copies * horizons), own.start)
    work = (
        f"Simulating {own.paths:,} paths of {model.name} over {counted(steps, 'period')} for "
        f"{counted(countries, 'country', 'countries')}"
    )
    interval = "" if paths is None else ", or for no interval (--interval)"
    return [Need(size, work, f"Ask for fewer {own.options}{FEWER}{interval}.")]


def of_interval(parts: Sequence[Inputs], draws: int, levels: int) -> Need:
    """GaR under each of so many draws, which are held twice as they are put together."""
    cells = len(parts) * len(parts[0].task.horizons) * len(parts[0].countries)
    work = f"The posterior of GaR at {counted(levels, 'level')}"
    return Need(2 * 8 * draws * levels * cells, work, f"Ask for fewer levels (--levels), {FEWER}.")


def _static_bytes(inputs: Inputs) -> float:
    """Of one draw's static parameters, if the inputs name them."""
    shapes = [dims for dims in inputs.variables.values() if "period" not in dims]
    return 8 * sum(math.prod(len(inputs.coords[x]) for x in dims) for dims in shapes) or math.inf
