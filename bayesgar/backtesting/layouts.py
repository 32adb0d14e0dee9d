"""The tables of a backtest, read and checked, whoever made them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from bayesgar.arguments import AGGREGATIONS
from bayesgar.backtesting.opening import TEXT_COLUMNS, Opener, Source
from bayesgar.data.headers import headed
from bayesgar.data.names import folded, grouped_by_name
from bayesgar.data.parsing import numbers, periods
from bayesgar.data.table import Table, is_missing
from bayesgar.data.vintages.archive import release_word
from bayesgar.errors import DataError, OptionError, listing

Reader: TypeAlias = Callable[[Source, Opener], pd.DataFrame]

PANEL = "all"
"""What the score tables call all countries together."""
LEVEL_DECIMALS = 7
"""Levels that agree this far are one, as 0.05 and 1 - 0.95 are."""
CRPS_COLUMNS = ("crps", "crps_lower", "crps_upper", "crps_centre", "crps_tails")
DENSITY_COLUMNS = ("prob_negative", "pit", *CRPS_COLUMNS, "log_density")
FROM_ORIGIN = ("average", "cumulative", "annualised")
"""The aggregations in which a target period has another outcome at each horizon."""
ORIGIN_COLUMNS = ("model", "origin", "status", "reason", "rhat", "ess", "converged", "warnings")

_KEYS = ("model", "country", "origin", "target", "horizon", "level")
_POINTS = ("median", "prob_negative", "prob_beyond")
_WHOLE = ("median", "prob_beyond", *DENSITY_COLUMNS)
_NUMBERS = ("gar", "es", "longrise", "bound", "actual", *_WHOLE, "rhat", "ess")
_OPTIONAL = ("level", "days", *_NUMBERS)
_PROBABILITIES = ("level", "pit", "prob_negative", "prob_beyond")
_OUTCOMES = ("gar", "es", "longrise", "bound", "actual", "median")
_DIAGNOSTICS = ("rhat", "ess", "forecast_mcse", "forecast_rhat")
_COUNTS = ("version", "observations", "days", "sweeps")


def sources_in(source: Source) -> dict[str, Source]:
    """The tables in a backtest's folder, by name. Any other source is a table of forecasts."""
    # Whatever is wrong with a path, the reader of files has the message for it.
    with suppress(TypeError, OSError, RuntimeError):
        if (folder := Path(source).expanduser()).is_dir() and source != "":
            # A backtest that found no joint region leaves a table with only a header.
            extras = {name: folder / f"{name}.csv" for name in ("origins", "joint")}
            found = {name: path for name, path in extras.items() if _has_rows(path)}
            if not (folder / "forecasts.csv").exists():
                raise DataError(
                    f"The folder {source} has no forecasts.csv. Give the folder of a finished "
                    "backtest, or the path of a CSV file."
                )
            return {"forecasts": folder / "forecasts.csv", **found}
    return {"forecasts": source}


def read_forecasts(source: Source, opener: Opener, needs_outcomes: bool = True) -> pd.DataFrame:
    """A table in the layout of `forecasts.csv`, or one that has only medians or probabilities.

    A median alone becomes the quantile at 0.5. A probability alone has an empty level.
    """
    table = _table(source, opener, "forecasts", (*_KEYS, "gar", *["actual"] * needs_outcomes))
    frame = _typed(table)
    if "median" in frame:
        alone = frame["level"].isna() & frame["median"].notna()
        frame.loc[alone, "level"], frame.loc[alone, "gar"] = 0.5, frame["median"]
    _refuse_duplicates(table, frame, _KEYS)
    remedy = (
        "Give all forecasts the same outcomes. If they run from the origin to the target, "
        "add a column aggregation that says average, cumulative or annualised."
    )
    _refuse_conflicts(table, frame, outcome_keys(frame), ["actual"], remedy)
    _refuse_conflicts(
        table,
        frame,
        ["model", "country", "origin", "target", *frame.columns.intersection(["days"])],
        list(_WHOLE),
        "It describes the whole forecast, so give the same value at every level.",
    )
    return frame.reset_index(drop=True)


