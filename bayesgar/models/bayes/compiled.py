"""Functions of a PyMC definition, compiled once for every definition with the same graph.

Data and the lengths of dimensions become arguments, so a backtest's origins share one compilation.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pymc import pytensorf
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.random.type import RandomType

from bayesgar.errors import OptionError
from bayesgar.models.bayes.inputs import Draws

MOST_KEPT = 64
_kept: dict[Hashable, Any] = {}
Rewrite = Callable[[list[Variable], list[Variable]], list[Variable]]


class Function:
    """Outputs as a function of inputs, and of the data in their graph.

    `rewrite` gives what is really compiled, from the inputs and outputs. It runs only when needed.
    """

    def __init__(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        rewrite: Rewrite | None = None,
        mode: str = "NUMBA",
    ) -> None:
        shared = [x for x in graph_inputs(outputs) if isinstance(x, SharedVariable)]
        data = [x for x in shared if not isinstance(x.type, RandomType)]
        self._data = [(x.name, np.asarray(x.get_value())) for x in data]
        key = mode, rewrite, _structure([*inputs, *shared], outputs)
        if key not in _kept:
            arguments = {x: x.type() for x in data}
            outputs = clone_replace(list(outputs), arguments)
            outputs = rewrite(list(inputs), list(outputs)) if rewrite else outputs
            if len(_kept) >= MOST_KEPT:
                del _kept[next(iter(_kept))]
            # PyMC's own, as it makes an impossible parameter a density of zero, not an error.
            _kept[key] = pytensorf.compile(
                [*inputs, *arguments.values()], outputs, mode=mode, on_unused_input="ignore"
            )
            _kept[key].trust_input = True
        self._compiled = _kept[key]

    def with_data(self, data: Mapping[str, NDArray]) -> Callable[..., list[NDArray]]:
        """The function of the inputs alone, with some of the data replaced, by their names."""
        values = [np.asarray(data.get(name, x), x.dtype) for name, x in self._data]
        return lambda *inputs: self._compiled(*inputs, *values)

    def seed(self, rng: np.random.Generator) -> None:
        for variable in self._compiled.get_shared():
            variable.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)


class OfDraw(Function):
    """Outputs given a draw of the definition's free variables.

    `outputs` makes them from the `growth` of that draw, and the free variables' values.
    """

    def __init__(
        self, definition: pm.Model, outputs: Callable[[Any, dict], list], mode: str = "NUMBA"
    ) -> None:
        values = {x: x.type() for x in definition.free_RVs}
        others = (x for x in definition.observed_RVs if x.name != "growth")
        known = values | {x: definition.rvs_to_values[x] for x in others}
        self.free = definition.free_RVs
        growth = clone_replace(definition["growth"], known)
        super().__init__(list(values.values()), outputs(growth, values), mode=mode)

    def values(self, draws: Draws) -> list[list[NDArray]]:
        """The arguments for each draw, with the chains end to end."""
        arrays = [np.ascontiguousarray(draws.flat(x.name), x.dtype) for x in self.free]
        return [[x[n, ...] for x in arrays] for n in range(draws.count)]

    def over(self, draws: Draws) -> list[NDArray]:
        """Each output, with the draws' `sources` in front."""
        function, values = self.with_data({}), self.values(draws)
        results = (map(np.copy, function(*values[source])) for source in draws.sources())
        return [np.array(output) for output in zip(*results, strict=True)]


def growth_given_a_draw(definition: pm.Model, mode: str = "NUMBA") -> OfDraw:
    return OfDraw(definition, lambda growth, values: [growth], mode)


def replicate(definition: pm.Model, draws: Draws, rng: np.random.Generator) -> NDArray:
    function = growth_given_a_draw(definition)
    function.seed(rng)
    return function.over(draws)[0]


def log_likelihood(definition: pm.Model, draws: Draws) -> NDArray:
    observed = definition.rvs_to_values[definition["growth"]]
    return OfDraw(definition, lambda growth, values: [pm.logp(growth, observed)]).over(draws)[0]


def log_prior(definition: pm.Model, draws: Draws) -> dict[str, NDArray]:
    static = [x for x in definition.free_RVs if "period" not in draws.posterior[x.name].dims]

    def densities(growth: Any, values: dict) -> list:
        return clone_replace([pm.logp(x, values[x]) for x in static], values)

    results = OfDraw(definition, densities).over(draws)
    return {x.name: result for x, result in zip(static, results, strict=True)}


def draw_prior(
    definition: pm.Model, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    variables = [*definition.unobserved_RVs, definition["growth"]]
    function = Function([], variables)
    function.seed(rng)
    try:
        rows = [[*map(np.copy, function.with_data({})())] for _ in range(count)]
    except NotImplementedError as error:
        raise OptionError(f"The prior has no draws: {error}. Use proper priors.") from error
    return as_draws(definition, variables[:-1], [rows]), np.array([row[-1] for row in rows])


def as_draws(definition: pm.Model, variables: Sequence[Variable], chains: list) -> xr.Dataset:
    """Labelled, from lists by chain, draw and variable."""
    draws = xr.Dataset(coords={"chain": range(len(chains)), "draw": range(len(chains[0]))})
    for place, variable in enumerate(variables):
        given = definition.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
        dims = [dim or f"{variable.name}_dim_{n}" for n, dim in enumerate(given)]
        values = np.array([[row[place] for row in chain] for chain in chains])
        draws[variable.name] = ("chain", "draw", *dims), values
    labels = {x: list(y) for x, y in definition.coords.items() if y and x in draws.dims}
    return draws.assign_coords(labels)


def of_position(definition: pm.Model, outputs: list[Variable], gradient: bool) -> Function:
    """Of the sampler's flat position, followed by the shape of each variable in it."""
    position, start, parts, shapes = pt.vector(), 0, {}, []
    for value in definition.value_vars:
        shapes.append(shape := pt.vector(dtype="int64", shape=(value.ndim,)))
        size = shape.prod() if value.ndim else 1
        part = position[start : start + size].reshape(shape) if value.ndim else position[start]
        parts[value], start = value.type.filter_variable(part.astype(value.dtype)), start + size
    rewrite = _with_gradient if gradient else None
    return Function([position, *shapes], clone_replace(outputs, parts), rewrite)


def _with_gradient(inputs: list[Variable], outputs: list[Variable]) -> list[Variable]:
    density = pytensorf.rewrite_pregrad(outputs[0])
    return [density, pt.grad(density, inputs[0])]


def _structure(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Hashable:
    """Equal only for graphs that compute the same from their inputs, whatever their names."""
    numbers: dict[Variable, int] = {x: n for n, x in enumerate(inputs)}

    def reference(variable: Variable) -> Hashable:
        if not isinstance(variable, Constant):
            return numbers.get(variable, variable)
        data = variable.data
        content = (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else repr(data)
        return variable.type, content

    steps: list[Hashable] = [x.type for x in inputs]
    for node in toposort(outputs, blockers=inputs):
        operation = node.op
        if isinstance(operation, HasInnerGraph) and hasattr(operation, "inner_outputs"):
            inner = _structure(operation.inner_inputs, operation.inner_outputs)
            operation = type(operation), getattr(operation, "info", None), inner
        steps.append((operation, *map(reference, node.inputs)))
        numbers |= {x: len(numbers) + n for n, x in enumerate(node.outputs)}
    return (*steps, *map(reference, outputs))
