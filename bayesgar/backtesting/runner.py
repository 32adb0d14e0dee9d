"""`backtest`: fit models at past origins, and set their forecasts against what happened."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bayesgar.arguments import DEFAULT_LEVELS, as_count, as_days, as_keep_or_redo
from bayesgar.backtesting import footprint, troubles
from bayesgar.backtesting.collection import Collection
from bayesgar.backtesting.entrants import Entrant, entrants
from bayesgar.backtesting.execution import connected, execute
from bayesgar.backtesting.history import History, history_of
from bayesgar.backtesting.origins import Exercise
from bayesgar.backtesting.result import BacktestResult
from bayesgar.backtesting.schedule import Schedule, scheduled
from bayesgar.backtesting.store import Store, stored_countries
from bayesgar.backtesting.work import Block
from bayesgar.data.panel import Panel, named_as
from bayesgar.data.vintages import Vintages
from bayesgar.errors import OptionError, warn
from bayesgar.output import progress_bar


def backtest(
    models: Any,
    panel: Panel | Vintages,
    *,
    first_origin: str | int | pd.Period,
    last_origin: str | int | pd.Period | None = None,
    days: int | Iterable[int] | None = None,
    horizon: int | Iterable[int] = 4,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    aggregation: str = "period",
    window: int | None = None,
    refit_every: int = 1,
    full_fits: bool = False,
    joint: int | Iterable[int] | None = None,
    joint_method: str | None = None,
    release: str | int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
    older: str | None = None,
    revised: str | None = None,
    client: Any = None,
    progress: bool | None = None,
    sampler: str | None = None,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    excel_csv: bool = False,
) -> BacktestResult:
    """Forecast from every origin with the data up to it, and record the outcomes.

    A fit that fails is recorded in `result.origins` and does not stop the others.

    Parameters
    ----------
    models
        A mapping from name to model, a list of models, or one model. Your own class needs only
        `fit(panel, horizon=, aggregation=, seed=)`, returning something with `forecast()`.
    panel
        A Panel holds today's revised figures, so its record is pseudo-out-of-sample. With
        Vintages it is real-time: each origin sees growth as it was published then. Scores,
        joint regions and charts follow its `Target`.
    first_origin, last_origin
        Both included. By default the origins run to the end of the panel, or with `days` as far
        as the data reach their dates.
    days
        Nowcast: forecast each origin once for each of these, as of so many days after its last
        day. Models see the predictors' weeks and months that were out, and never later growth.
    horizon
        4 means horizons 1 to 4; a list picks some.
    levels
        Probabilities of the lower tail.
    aggregation
        As in `Model.fit`.
    window
        Show a model only this many of the latest periods. By default the window expands.
    refit_every
        Estimate at every n-th origin. In between, parameters stay and states follow the data.
    full_fits
        Fit anew at each origin, until every parameter has converged. By default a Bayesian model's
        chains carry over within blocks of 12 origins, and run until the forecast is precise, which
        is many times quicker. `refit_every`, `draws`, `tune` and `sampler="pymc"` imply full fits.
    joint
        Also record joint GaR for at least k countries, for each k listed and each level below 0.5,
        or above it if the upper tail is the bad one.
    joint_method
        "copula" or "bonferroni"; by default the model's own dependence.
    release
        With Vintages, the outcomes to score against: "first" (the default), k for the k-th
        vintage that has the target, or "latest".
    seed
        Fixes every number. Neither `jobs`, `client`, resuming nor further `days` change one.
    jobs
        Worker processes; by default as many as there are cores. 1 runs in this process.
    out
        A folder for the tables, and for each origin as it is finished. The same call resumes it.
    overwrite
        Discard the backtest in `out` and start afresh.
    older
        For origins in `out` that an older version of a model made: "keep" them as they are, or
        "redo" them. Without it, such a folder is refused. `result.origins` has each one's version.
    revised
        For origins in `out` whose figures have been revised since: "keep" their forecasts as they
        were made, or "redo" only those. Without it, an error names the changes. Rounding is no
        revision. `result.origins` marks the kept ones as `revised`.
    client
        A `distributed.Client`, or the address of a Dask scheduler, to run on instead of `jobs`.
    progress
        Show a progress bar; by default in a terminal or a notebook.
    sampler, chains, draws, tune
        Passed to the `fit` of each `Model`, if given. A plain class does not get them.
    excel_csv
        Start the tables in `out` with a byte-order mark, without which Excel garbles accents.

    Returns
    -------
    BacktestResult
        The forecasts with their outcomes, and their scores.

    References
    ----------
    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().until("2019Q4")
    >>> result = bg.backtest(bg.Historical(), panel, first_origin="2018Q4", horizon=1, jobs=1)
    >>> result.forecasts.query("level == 0.05")[["target", "gar", "actual"]].tail(1).round(2)
        target   gar  actual
    28  2020Q1 -0.86     NaN
    """
    if isinstance(panel, Panel) and not overwrite:
        panel = named_as(panel, stored_countries(out))
    history = history_of(panel, release)
    panel = history.panel
    exercise = Exercise.checked(
        panel,
        first_origin=first_origin,
        horizon=horizon,
        levels=levels,
        aggregation=aggregation,
        window=window,
        refit_every=refit_every,
        full_fits=full_fits,
        joint=joint,
        joint_method=joint_method,
        seed=seed,
    )
    origins = exercise.origins(panel, last_origin)
    sampling = {"sampler": sampler, "chains": chains, "draws": draws, "tune": tune}
    field = entrants(models, panel, sampling)
    jobs = None if jobs is None else as_count("jobs", jobs)
    older, revised = as_keep_or_redo("older", older), as_keep_or_redo("revised", revised)
    schedule = scheduled(history, origins, as_days(days), last_origin is not None)
    if excel_csv and out is None:
        raise OptionError("excel_csv is for the tables that are written. Add out, a folder.")
    store = None if out is None else Store(out, field, history, exercise, schedule, older, revised)
    collection = Collection(history, exercise, [entrant.name for entrant in field])

    with ExitStack() as stack:
        # Connect first: a wrong address must not cost the folder that `overwrite` empties.
        client = stack.enter_context(connected(client))
        if overwrite:  # nor must a request that is too large
            every = list(_blocks(field, history, exercise, schedule, None))
            footprint.checked(every, local=client is None)
        if store is not None:
            stack.enter_context(store.opened(overwrite, progress))
        blocks = [
            replace(block, origins=missing)
            for block in _blocks(field, history, exercise, schedule, store)
            if (missing := _resume(block, store, collection, revised))
        ]
        _run(blocks, jobs, client, progress, store, collection)
        troubles.check_some_succeeded(collection.pieces)
        forecasts, record, bounds = collection.forecasts(), collection.origins(), collection.joint()
        result = BacktestResult(forecasts, origins=record, joint=bounds, panel=panel)
        if store is not None:
            tables = {"forecasts": forecasts, "scores": result.scores(), "origins": record}
            store.write_tables(tables | {"joint": bounds}, excel_csv)
    for message, category in troubles.summaries(collection.pieces):
        warn(message, category)
    return result


def _blocks(
    field: list[Entrant],
    history: History,
    exercise: Exercise,
    schedule: Schedule,
    store: Store | None,
) -> Iterator[Block]:
    """Models take turns, so that one that cannot do what is asked says so early."""
    in_full = set() if store is None else store.fitted_in_full
    for day, origins in schedule.items():
        source, blocks = partial(history.source, days=day), []
        for entrant in field:
            carried = exercise.carries_chains and entrant.can_carry and entrant.name not in in_full
            for own in exercise.blocks(origins, carried):
                blocks.append(Block(entrant, source, exercise, own[0], own, day, carried))
        yield from sorted(blocks, key=lambda block: block.head)


def _resume(
    block: Block, store: Store | None, collection: Collection, revised: str | None
) -> list[pd.Period]:
    """Collect what is stored of a block, and return the origins that are still to do."""
    if store is None:
        return block.origins
    model, missing, is_stale = block.entrant.name, list[pd.Period](), False
    for position, origin in enumerate(block.origins):
        piece = store.load(model, str(origin), block.days)
        # It depends on a fit that may now succeed where it had failed.
        if block.carried:
            is_stale |= bool(piece and piece.chains == "fresh" and origin - 1 in missing)
        else:
            is_stale = block.head in missing
        if piece and piece.revised:
            if revised == "keep":
                collection.add(piece)
            elif block.carried or origin == block.head:
                # The rest take up this fit or its chains. Each stays until it is replaced.
                return missing + block.origins[position:]
            else:
                missing.append(origin)
        elif is_stale:
            store.discard(model, str(origin), block.days)
            missing.append(origin)
        elif piece:
            collection.add(piece)
        else:
            missing.append(origin)
    return missing


def _run(
    blocks: list[Block],
    jobs: int | None,
    client: Any,
    progress: bool | None,
    store: Store | None,
    collection: Collection,
) -> None:
    if not blocks:
        return
    total, stored = sum(len(block.origins) for block in blocks), len(collection.pieces)
    label = f"Backtest: {total} to do" + (f", {stored} already stored" if stored else "")
    with (
        progress_bar(label, total, progress) as advance,
        closing(execute(blocks, jobs, client)) as pieces,
    ):
        announced = 0
        for piece in pieces:
            if piece is None:
                announced += 1
                advance(1)
                continue
            # A failure may be of the moment, as when memory is short, so the next run retries it.
            if store is not None and piece.status != "failed":
                store.save(piece)
            collection.add(piece)
            if announced:
                announced -= 1
            else:
                advance(1)