def read_joint(source: Source, opener: Opener) -> pd.DataFrame:
    """A table in the layout of `joint.csv`."""
    keys = (*_KEYS, "k", "method")
    table = _table(source, opener, "joint regions", (*keys, "bound", "actual"))
    frame = _typed(table, names=("method",), counts=("k",))
    _refuse_duplicates(table, frame, keys)
    return frame.reset_index(drop=True)


def read_origins(source: Source, opener: Opener) -> pd.DataFrame:
    """A table in the layout of `origins.csv`."""
    table = _table(source, opener, "origins", ("model", "origin", "status"))
    frame = table.cells.copy()
    columns = frame.columns.intersection([*_DIAGNOSTICS, *_COUNTS])
    # Chains that never moved have an infinite R-hat, which is no fault of the file.
    infinite = frame[columns].isin(["inf", np.inf])
    finite = replace(table, cells=frame[columns].mask(infinite, "").astype(str).fillna(""))
    for column, values in _numbers(finite, list(columns)).items():
        frame[column] = np.where(infinite[column], np.inf, values)
    for column in frame.columns.intersection(_COUNTS):
        frame[column] = frame[column].convert_dtypes()
    for column in frame.columns.intersection(["converged", "revised"]):
        truth = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
        frame[column] = frame[column].astype(str).str.lower().map(truth).astype("boolean")
    return frame.reset_index(drop=True)


def outcome_keys(forecasts: pd.DataFrame) -> list[str]:
    """The columns that decide a row's outcome."""
    return ["country", "target", *["horizon"] * (aggregation_of(forecasts) in FROM_ORIGIN)]


def units_of(forecasts: pd.DataFrame) -> str:
    """Empty unless all the rows that name any agree."""
    units = set(forecasts.get("units", pd.Series()).unique()) - {""}
    return units.pop() if len(units) == 1 else ""


def aggregation_of(forecasts: pd.DataFrame) -> str:
    """The one aggregation of a table: `period` unless it says otherwise."""
    found = {folded(text) for text in pd.unique(forecasts.get("aggregation", pd.Series()))} - {""}
    if len(found) > 1 or not found <= set(AGGREGATIONS):
        raise DataError(
            f"The column aggregation holds {listing(sorted(found))}. It must say the same in all "
            f"rows, one of {listing(AGGREGATIONS)}: their outcomes differ, so score each kind by "
            "itself."
        )
    return found.pop() if found else "period"


def release_of(forecasts: pd.DataFrame) -> str | None:
    """The release that a real-time backtest was scored against; None for any other table."""
    if {"vintage", "release"} <= set(forecasts.columns):
        # Anyone's table may have columns of these names, with another meaning.
        with suppress(OptionError, ValueError):
            found = {str(cell).removesuffix(".0") for cell in forecasts["release"].unique()}
            (release,) = map(release_word, found - {"", "nan"})
            return release
    return None


def on_day(text: str, days: int | None) -> str:
    return text if days is None else f"{text} on day {days}"


def _has_rows(path: Path) -> bool:
    return path.is_file() and b"\n" in path.read_bytes().strip()


def _table(source: Source, opener: Opener, role: str, required: Sequence[str]) -> Table:
    """The source's cells, with the layout's columns under their own names."""
    table = opener.table(source, role, required, ("horizon", *_OPTIONAL))
    known = (*required, *_OPTIONAL, *TEXT_COLUMNS, "tail", "threshold")
    for name in headed(table.repeated.values(), known):
        raise DataError(f"The column {name} is in {table.name} twice. Keep one.")
    names: dict[str, str] = {}
    for name in known:
        found = headed(table.columns, [name])
        if len(found) > 1:
            raise DataError(f"The columns {listing(found)} of {table.name} are alike. Keep one.")
        names |= dict.fromkeys(found, name)
    cells = table.cells.rename(columns=names)
    if "gar" in required and {"level", "gar"}.isdisjoint(cells) and {*_POINTS} & {*cells}:
        cells = cells.assign(level=np.nan, gar=np.nan)
    if missing := [name for name in required if name not in cells]:
        raise DataError(
            f"There is no column {listing(missing)} in {table.name}, which has "
            f"{listing(table.columns)}. Give it a header with: {listing(required)}."
            + " Or, for level and gar, give median or prob_negative."
            * ("gar" in missing)
        )
    return replace(table, cells=cells)


