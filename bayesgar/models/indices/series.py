"""Between a panel and its indices: which series go into each, and the table of their loadings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.aggregation import Aggregation
from bayesgar.data.panel import Panel, altered
from bayesgar.errors import ConvergenceWarning, DataError, OptionError, listing, warn
from bayesgar.models.indices import reduction
from bayesgar.models.indices.index import Index
from bayesgar.models.indices.reduction import Reduction
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.terms import GROWTH, is_constant

ALL = "all"
"""The country of a global predictor in a global index."""
COLUMNS = ["index", "country", "predictor", "loading", "mean", "sd", "correlation", "first"]


class Part(NamedTuple):
    """An index in one country, or a global one, whose `country` is None."""

    name: str
    country: str | None
    sources: list[tuple[str, str]]
    """The predictor and the country of each series."""
    reduction: Reduction
    values: NDArray
    """Periods by series."""

    def present(self) -> NDArray:
        """The series that the latest value of the index is made of."""
        known = ~np.isnan(self.values)
        return known[-1 - np.argmax(known.any(axis=1)[::-1])]


def estimate(indices: Sequence[Index], panel: Panel) -> xr.Dataset:
    """A row for each series in each index."""
    parts = [part for index in indices for part in _estimated(index, panel)]
    table = pd.concat(parts, ignore_index=True)
    return xr.Dataset({name: ("series", np.array(table[name].tolist())) for name in table})


def extended(indices: Sequence[Index], loadings: xr.Dataset, panel: Panel) -> Panel:
    """The panel with its indices, which are dated by when they become known."""
    tables = {x.name: pd.DataFrame(np.nan, panel.periods, panel.growth.columns) for x in indices}
    for part in _parts(indices, loadings, panel):
        values = pd.Series(part.reduction.series(part.values), panel.periods, name=part.name)
        if part.country is None:
            tables[part.name] = values
        else:
            tables[part.name][part.country] = values
    return altered(
        panel,
        predictors=panel.predictors | tables,
        lags=panel.predictor_lags | dict.fromkeys(tables, 0),
    )


def shifted(
    indices: Sequence[Index],
    loadings: xr.Dataset,
    panel: Panel,
    shifts: Mapping[str, NDArray],
    throughout: bool = False,
) -> dict[str, NDArray]:
    """The shifts of the indices that follow from those of their predictors.

    Their rows are those of `Fit.shifted`, or with `throughout` the panel's periods.
    """
    shape = (max(map(len, shifts.values()), default=1), len(panel.countries))
    result: dict[str, NDArray] = defaultdict(lambda: np.zeros(shape))
    shared = [name for name, values in panel.predictors.items() if values.ndim == 1]
    for part in _parts(indices, loadings, panel):
        moved = slice(None) if part.country is None else [panel.countries.index(part.country)]
        present = ~np.isnan(part.values) if throughout else part.present()[None]
        patterns, rows = np.unique(present, axis=0, return_inverse=True)
        slopes = np.array([part.reduction.slopes(x) for x in patterns])[rows.ravel()]
        for (name, country), slope in zip(part.sources, slopes.T[..., None], strict=True):
            if name in shifts and (name in shared or country in panel.countries):
                source = moved if name in shared else [panel.countries.index(country)]
                result[part.name][:, moved] += slope * shifts[name][:, source]
    return dict(result)


def report_stragglers(indices: Sequence[Index], loadings: xr.Dataset, panel: Panel) -> None:
    """Warn of predictors that the latest value of an index has to do without."""
    late = defaultdict(list)
    for part in _parts(indices, loadings, panel):
        for source, present in zip(part.sources, part.present(), strict=True):
            if not present and source[0] != GROWTH:
                late[part.name].append(source)
    for name, sources in late.items():
        warn(
            f"The latest value of the index {name} lacks {_named(sources)}, so it is made of the "
            "other series. If a predictor is always published late, say so with predictor_lags "
            "(--predictor-lag)."
        )


def _estimated(index: Index, panel: Panel) -> list[pd.DataFrame]:
    if index.name in panel.predictor_lags:
        raise OptionError(f"{index.name} names both an index and a predictor. Rename the index.")
    table = _sources(index, panel, panel.estimation_growth)
    usable = (table.count() >= FEWEST_OBSERVATIONS) & ~table.apply(is_constant)
    fault = f"constant, or with fewer than {FEWEST_OBSERVATIONS} values so far"
    if not usable.any():
        raise DataError(
            f"Every series of the index {index.name} is {fault}. Give longer series that vary."
        )
    if not usable.all():
        left_out = _named(table.columns[~usable])
        warn(f"The index {index.name} leaves out series that are {fault}: {left_out}.")
    table, later = table.loc[:, usable], _later_growth(panel, index.horizon)
    if index.scope == "global":
        return [_reduced(index, table, later.mean(axis=1), "any country")]
    own = table.columns.get_level_values("country")
    return [
        _reduced(index, table.loc[:, own == x], later[x], x) for x in panel.countries if x in own
    ]


def _reduced(index: Index, table: pd.DataFrame, later: pd.Series, where: str) -> pd.DataFrame:
    table = table.dropna(how="all")
    values, predictors = table.to_numpy(), table.columns.get_level_values("predictor")
    found, settled = reduction.principal_component(values)
    if not settled:
        warn(
            f"The loadings of the index {index.name} did not settle, as its series overlap too "
            "little. Drop the shortest, or start later (--start).",
            ConvergenceWarning,
        )
    if index.method == "pls":
        target = later[table.index]
        if target.count() < FEWEST_OBSERVATIONS or is_constant(target):
            raise DataError(
                f"Growth in {where} is constant or too short beside the series of the index "
                f"{index.name} for partial least squares. Give longer series, or use pca."
            )
        found = reduction.least_squares(found, values, target.to_numpy())
    found = reduction.normalised(found, values, predictors == predictors[0])
    return table.columns.to_frame(index=False).assign(
        index=index.name,
        **found._asdict(),
        correlation=table.corrwith(pd.Series(found.series(values), table.index)).to_numpy(),
        first=[str(period) for period in table.notna().idxmax()],
    )


def _later_growth(panel: Panel, horizon: int) -> pd.DataFrame:
    """Standardised, dated by its origin, and blank where the panel does not have it yet."""
    growth = panel.estimation_growth
    standardised = (growth - growth.mean()) / growth.std()
    return Aggregation.of(panel, "average").outcomes(standardised, horizon).shift(-horizon)


def _sources(index: Index, panel: Panel, growth: pd.DataFrame) -> pd.DataFrame:
    """Each series as it becomes known, by predictor and country."""
    tables, predictors = {}, panel.predictors
    for name in index.predictors:
        table = growth if name == GROWTH else panel.known(name)
        once = index.scope == "global" and name != GROWTH and predictors[name].ndim == 1
        tables[name] = table.iloc[:, :1].set_axis([ALL], axis=1) if once else table
    return pd.concat(tables, axis=1, names=["predictor", "country"])


def _parts(indices: Sequence[Index], loadings: xr.Dataset, panel: Panel) -> Iterator[Part]:
    # Excluded growth must not return as a predictor, but a forecast may start from it.
    growth = pd.concat([panel.estimation_growth.iloc[:-1], panel.growth.iloc[-1:]])
    everything = loadings.to_dataframe()
    for index in indices:
        table, own = _sources(index, panel, growth), everything[everything["index"] == index.name]
        groups = [(None, own)] if index.scope == "global" else own.groupby("country", sort=False)
        for country, rows in groups:
            if country is None or country in panel.countries:
                sources = list(zip(rows["predictor"], rows["country"], strict=True))
                found = Reduction._make(rows[name].to_numpy() for name in Reduction._fields)
                values = np.ascontiguousarray(table.reindex(columns=sources))
                yield Part(index.name, country, sources, found, values)


def _named(sources: Sequence[tuple[str, str]]) -> str:
    countries = defaultdict(list)
    for predictor, country in sources:
        countries[predictor].append(country)
    return "; ".join(x if own == [ALL] else f"{x} ({listing(own)})" for x, own in countries.items())
