"""A forecast moved as little as possible to match an official mean or median."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.errors import OptionError, listing, warn
from bayesgar.forecast import calendar, tilting
from bayesgar.forecast.anchors import Anchor
from bayesgar.forecast.labels import Coords
from bayesgar.forecast.marginals import Marginals, QuantileGrid, Sample

POINTS = 4000
"""Equally likely values that stand for a distribution which is not that of the draws."""
LEAST_EFFECTIVE_SHARE = 0.1
HEAVIEST_DRAW = 100
"""The most weight that one draw may carry without a warning, in multiples of its former one."""

Block = tuple[tuple[int, ...], tuple[int, ...]]
"""The horizons and the countries, by position, whose draws are joint and so share weights."""
Annual = Callable[[], tuple[pd.PeriodIndex, NDArray]]
"""Gives the calendar years and their draws. It is called only if an anchor is for a year."""


def of_draws(
    wanted: list[Anchor],
    coords: Coords,
    marginals: Marginals,
    draws: NDArray,
    *,
    sources: NDArray | None,
    joint_over: tuple[str, ...],
    exact: bool,
    annual: Annual,
) -> tuple[Marginals, NDArray, NDArray]:
    """The reweighted marginals, the draws resampled to match, and the source of each."""
    draws = np.copy(draws)
    by_points = not ((isinstance(marginals, Sample) and not exact) or joint_over)
    values = _points(marginals) if by_points else draws.copy()
    if sources is None:
        sources = np.arange(len(draws))
    sources = np.broadcast_to(sources.T, draws.shape[::-1]).T.copy()
    blocks: dict[Block, dict[Anchor, NDArray]] = defaultdict(dict)
    for anchor, outcomes in _outcomes(wanted, coords, values, annual).items():
        blocks[_block(anchor, coords, joint_over)][anchor] = outcomes
    cells = {}
    for block, outcomes_by_anchor in blocks.items():
        conditions = _conditions(outcomes_by_anchor)
        weights = _weights(conditions, list(outcomes_by_anchor))
        kept = tilting.resampled(weights, conditions, len(draws))
        for h, c in product(*block):
            cells[h, c] = values[:, h, c], weights
            if by_points:  # in the order of the old draws, so as not to pass for dependence
                draws[draws[:, h, c].argsort(), h, c] = np.sort(values[kept, h, c])
            else:
                draws[:, h, c], sources[:, h, c] = values[kept, h, c], sources[kept, h, c]
    return tilting.Tilted(marginals, cells), draws, sources


def of_grid(wanted: list[Anchor], coords: Coords, grid: QuantileGrid, model: str) -> QuantileGrid:
    """To move a median, tilting scales the probability on each side of it: no draws are needed."""
    levels = np.union1d(grid.levels, [0.5])
    former = np.broadcast_to(levels[:, None, None], (len(levels), *grid.quantiles.shape[1:])).copy()
    for anchor in wanted:
        if anchor.period not in list(coords.targets):
            raise calendar.not_joint(model)
        if anchor.statistic == "mean":
            raise OptionError(
                "This forecast was made from quantiles, so its tails and its mean are not known. "
                "Anchor its median instead."
            )
        h, c = _place(anchor, coords)
        _check_reach(anchor, *grid.quantiles[[0, -1], h, c])
        below = grid.cdf(anchor.value)[h, c]
        former[:, h, c] = np.interp(levels, [0, 0.5, 1], [0, below, 1])
    inside = (former > grid.levels[0] - 1e-12) & (former < grid.levels[-1] + 1e-12)
    known = inside.all(axis=(1, 2))
    if not known.all():
        warn(
            f"Once anchored, the levels {listing(levels[~known])} lie beyond the quantiles that "
            "were given, and are left out. To keep them, forecast more extreme levels."
        )
    return QuantileGrid(levels[known], grid.quantile(former[known]))


def _points(marginals: Marginals) -> NDArray:
    """The fitted density's quantiles, bent to pass through the model's own from 5% to 95%."""
    levels, knots = (np.arange(POINTS) + 0.5) / POINTS, np.arange(5, 96) / 100
    own = np.array([marginals.quantile(level) for level in knots])
    gaps = QuantileGrid(knots, own - marginals.quantile(knots[:, None, None]))
    bend = gaps.quantile(levels.clip(knots[0], knots[-1])[:, None, None])
    return np.sort(marginals.quantile(levels[:, None, None]) + bend, axis=0)


def _outcomes(
    wanted: list[Anchor], coords: Coords, values: NDArray, annual: Annual
) -> dict[Anchor, NDArray]:
    """The draws of what each anchor is a forecast of."""
    by_period = dict(zip(coords.targets, values.swapaxes(0, 1), strict=True))
    if any(anchor.period not in by_period for anchor in wanted):
        years, draws = annual()
        by_period |= dict(zip(years, draws.swapaxes(0, 1), strict=True))
        if beyond := [x.period for x in wanted if x.period not in by_period]:
            raise calendar.not_within(beyond[0], years)
    return {x: by_period[x.period][:, coords.countries.index(x.country)] for x in wanted}


def _block(anchor: Anchor, coords: Coords, joint_over: tuple[str, ...]) -> Block:
    horizons, countries = range(len(coords.horizons)), range(len(coords.countries))
    return (
        (*horizons,) if "horizon" in joint_over else (_place(anchor, coords)[0],),
        (*countries,) if "country" in joint_over else (coords.countries.index(anchor.country),),
    )


def _place(anchor: Anchor, coords: Coords) -> tuple[int, int]:
    return list(coords.targets).index(anchor.period), coords.countries.index(anchor.country)


def _conditions(outcomes: Mapping[Anchor, NDArray]) -> NDArray:
    """Draws by anchors, with means that are to be zero. The medians come last."""
    for anchor, values in outcomes.items():
        _check_reach(anchor, values.min(), values.max())
    conditions = [
        values - anchor.value if anchor.statistic == "mean" else (values <= anchor.value) - 0.5
        for anchor, values in outcomes.items()
    ]
    return np.column_stack(conditions)


def _weights(conditions: NDArray, wanted: list[Anchor]) -> NDArray:
    weights = tilting.tilt(conditions)
    if weights is None:
        raise OptionError(
            f"No weighting of the draws gives all of {listing(wanted, 4)} at once. "
            "Anchor fewer of them, or to values nearer the model's own."
        )
    count, effective = len(weights), 1 / (weights**2).sum()
    if effective < LEAST_EFFECTIVE_SHARE * count or weights.max() > HEAVIEST_DRAW / count:
        warn(
            f"Few draws carry the weight for {listing(wanted, 4)}: in effect {effective:.0f} of "
            f"{count}, and one has {weights.max():.1%} of it, so the tails are unreliable. "
            "Anchor fewer values, or nearer ones; with fat tails, a median rather than a mean."
        )
    return weights


def _check_reach(anchor: Anchor, lowest: float, highest: float) -> None:
    if not lowest < anchor.value < highest:
        raise OptionError(
            f"Cannot anchor to {anchor}: it is out of reach, as the forecast only runs from "
            f"{lowest:.3g} to {highest:.3g}. Check its units, or use another model."
        )