def _typed(table: Table, names: Sequence[str] = (), counts: Sequence[str] = ()) -> pd.DataFrame:
    """Names, periods and numbers, each checked by itself."""
    frame = table.cells.copy()
    for column in ("model", "country", *names):
        frame[column] = _names(table, column)
    remedy = f"The scores use {PANEL!r} for all countries together, so rename this one."
    _refuse(table, "country", frame["country"] == PANEL, remedy)
    numeric = list(frame.columns.intersection(["horizon", *counts, *_OPTIONAL]))
    # Anyone's table may have a column of this name, with another meaning.
    if "threshold" in frame and all(map(_is_number, frame["threshold"].unique())):
        numeric.append("threshold")
    frame = frame.assign(**_numbers(table, numeric))
    for column in ("horizon", *counts):
        whole = frame[column].between(1, 10_000) & (frame[column] % 1 == 0)
        _refuse(table, column, ~whole, "Give a whole number, 1 or more.")
        frame[column] = frame[column].astype(int)
    if "days" in frame:
        whole = frame["days"].isna() | ((frame["days"].abs() < 10_000) & (frame["days"] % 1 == 0))
        remedy = (
            "Give the whole days from the end of the origin to the forecast, or leave it empty."
        )
        _refuse(table, "days", ~whole, remedy)
        frame["days"] = frame["days"].astype("Int64")
    # Only a row that has a median or a probability in place of a quantile may lack a level.
    has_points = "gar" in frame and frame.columns.isin(_POINTS).any()
    unlevelled = frame["level"].isna() & (frame["gar"].isna() if has_points else False)
    _refuse(
        table, "level", frame["level"].isna() & ~unlevelled, "Give every row one, as 0.05 for 5%."
    )
    inside = frame["level"].round(LEVEL_DECIMALS).between(0, 1, inclusive="neither") | unlevelled
    _refuse(table, "level", ~inside, "Give a probability, not percent: 0.05 for the 5% quantile.")
    for column in frame.columns.intersection(["pit", "prob_negative", "prob_beyond"]):
        outside = (frame[column] < 0) | (frame[column] > 1)
        _refuse(table, column, outside, "Give a probability from 0 to 1, not percent.")
    frame["origin"], frame["target"] = _periods(table, frame["horizon"].to_numpy())
    return frame.infer_objects()


def _refuse(table: Table, column: str, wrong: pd.Series | np.ndarray, remedy: str) -> None:
    if wrong.any():
        position = int(np.argmax(wrong))
        cell = str(table.cells[column].iloc[position])[:40]
        raise DataError(
            f"The {column} on {table.place(table.cells.index[position])} is "
            f"{repr(cell) if cell else 'empty'}. {remedy}"
        )


def _names(table: Table, column: str) -> np.ndarray:
    """Each name as it was first spelt, so that "usa" is no second country."""
    codes, names = pd.factorize(table.cells[column])
    remedy = "Name one in every row."
    if column == "country" and table.stem is None:
        remedy += " pandas reads Namibia's NA as missing unless given keep_default_na=False."
    _refuse(table, column, (names == "")[codes], remedy)
    if column != "country":
        return names.to_numpy()[codes]
    same, countries = grouped_by_name(names)
    return countries.to_numpy(object)[same[codes]]


def _is_number(cell: object) -> bool:
    return isinstance(cell, str) and (numbers.is_figure(cell) or is_missing(cell))


def _numbers(table: Table, columns: list[str]) -> dict[str, np.ndarray]:
    """With one decimal mark for all. A probability of 5% is 0.05, and growth of 5% is 5."""
    found: dict[str, np.ndarray] = {}
    texts = []
    for column in columns:
        if is_numeric_dtype(cells := table.cells[column]):
            remedy = "Correct the infinite value, or leave it empty."
            _refuse(table, column, np.isinf(cells), remedy)
            found[column] = cells.to_numpy()
        else:
            texts.append(column)
    percent = {column for column in texts if "%" in "".join(table.cells[column].to_numpy())}
    blocks = defaultdict(list)
    for column in texts:
        # Forecasts and outcomes are on one scale: all of them have the sign, or none.
        peers = _OUTCOMES if column in _OUTCOMES else (column,)
        blocks[None if percent.isdisjoint(peers) else peers].append(column)
    for block in blocks.values():
        found |= dict(zip(block, _parsed(table, block).T, strict=True))
    return found | {column: found[column] / 100 for column in percent.intersection(_PROBABILITIES)}


