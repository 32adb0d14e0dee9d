"""The saved fit: one netCDF file, laid out as docs/formats.md describes."""

from __future__ import annotations

import dataclasses
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesgar._version import __version__
from bayesgar.data.frequency import as_period
from bayesgar.data.panel import Panel
from bayesgar.errors import BayesgarError, DataError, OptionError
from bayesgar.models.base import Model, Task
from bayesgar.models.registry import model_class
from bayesgar.output import atomic

if TYPE_CHECKING:
    from bayesgar.models.fit import Fit

FORMAT_VERSION = 1


def save(
    path: str | os.PathLike, model: Model, task: Task, estimates: Mapping[str, xr.Dataset]
) -> None:
    if type(model) is not model_class(model.name):
        raise OptionError(
            f"A fit of your own class {type(model).__name__} could not be loaded again. "
            "Save fit.idata with ArviZ instead."
        )
    attributes = {
        "format_version": FORMAT_VERSION,
        "bayesgar_version": __version__,
        "model": model.name,
        "options": json.dumps(dataclasses.asdict(model)),
        "task": json.dumps(
            {"horizon": task.horizons, "aggregation": task.aggregation, "seed": task.seed}
        ),
    }
    groups = {"/": xr.Dataset(attrs=attributes), "constant_data": _packed(task.panel), **estimates}
    # Built in memory, as HDF5 does not recover from a disk that fills under it.
    contents = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(contents, engine="h5netcdf")
    with atomic(path) as scratch:
        scratch.write_bytes(contents.getvalue())


def load(path: str | os.PathLike) -> Fit:
    """Open a fit that `fit.save` wrote, in this release or an earlier one."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"There is no file {path}. Give the path of a saved fit, such as fit.nc.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        if attributes["format_version"] > FORMAT_VERSION:
            raise DataError(
                f"{path} was written by bayesgar {attributes['bayesgar_version']} in a newer "
                "format. Upgrade bayesgar to open it."
            )
        model = model_class(attributes["model"])(**json.loads(attributes["options"]))
        panel = _unpacked(groups.pop("constant_data"))
        return model._restore(Task.checked(panel, **json.loads(attributes["task"])), groups)
    except BayesgarError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise DataError(
            f"{path} is not a fit saved by bayesgar, or it is damaged ({error}). "
            "Give a file that fit.save wrote, or fit again."
        ) from error


def _packed(panel: Panel) -> xr.Dataset:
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
    description = {
        "predictor_lags": panel.predictor_lags,
        "units": panel.units,
        "notes": panel.notes,
        "excluded": [str(period) for period in panel.excluded],
    }
    return xr.Dataset(variables, {"country": panel.countries}, {"panel": json.dumps(description)})


def _unpacked(data: xr.Dataset) -> Panel:
    frequency = as_period(data["growth_period"].item(0)).freq

    def table(name: str) -> pd.DataFrame | pd.Series:
        values = data[name].to_pandas()
        return values.set_axis(pd.PeriodIndex(values.index.astype(str), freq=frequency))

    description = json.loads(data.attrs["panel"])
    names = description["predictor_lags"]
    predictors = {name: table(f"predictor_{n}") for n, name in enumerate(names)}
    return Panel._restored(table("growth"), predictors, **description)
