"""The saved fit: one netCDF file, laid out as docs/formats.md describes."""

import dataclasses
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import xarray as xr

from bayesgar import memory
from bayesgar._version import __version__
from bayesgar.data.aggregation import COMPOUNDED
from bayesgar.data.frequency import as_period
from bayesgar.data.panel import timing
from bayesgar.data.target import Target
from bayesgar.disk import atomic
from bayesgar.errors import BayesgarError, DataError, OptionError, warn
from bayesgar.models import registry, saved_panel, snapshots
from bayesgar.models.core import checksum
from bayesgar.models.core.adapter import Adapted, adapted
from bayesgar.models.core.alignment import aligned
from bayesgar.models.core.options import nested
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Task
from bayesgar.models.core.versions import completed, defaults
from bayesgar.models.core.wrapper import inside
from bayesgar.models.indices.index import Index
from bayesgar.models.indices.model import Indexed, indexed
from bayesgar.models.pool.model import Pool

FORMAT_VERSION = 5


def save(path: str | os.PathLike, fit: Fit) -> None:
    model, task, description = fit.model, fit.task, _description(fit.model, fit)
    own = {
        folder + snapshots.GROUP: snapshots.snapshot(part)
        for folder, (kind, part) in _leaves(model, fit)
        if not registry.is_built_in(kind)
    }
    needs = {
        2: inside(model),
        3: own,
        4: task.panel.date is not None,
        5: task.panel.target != Target()
        or timing(task.panel).formulas
        or task.aggregation in COMPOUNDED,
    }
    attributes = {
        "format_version": max((x for x, needed in needs.items() if needed), default=1),
        "bayesgar_version": __version__,
        "model": description.pop("model"),
        "model_version": description.pop("model_version", 1),
        **{name: json.dumps(value) for name, value in description.items()},
        "sample_end": str(fit.estimation_sample.span[1]),
        "task": json.dumps(
            {"horizon": task.horizons, "aggregation": task.aggregation, "seed": task.seed}
        ),
    }
    groups = {"/": xr.Dataset(attrs=attributes), **saved_panel.packed(task.panel)}
    # Built in memory, as HDF5 does not recover from a disk that fills under it.
    contents, tree = checksum.begun(), xr.DataTree.from_dict(groups | fit.estimates | own)
    tree.to_netcdf(contents, mode="a", engine="h5netcdf")
    checksum.append(contents)
    with atomic(path) as scratch:
        scratch.write_bytes(contents.getvalue())