def _parsed(table: Table, columns: list[str]) -> np.ndarray:
    """Most cells repeat, so each is read once, unless a message is to name or count them."""
    codes, spellings = pd.factorize(table.cells[columns].to_numpy().ravel("F"))
    distinct = replace(table, cells=pd.DataFrame({"": spellings}, dtype=object), notes=[])
    with suppress(DataError):
        values = numbers.parse(distinct, [""])
        if not distinct.notes:
            return values[codes].reshape(len(columns), -1).T
    return numbers.parse(table, columns)


def _periods(table: Table, horizons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Origins and targets in the usual spelling."""
    try:
        # Together, as a few origins alone may not show their frequency.
        both = _read_periods(table, ["origin", "target"])
        origin, target = both[: len(horizons)], both[len(horizons) :]
        _check_horizons(table, origin, target, horizons)
    except DataError as error:
        # Each may have its own form, as when origins are first days and targets last days.
        try:
            origin, target = (_read_periods(table, [x]) for x in ("origin", "target"))
            _check_horizons(table, origin, target, horizons)
        except DataError:
            raise error from None
    return _spelt(origin), _spelt(target)


def _read_periods(table: Table, columns: list[str]) -> pd.PeriodIndex:
    cells = pd.concat([table.cells[column] for column in columns]).rename("period")
    distinct = replace(table, cells=cells.drop_duplicates().to_frame())
    found = periods.parse(distinct, "period", "Write all origins and targets alike.")
    if found.freqstr == periods.DAILY:
        raise DataError(
            f"The origins and targets of {table.name} are not whole months apart. "
            "Write them like 2016Q4, 2016-12 or 2016."
        )
    return found[pd.factorize(cells)[0]]


def _check_horizons(
    table: Table, origin: pd.PeriodIndex, target: pd.PeriodIndex, horizons: np.ndarray
) -> None:
    wrong = (target.asi8 - origin.asi8 != horizons) | (origin.freq != target.freq)
    for i in np.flatnonzero(wrong)[:1]:
        raise DataError(
            f"The target on {table.place(table.cells.index[i])} is {target[i]}, but origin "
            f"{origin[i]} plus horizon {horizons[i]} is {origin[i] + horizons[i]}. "
            "Correct one of the three: the origin is the last period whose outcome was known."
        )


def _spelt(found: pd.PeriodIndex) -> np.ndarray:
    codes, distinct = found.factorize()
    return distinct.astype(str).to_numpy()[codes]


def _refuse_duplicates(table: Table, frame: pd.DataFrame, keys: Sequence[str]) -> None:
    labels = frame[[*keys, *frame.columns.intersection(["days"])]].round({"level": LEVEL_DECIMALS})
    for row in labels.index[labels.duplicated()][:1]:
        aggregation_of(frame)  # Two kinds in one table are the likelier cause.
        raise DataError(
            f"The forecast on {table.place(row)} is a duplicate: an earlier row also has "
            f"{_described(labels.loc[row])}. Keep one, or give the models different names."
        )


def _refuse_conflicts(
    table: Table, frame: pd.DataFrame, keys: list[str], columns: list[str], remedy: str
) -> None:
    columns = [column for column in columns if column in frame]
    firsts = frame.groupby(keys, sort=False, dropna=False)[columns].transform("first")
    for column in columns:
        values, first = frame[column], firsts[column]
        # Tables from different programs keep different numbers of digits.
        for row in frame.index[(values - first).abs() > 1e-4 * values.abs().mean()][:1]:
            raise DataError(
                f"The {column} on {table.place(row)} is {values[row]:g}, but an earlier row with "
                f"{_described(frame.loc[row, keys])} has {first[row]:g}. {remedy}"
            )


def _described(labels: pd.Series) -> str:
    return ", ".join(f"{name} {value}" for name, value in labels.dropna().items())
