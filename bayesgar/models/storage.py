"""The saved fit: one netCDF file, laid out as docs/formats.md describes."""

from __future__ import annotations

import dataclasses
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesgar._version import __version__
from bayesgar.data.frequency import as_period
from bayesgar.data.panel import Panel
from bayesgar.errors import BayesgarError, DataError, OptionError
from bayesgar.models.base import Model, Task
from bayesgar.models.indices.spec import Index, Indexed
from bayesgar.models.registry import MODELS, model_class
from bayesgar.models.versions import completed, defaults
from bayesgar.output import atomic

if TYPE_CHECKING:
    from bayesgar.models.fit import Fit

FORMAT_VERSION = 2
"""Version 2 is for models that hold others. The rest keep 1, which earlier releases open."""


def save(path: str | os.PathLike, fit: Fit) -> None:
    model, task, estimates = fit.model, fit._task, fit._estimates
    description = _description(model, fit)
    attributes = {
        "format_version": FORMAT_VERSION if model._held() else 1,
        "bayesgar_version": __version__,
        "model": description.pop("model"),
        "model_version": description.pop("model_version", 1),
        **{name: json.dumps(value) for name, value in description.items()},
        "sample_end": str(fit._sample.span[1]),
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
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.leaves}
        written = f"{path} was written by bayesgar {attributes['bayesgar_version']}"
        if attributes["format_version"] > FORMAT_VERSION:
            raise DataError(f"{written} in a newer format. Upgrade bayesgar to open it.")
        description = {
            "model": attributes["model"],
            "model_version": int(attributes.get("model_version", 1)),
            "options": json.loads(attributes["options"]),
            "indices": json.loads(attributes.get("indices", "[]")),
        }
        model = _model(description, written)
        panel = _unpacked(groups.pop("constant_data"))
        fit = model._restore(Task.checked(panel, **json.loads(attributes["task"])), groups)
        _restore_versions(fit, description)
        if (end := as_period(attributes.get("sample_end", panel.origin))) < panel.origin:
            _end_samples(fit, end)
        return fit
    except BayesgarError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise DataError(
            f"{path} is not a fit saved by bayesgar, or it is damaged ({error}). "
            "Give a file that fit.save wrote, or fit again."
        ) from error


def _description(model: Any, fit: Any) -> dict[str, Any]:
    if isinstance(model, Indexed):
        indices = [dataclasses.asdict(index) for index in model.indices]
        return _description(model.model, fit._inner) | {"indices": indices}
    name = getattr(model, "name", None)
    if name not in MODELS or type(model) is not model_class(name):
        raise OptionError(
            f"A fit of your own class {type(model).__name__} could not be loaded again. "
            "Save fit.idata with ArviZ instead."
        )
    held = {x: list(map(_description, models, fit._held())) for x, models in model._held().items()}
    # Releases from before versions open a pool only if its members have no such key.
    version = {"model_version": fit.version} if fit.version > 1 else {}
    return {"model": name, "options": dataclasses.asdict(model) | held} | version


def _model(description: Mapping[str, Any], written: str) -> Model:
    """The model with the options that it had then. `written` begins a refusal."""
    name, version = description["model"], description.get("model_version", 1)
    kind, options = model_class(name), description["options"]
    if name == "pool":
        options = options | {"models": [_model(member, written) for member in options["models"]]}
    today = kind(**options).version if name == "pool" else kind.version
    if version > today:
        raise DataError(
            f"{written} with version {version} of {name}, and this release has version {today}. "
            "Upgrade bayesgar to open it."
        )
    try:
        model = kind(**completed(options, defaults(kind, version)))
    except OptionError as error:
        raise DataError(
            f"{written} with options that this release does not take. {error} "
            "If that release is later, upgrade bayesgar to open it."
        ) from None
    return model._indexed([Index(**index) for index in description.get("indices", ())])


def _restore_versions(fit: Fit, description: Mapping[str, Any]) -> None:
    fit._version = description.get("model_version", 1)
    parts = description["options"]["models"] if description["model"] == "pool" else [description]
    for inner, part in zip(fit._held(), parts, strict=False):
        _restore_versions(inner, part)


def _end_samples(fit: Fit, end: pd.Period) -> None:
    """An updated fit holds more data than it was estimated on."""
    for inner in fit._held():
        _end_samples(inner, end)
    fit._sample = fit._sample.until(end)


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
