"""The target that a table of forecasts states in its columns. Without them it is GDP growth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.target import TAILS, TRANSFORMS, Target, Threshold, thresholds
from bayesgar.errors import DataError, OptionError, listing, warn

DECISIVE = ("tail", "threshold", "transform")
"""The parts of a target that decide numbers. Its name decides only words."""
_APART = "Forecasts of different targets cannot be scored together: score each by itself."


def stated(table: pd.DataFrame) -> dict[str, Any]:
    """The arguments of `Target` that the table gives."""
    tails = _texts(table, "tail")
    # Anyone's table may have columns of these names, with another meaning.
    is_one_tail = len(tails) == 1 and tails[0] in TAILS
    if not (is_one_tail or "prob_beyond" in table or (any(tails) and "threshold" in table)):
        return {}
    parts: dict[str, Any] = {}
    transforms = list(filter(None, _texts(table, "transform")))
    for part, found, choices in (("tail", tails, TAILS), ("transform", transforms, TRANSFORMS)):
        if len(found) > 1:
            shown = listing(sorted(x or "empty" for x in found))
            raise DataError(f"The forecasts differ in their {part}: {shown}. {_APART}")
        if any(found):
            if found[0] not in choices:
                raise DataError(f"The {part} is {found[0]!r}. Give one of: {listing(choices)}.")
            parts[part] = found[0]
    if len(names := names_in(table)) == 1:
        parts["name"] = names[0]
    return parts | _threshold(table)


def names_in(table: pd.DataFrame) -> list[str]:
    return list(filter(None, _texts(table, "name")))


def parts_of(target: Target) -> dict[str, Any]:
    """Those that were chosen, and are not merely the defaults."""
    usual = vars(Target()) | {"name": Target("", target.tail, transform=target.transform).name}
    return {part: value for part, value in vars(target).items() if value != usual[part]}


def with_target(table: pd.DataFrame, asked: Mapping[str, Any]) -> pd.DataFrame:
    """Its columns completed by the `asked` arguments of `Target`, which may rename it."""
    own = stated(table)
    target = Target(**(parts := own | dict(asked)))
    if not own and target == Target():
        return table
    if change := difference(Target(**own), target, table, [x for x in DECISIVE if x in own]):
        raise OptionError(
            f"These forecasts are for {change}. Leave that option out, or run the backtest again "
            "with it."
        )
    columns = {part: getattr(target, part) for part in ("name", *DECISIVE) if part in parts}
    if "threshold" in columns:
        columns["threshold"] = by_row(target.threshold, table)
    return table.assign(**columns | {"tail": target.tail})


def shared(tables: list[pd.DataFrame], are_ours: list[bool]) -> list[pd.DataFrame]:
    """All with the target of those that state one. Our own state GDP growth by their silence."""
    if not any(states := ["tail" in stated(table) for table in tables]):
        return tables
    stating = pd.concat(
        table if says else table.assign(**vars(Target()))
        for table, says, is_ours in zip(tables, states, are_ours, strict=True)
        if says or is_ours
    )
    parts = stated(stating)
    if len(names := names_in(stating)) > 1:
        warn(f"The sources call their series {listing(names)}. They are scored as one: {names[0]}.")
        parts["name"] = names[0]
    return [with_target(table, parts) for table in tables]


def difference(
    one: Target, other: Target, cells: pd.DataFrame, parts: list[str] | tuple[str, ...] = DECISIVE
) -> str:
    """As "the upper tail, not the lower"; empty if they agree in the horizons and countries."""
    if "tail" in parts and one.tail != other.tail:
        return f"the {one.tail} tail, not the {other.tail}"
    if "transform" in parts and one.transform != other.transform:
        return f"the transform {one.transform}, not {other.transform}"
    if "threshold" in parts and len(cells):
        here, there = (by_row(target.threshold, cells) for target in (one, other))
        for row in np.flatnonzero(~np.isclose(here, there, rtol=1e-9, atol=0))[:1]:
            return f"the threshold {here[row]:g}, not {there[row]:g}"
    return ""


def by_row(threshold: Threshold, table: pd.DataFrame) -> NDArray:
    (rows, horizons), (columns, countries) = (
        pd.factorize(table[x]) for x in ("horizon", "country")
    )
    return thresholds(threshold, horizons.tolist(), countries.tolist())[rows, columns]


def _texts(table: pd.DataFrame, column: str) -> list[str]:
    cells = table[column].unique() if column in table else ()
    return list(dict.fromkeys("" if pd.isna(cell) else str(cell).strip() for cell in cells))


def _threshold(table: pd.DataFrame) -> dict[str, Any]:
    if not any(_texts(table, "threshold")):
        return {}
    cells = table[["country", "horizon", "threshold"]].drop_duplicates()
    cells = cells[cells["threshold"].notna() & (cells["threshold"] != "")]
    cells = cells.assign(value=pd.to_numeric(cells["threshold"], errors="coerce").astype(float))
    for text in cells.loc[~np.isfinite(cells["value"]), "threshold"][:1]:
        raise DataError(f"A threshold is {str(text)[:40]!r}. Give a number, such as 2.5.")
    # Files and programs keep different numbers of digits.
    cells["value"] = [float(f"{value:.12g}") for value in cells["value"]]
    if len(values := sorted(set(cells["value"]))) == 1:
        return {"threshold": values[0]}
    for key in ("country", "horizon"):
        if ((groups := cells.groupby(key, sort=False)["value"]).nunique() == 1).all():
            return {"threshold": groups.first().to_dict()}
    shown = listing(f"{value:g}" for value in values)
    raise DataError(
        f"The forecasts differ in their threshold ({shown}), and not just by country or just by "
        f"horizon. {_APART}"
    )
