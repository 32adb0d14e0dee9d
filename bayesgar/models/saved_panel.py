"""The panel inside a saved fit, with the figures behind its terms if it has a date."""

import json
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from bayesgar.data.frequency import as_period
from bayesgar.data.panel import Panel, altered, restored, timing
from bayesgar.data.predictor import Predictor
from bayesgar.data.target import Target
from bayesgar.data.timing import Timing

TABLES, FIGURES = GROUPS = "constant_data", "figures"


def packed(panel: Panel) -> dict[str, xr.Dataset]:
    return {TABLES: _tables(panel)} | ({} if panel.date is None else {FIGURES: _figures(panel)})


def unpacked(groups: Mapping[str, xr.Dataset]) -> Panel:
    data = groups[TABLES]
    frequency = as_period(data["growth_period"].item(0)).freq

    def table(name: str) -> pd.DataFrame | pd.Series:
        values = data[name].to_pandas()
        return values.set_axis(pd.PeriodIndex(values.index.astype(str), freq=frequency))

    description = json.loads(data.attrs["panel"])
    names = description["predictor_lags"]
    predictors = {name: table(f"predictor_{n}") for n, name in enumerate(names)}
    panel = restored(table("growth"), predictors, **description)
    if FIGURES not in groups:
        return panel
    return altered(panel, timing=_timing(groups[FIGURES], panel))


def _tables(panel: Panel) -> xr.Dataset:
    """Predictors are numbered, as netCDF does not take every name that a user may choose."""
    tables = {"growth": panel.growth}
    tables |= {f"predictor_{n}": values for n, values in enumerate(panel.predictors.values())}
    variables = {
        name: xr.DataArray(
            table.to_numpy(),
            coords={f"{name}_period": [str(period) for period in table.index]},
            dims=(f"{name}_period", "country")[: table.ndim],
        )
        for name, table in tables.items()
    }
    description: dict[str, object] = {
        "predictor_lags": panel.predictor_lags,
        "units": panel.units,
        "notes": panel.notes,
        "excluded": [str(period) for period in panel.excluded],
    }
    if panel.target != Target():
        description["target"] = vars(panel.target)
    if formulas := timing(panel).formulas:
        description["formulas"] = {name: asdict(x) for name, x in formulas.items()}
    return xr.Dataset(variables, {"country": panel.countries}, {"panel": json.dumps(description)})


def _figures(panel: Panel) -> xr.Dataset:
    """Periods and days are counted from 1970, as pandas counts them."""
    own, variables, series = timing(panel), dict[str, tuple](), {}
    for n, (name, x) in enumerate(own.published.items()):
        table, rows = x.table, x.releases
        series[name] = {
            "frequency": table.index.freqstr,
            "countries": table.columns.tolist() if x.values.ndim == 2 else None,
            **{key: getattr(x, key) for key in ("transform", "delay", "median")},
        }
        variables[f"period_{n}"] = f"period_{n}", table.index.asi8
        variables[f"values_{n}"] = (f"period_{n}", f"country_{n}"), table.to_numpy(float)
        if rows is not None:
            days, periods = rows["published"].dt.to_period("D").array, rows["period"].array
            keys = [days.asi8, periods.asi8, table.columns.get_indexer(rows["country"])]
            variables[f"keys_{n}"] = (f"release_{n}", "key"), np.column_stack(keys).astype("i4")
            variables[f"releases_{n}"] = f"release_{n}", rows["value"].to_numpy(float)
    if own.outcomes is not None:
        variables["outcomes"] = ("period", "country"), own.outcomes.to_numpy()
    facts = {"series": series, "lags": dict(own.lags), "growth_delay": own.growth_delay}
    facts |= {"date": str(own.date), "vintage": own.vintage and str(own.vintage)}
    facts |= {"settled": own.settled} if own.settled else {}
    return xr.Dataset(variables, attrs={"timing": json.dumps(facts)})


def _timing(data: xr.Dataset, panel: Panel) -> Timing:
    facts, predictors, growth = json.loads(data.attrs["timing"]), {}, panel.growth
    for n, (name, own) in enumerate(facts.pop("series").items()):
        countries, frequency, releases = own.pop("countries"), own.pop("frequency"), None
        periods = pd.PeriodIndex.from_ordinals(data[f"period_{n}"].to_numpy(), freq=frequency)
        table = pd.DataFrame(data[f"values_{n}"].to_numpy(), periods, countries or [""])
        if f"keys_{n}" in data:
            days, ordinals, columns = data[f"keys_{n}"].to_numpy().astype(np.int64).T
            rows = {
                "published": pd.to_datetime(days, unit="D"),
                "period": pd.PeriodIndex.from_ordinals(ordinals, freq=frequency),
                "country": table.columns[columns],
                "value": data[f"releases_{n}"].to_numpy(),
            }
            releases = pd.DataFrame(rows)
        predictors[name] = Predictor(table if countries else table[""], releases=releases, **own)
    facts |= {x: facts[x] and pd.Period(facts[x], "D") for x in ("date", "vintage")}
    if "outcomes" in data:
        facts["outcomes"] = pd.DataFrame(data["outcomes"].to_numpy(), growth.index, growth.columns)
    return Timing(predictors, formulas=timing(panel).formulas, **facts).aligned_to(growth)
