"""What a user changed in a model's PyMC definition: nothing, its priors, or how growth arises.

Forecasts use the model's own equations, so the last must be refused. A posterior does not hold its
definition, so those that `to_pymc` handed out are remembered, and the right one is told by `lp`.
"""

from collections import deque
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from bayesgar.errors import OptionError, warn
from bayesgar.models.bayes.inputs import Groups

POINTS = 3
HANDED_OUT: deque[tuple[tuple, pm.Model]] = deque(maxlen=32)
"""Each definition, after the model and the observations that it was made for."""


def priors_differ(own: pm.Model, sampled: pm.Model | None, key: tuple, groups: Groups) -> bool:
    """`own` is the definition whose equations will forecast, and `sampled` the user's, if known."""
    points = _spread_over(groups["posterior"])
    recorded = groups.get("sample_stats", xr.Dataset())
    lp = next(([x[n] for x in _spread_over(recorded)] for n in ("lp", "logp") if n in recorded), [])
    if sampled is None:
        candidates = [x for made_for, x in reversed(HANDED_OUT) if made_for == key]
        candidates += [own] if lp else []
        sampled = next((x for x in candidates if _could_have_drawn(x, points, lp)), None)
    if sampled is None:
        warn(
            "Cannot tell which PyMC model this posterior is of. Forecasts use the built-in "
            "equations, which is right only if you changed no more than priors. To have that "
            "checked, pass the PyMC model as definition=."
        )
        return True
    if not _same_likelihood(own, sampled, points):
        raise OptionError(
            "The PyMC model gives growth or its states another likelihood than the built-in one, "
            "whose equations would make the forecast. Change only priors this way. For other "
            "equations, write them as a bayesgar.PyMCModel."
        )
    return sampled.named_vars.keys() - {"steps_ahead", "averaged"} != own.named_vars.keys() or (
        not _could_have_drawn(own, points, _log_densities(sampled, points))
    )


def _spread_over(group: xr.Dataset) -> list[dict[Any, NDArray]]:
    draws = np.linspace(0, group.sizes["draw"] - 1, POINTS).astype(int)
    return [{name: x[0, draw].to_numpy() for name, x in group.items()} for draw in draws]


def _could_have_drawn(definition: pm.Model, points: list[dict], lp: list) -> bool:
    """Samplers differ in the constant and the sign of what they record."""
    if not lp:
        return all(name in definition.named_vars or name.endswith("__") for name in points[0])
    ours = _log_densities(definition, points)
    return bool(ours) and np.allclose(abs(np.diff(ours)), abs(np.diff(lp)), atol=1e-3)


def _log_densities(definition: pm.Model, points: list[dict]) -> list[float]:
    """On the sampler's scale; none if the points lack a variable."""
    if not all(x.name in points[0] for x in definition.free_RVs):
        return []
    # PyMC 5's `sample_posterior_predictive` can leave a variable listed twice.
    variables = list(dict.fromkeys(definition.basic_RVs + definition.potentials))
    terms = definition.compile_logp(variables, sum=False, mode="FAST_COMPILE")  # it adds only 32
    values = ({x: point[x.name] for x in definition.free_RVs} for point in points)
    starts = (make_initial_point_fn(model=definition, overrides=x)(0) for x in values)
    return [float(sum(map(np.sum, terms(start)))) for start in starts]


def _same_likelihood(own: pm.Model, sampled: pm.Model, points: list[dict]) -> bool:
    if "growth" not in [x.name for x in sampled.observed_RVs]:
        return False
    growth = own.rvs_to_values[own["growth"]].eval(mode="FAST_COMPILE")
    added = [x for x in (*sampled.potentials, *sampled.observed_RVs) if x.name not in own]
    for variable in ancestors([*added, *(sampled.rvs_to_values.get(x, x) for x in added)]):
        if variable is sampled["growth"] or _holds(variable, growth):
            return False
    # The equations of the states forecast too, so their shocks must be as they were.
    dims = own.named_vars_to_dims
    shocks = [x.name for x in own.free_RVs if "period" in str(dims.get(x.name))]
    if not {x.name for x in sampled.free_RVs}.issuperset(shocks):
        return False
    names = ["growth", *(name for name in shocks if name in points[0])]
    points = [point | {"growth": growth} for point in points]
    ours, theirs = (_conditional(x, names, points) for x in (own, sampled))
    return np.allclose(ours, theirs, atol=1e-3)


def _holds(variable: Any, growth: NDArray) -> bool:
    data = variable.get_value() if hasattr(variable, "get_value") else getattr(variable, "data", 0)
    return np.shape(data) == growth.shape and np.allclose(abs(data), abs(growth))


def _conditional(definition: pm.Model, names: list[str], points: list[dict]) -> list:
    """Their log densities, given the free variables if those were kept, or else the paths."""
    given = definition.free_RVs
    if not all(x.name in points[0] for x in given):
        given = [x for x in definition.unobserved_RVs if x.name in points[0]]
    values = {x: x.type() for x in (*given, definition["growth"])}
    totals = []
    for variable in (definition[name] for name in names):
        others = {x: value for x, value in values.items() if x is not variable}
        totals.append(pm.logp(clone_replace(variable, others), values[variable]).sum())
    inputs = list(values.values())
    evaluate = pytensor.function(inputs, totals, mode="FAST_COMPILE", on_unused_input="ignore")
    return [evaluate(*(point[x.name] for x in values)) for point in points]
