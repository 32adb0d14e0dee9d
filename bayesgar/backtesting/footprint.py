"""The memory that a backtest's blocks take, and so how many of them can run at once."""

from contextlib import suppress

from bayesgar import memory
from bayesgar.backtesting.work import Block
from bayesgar.errors import BayesgarError
from bayesgar.memory import Need
from bayesgar.models.bayes.model import foreseen
from bayesgar.models.core.relay import Relay
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS

ROW = 400
"""The fewest bytes that a row of forecasts takes while the table is put together."""
WORKER = 200e6
"""Bytes of a worker's own, with the libraries loaded and nothing to do."""
MARGIN = 1.5
"""Needs are estimated from below, and a worker too many costs more than one too few."""


def checked(blocks: list[Block], local: bool) -> list[Need]:
    """The needs of each model's fit at its last origin, where the sample is longest.

    Refuses a table that is too large, and fits too, unless a cluster is to run them.
    """
    fits, rows = [], 0
    last = {block.entrant.name: block for block in sorted(blocks, key=lambda x: x.origins[-1])}
    for name, block in last.items():
        exercise, origin = block.exercise, block.origins[-1]
        with suppress(BayesgarError):  # that origin will fail, and say why
            view = exercise.view(source := block.source(origin), origin)
            task = Task.checked(view, **exercise.request(view.origin))
            sampling = (Relay if block.carried else Sampling)(**block.entrant.sampling)
            fits += foreseen(block.entrant.model, task, sampling)
            begun = (source.growth.notna().cumsum() >= FEWEST_OBSERVATIONS).sum(axis=1)
            due = [x for each in blocks if each.entrant.name == name for x in each.origins]
            rows += int(begun.reindex(due).sum()) * len(exercise.horizon) * len(exercise.levels)
    remedy = (
        "Ask for fewer levels (--levels), horizons (--horizon), countries (--countries), origins "
        "(--first-origin) or models."
    )
    table = Need(ROW * rows, f"A backtest with {rows:,} rows of forecasts", remedy)
    memory.require(table, *fits * local)
    return fits


def workers_that_fit(wanted: int, fits: list[Need]) -> int:
    largest = max((need.size for need in fits), default=0)
    return int(min(wanted, max(memory.shared().left / (WORKER + MARGIN * largest), 1)))