@memory.explained("Opening the fit", "Close other programs, or use a larger machine.")
def load(path: str | os.PathLike, *, model: Model | None = None) -> Fit:
    """Open a fit that `fit.save` wrote, in this release or an earlier one. No code is imported.

    A file that has been damaged or changed since is refused, by its checksum.

    Parameters
    ----------
    path
        The file.
    model
        For the fit of a model of your own, that model. Without it, unless it is registered, the
        fit has its forecast, posterior and report, but no drivers, scenarios, LOO or updates.

    Returns
    -------
    Fit
        With the same forecast as the one that was saved.

    Examples
    --------
    >>> import tempfile, bayesgar as bg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bg.GARCH().fit(bg.datasets.us().until("2019Q4")).save(f"{folder}/fit.nc")
    ...     bg.load(f"{folder}/fit.nc").model
    GARCH()
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"There is no file {path}. Give the path of a saved fit, such as fit.nc.")
    try:
        # One handle for both, so that the file that is read is the one that was checked.
        with path.open("rb") as file:
            if fault := checksum.fault(file):
                raise _unusable(path, fault)
            fit = _read(file, path)
    except BayesgarError:
        raise
    except PermissionError as error:
        raise DataError(
            f"Could not read {path}: {error.strerror}. Close any program that has it open, "
            "or give a copy that you may read."
        ) from error
    except (OSError, LookupError, OverflowError, TypeError, ValueError, RuntimeError) as error:
        raise _unusable(path, error) from error
    if model is not None:
        return snapshots.revived(fit, aligned(adapted(model), fit.panel))
    return _with_registered_code(fit, fit.model) if isinstance(fit.model, snapshots.Absent) else fit


def _unusable(path: Path, cause: object) -> DataError:
    return DataError(
        f"{path} is not a fit saved by bayesgar, or it is damaged or has been changed ({cause}). "
        "Give another copy of the file that fit.save (or the command) wrote, or fit again."
    )


def _read(file: BinaryIO, path: Path) -> Fit:
    file.seek(0)
    with xr.open_datatree(file, engine="h5netcdf") as tree:
        attributes = dict(tree.attrs)
        groups = {node.path[1:]: node.to_dataset().load() for node in tree.leaves}
    written = f"{path} was written by bayesgar {attributes['bayesgar_version']}"
    if attributes["format_version"] > FORMAT_VERSION:
        raise DataError(f"{written} in a newer format. Upgrade bayesgar to open it.")
    description: dict[str, Any] = {
        "model": attributes["model"],
        "model_version": int(attributes.get("model_version", 1)),
        **{x: json.loads(attributes[x]) for x in ("options", "indices", "own") if x in attributes},
    }
    model, panel = _model(description, written), saved_panel.unpacked(groups)
    groups = {name: x for name, x in groups.items() if name not in saved_panel.GROUPS}
    fit = model.restore(Task.checked(panel, **json.loads(attributes["task"])), groups)
    _restore_versions(fit, description)
    if (end := as_period(attributes.get("sample_end", panel.origin))) < panel.origin:
        _end_samples(fit, end)
    return fit


def _with_registered_code(fit: Fit, absent: snapshots.Absent) -> Fit:
    """It goes by its own name, whatever it was registered as, so several may answer."""
    refusal, settings = None, absent.facts["settings"]
    for entry in reversed(registry.REGISTERED.values()):
        if getattr(entry, "name", None) == absent.name and not isinstance(entry, Adapted):
            try:
                model = entry(**nested(settings)) if isinstance(entry, type) else entry
                return snapshots.revived(fit, aligned(model, fit.panel))
            except OptionError as error:
                refusal = error
    if refusal:
        warn(f"The fit is opened without the registered {absent.name}. {refusal}")
    return fit


def _leaves(model: Any, fit: Fit, folder: str = "") -> Iterator[tuple[str, tuple[Any, Fit]]]:
    """The models that hold no other, with their fits, after the folder of their estimates."""
    if not isinstance(model, Pool | Indexed):
        yield folder, (model, fit)
        return
    for number, pair in enumerate(zip(inside(model), fit.inner_fits(), strict=True)):
        yield from _leaves(*pair, folder + f"member_{number}/" * isinstance(model, Pool))


def _description(model: Any, fit: Fit) -> dict[str, Any]:
    if isinstance(model, Indexed):
        indices = [dataclasses.asdict(index) for index in model.indices]
        return _description(model.model, fit.inner_fits()[0]) | {"indices": indices}
    # Releases from before versions open a pool only if its members have no such key.
    version = {"model_version": fit.version} if fit.version > 1 else {}
    if not registry.is_built_in(model):
        facts = snapshots.facts_of(adapted(model))
        return {"model": facts["name"], "options": {}, "own": facts} | version
    if isinstance(model, Pool):
        options = vars(model) | {"models": list(map(_description, model.models, fit.inner_fits()))}
    else:
        options = dataclasses.asdict(model)
    return {"model": model.name, "options": options} | version


def _model(description: Mapping[str, Any], written: str) -> Model:
    """The model with the options that it had then. `written` begins a refusal."""
    indices = [Index(**index) for index in description.get("indices", ())]
    if "own" in description:
        return indexed(snapshots.Absent(facts=description["own"]), indices)
    name, version = description["model"], description.get("model_version", 1)
    kind, options = registry.model_class(name), description["options"]
    if name == "pool":
        options = options | {"models": [_model(member, written) for member in options["models"]]}
    today = kind(**options).version if name == "pool" else kind.version
    if version > today:
        raise DataError(
            f"{written} with version {version} of {name}, and this release has version {today}. "
            "Upgrade bayesgar to open it."
        )
    try:
        return indexed(kind(**completed(options, defaults(kind, version))), indices)
    except OptionError as error:
        raise DataError(
            f"{written} with options that this release does not take. {error} "
            "If that release is later, upgrade bayesgar to open it."
        ) from None


def _restore_versions(fit: Fit, description: Mapping[str, Any]) -> None:
    fit.version = description.get("model_version", 1)
    parts = description["options"].get("models", [description])
    for inner, part in zip(fit.inner_fits(), parts, strict=False):
        _restore_versions(inner, part)


def _end_samples(fit: Fit, end: pd.Period) -> None:
    """An updated fit holds more data than it was estimated on."""
    for inner in fit.inner_fits():
        _end_samples(inner, end)
    fit.estimation_sample = fit.estimation_sample.until(end)
