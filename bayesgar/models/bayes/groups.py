"""ArviZ's groups: the horizons of a direct model put together, and observations labelled."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.models.bayes.inputs import Groups, Inputs
from bayesgar.models.core.arviz_bridge import deferred

PRIOR_DRAWS = 200
FRONT = ("chain", "draw")


class Joiner:
    """Puts together what was found for each of a model's inputs, in their order."""

    def __init__(self, inputs: Sequence[Inputs], direct: bool) -> None:
        self.inputs, self.direct = inputs, direct

    def groups(self, parts: Sequence[Groups]) -> Groups:
        """Those that every part has."""
        shared = [name for name in parts[0] if all(name in part for part in parts)]
        return {name: self.group([part[name] for part in parts]) for name in shared}

    def group(self, parts: Sequence[xr.Dataset]) -> xr.Dataset:
        """Observations follow one another. All else gets a dimension of horizons, if direct."""
        if all(
            x.sizes.get("observation") == len(inputs.observed) and "observation" in variable.dims
            for x, inputs in zip(parts, self.inputs, strict=True)
            for variable in x.values()
        ):
            return xr.concat(parts, "observation", data_vars="all").assign_coords(self.labels())
        if not self.direct:
            return parts[0]
        first, *others = (
            x.expand_dims(horizon=[inputs.horizon]).transpose(
                *FRONT, "horizon", ..., missing_dims="ignore"
            )
            for x, inputs in zip(parts, self.inputs, strict=True)
        )
        if not others:  # paths are large, so they are not copied for nothing
            return first
        return xr.concat([first, *others], "horizon", data_vars="all", join="outer")

    def labels(self) -> dict[str, object]:
        """Each observation's country and period, after its horizon in a direct model."""
        rows = [
            (x.horizon, country, period)
            for x in self.inputs
            for country, period in zip(
                x.growth.columns[x.positions[0]],
                x.growth.index.astype(str)[x.positions[1]],
                strict=True,
            )
        ]
        columns = dict(zip(("horizon", "country", "period"), zip(*rows, strict=True), strict=True))
        return {"observation": range(len(rows))} | {
            name: ("observation", list(column))
            for name, column in columns.items()
            if self.direct or name != "horizon"
        }

    def observed(self) -> xr.Dataset:
        growth = np.concatenate([x.observed for x in self.inputs])
        return xr.Dataset({"growth": ("observation", growth)}, self.labels())

    def pointwise(
        self, parts: Callable[[], Sequence[NDArray]], front: tuple[int, int], dtype: type = float
    ) -> xr.Dataset:
        """From draws by observations, which are not computed until they are read."""
        shape = (*front, sum(len(x.observed) for x in self.inputs))
        work = f"A table of {math.prod(front):,} draws by {shape[-1]:,} observations"
        remedy = "Fit with fewer draws (--draws), chains (--chains) or countries (--countries)."

        @memory.explained(work, remedy)
        def joined() -> NDArray:
            size = 2 * math.prod(shape) * np.dtype(dtype).itemsize  # the parts, and the whole
            memory.require(memory.Need(size, work, remedy))
            return np.concatenate(parts(), axis=1, dtype=dtype)

        values = deferred(joined, shape, dtype)
        coords = _numbered(front) | self.labels()
        return xr.Dataset({"growth": xr.Variable((*FRONT, "observation"), values)}, coords)

    def totals(self, parts: Sequence[Mapping[str, NDArray]], front: tuple[int, int]) -> xr.Dataset:
        """From arrays with the draws first, each summed over its other axes."""
        sums = [{x: (FRONT, y.reshape(*front, -1).sum(-1)) for x, y in p.items()} for p in parts]
        return self.group([xr.Dataset(each, _numbered(front)) for each in sums])


def with_energy(
    statistics: xr.Dataset | None, log_density: Callable[[], NDArray], front: tuple[int, int]
) -> xr.Dataset:
    """`sample_stats` with `lp` and `energy`, which are those of all horizons together.

    A sampler without momentum has only the potential energy: minus the log density.
    """
    statistics = xr.Dataset(coords=_numbered(front)) if statistics is None else statistics.copy()
    for name, compute in (("lp", log_density), ("energy", lambda: -log_density())):
        if name not in statistics:
            statistics[name] = xr.Variable(FRONT, deferred(compute, front))
        elif "horizon" in statistics[name].dims:
            statistics[name] = statistics[name].sum("horizon")
    return statistics


def _numbered(front: Sequence[int]) -> dict[str, object]:
    return {name: range(size) for name, size in zip(FRONT, front, strict=False)}
