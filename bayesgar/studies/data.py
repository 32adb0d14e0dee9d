"""A study's data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from bayesgar.data.online.publishers import is_online
from bayesgar.data.panel import Panel, panel_in_words
from bayesgar.data.reading import read
from bayesgar.data.vintages import Vintages, read_vintages
from bayesgar.data.vintages.archive import latest_panel
from bayesgar.datasets.bundled import read_bundled
from bayesgar.errors import OptionError, checks_postponed, recorded
from bayesgar.jobs.building import Say
from bayesgar.studies import spec
from bayesgar.studies.loading import at, key

_BY_PREDICTOR = {
    "lag": "predictor_lags",
    "transform": "predictor_transforms",
    "column": "predictor_columns",
    "sheet": "predictor_sheets",
    "select": "predictor_select",
    "values": "predictor_values",
}


@dataclass(frozen=True)
class Loaded:
    data: Panel | Vintages
    warnings: list[str]

    @property
    def panel(self) -> Panel:
        """Of vintages, the latest figures."""
        return latest_panel(self.data) if isinstance(self.data, Vintages) else self.data


@dataclass(frozen=True)
class Reader:
    """Reads what several steps share only once."""

    common: spec.Data
    folder: Path
    say: Say
    _done: dict[str, Loaded] = field(default_factory=dict)

    def load(self, own: spec.Data, step: str) -> Loaded:
        """A step's own keys go before the study's. With its own source, it takes none of those."""
        apart = own.file is not None or own.dataset is not None
        data = own if apart else self.common.model_copy(update=own.given())

        def place(name: str) -> str:
            return f"{step}.data.{name}" if apart or name in own.given() else f"data.{name}"

        identity = data.model_dump_json()
        if identity not in self._done:
            raised: list[str] = []
            if (data.file is None) == (data.dataset is None):
                raise OptionError(
                    f'{place("file")}: Give either a file, or dataset = "us" or "oecd6" for '
                    'bundled data ("us-nowcast" has monthly and weekly series).'
                )
            arguments = self._arguments(data, place)
            with at(place("file")):
                source = None if data.file is None else self.path(data.file)
            with at(f"{step}.data" if own.given() else "data"), recorded(raised):
                found = _read(source, data, arguments)
            # First, so that a step with a shorter sample need not drop the study's exclusions.
            with at(place("exclude")):
                found = found.exclude(*data.exclude)
            for name in ("start", "end"):
                with at(place(name)):
                    found = found.select(**{name: getattr(data, name)})
            loaded = self._done[identity] = Loaded(found, raised)
            for line in (*found.notes, panel_in_words(loaded.panel)):
                self.say(line)
        return self._done[identity]

    def path(self, name: str) -> str | Path:
        if is_online(name):
            return name
        try:
            path = self.folder / Path(name).expanduser()
            if path.exists():
                return path
        except (OSError, RuntimeError):  # a name that no file can have
            path = self.folder / name
        raise OptionError(f"There is no file {path}. {_remedy(name)}")

    def _arguments(self, data: spec.Data, place: Callable[[str], str]) -> dict[str, Any]:
        arguments = data.given(spec.Reading)
        delays, medians = dict(data.delays), list(data.predictor_medians or ())
        for name, predictor in data.predictors.items():
            with at(f"{place('predictors')}.{key(name)}"):
                source = None if predictor.file is None else self.path(predictor.file)
                delay = predictor.delay
                if delay is not None and delays.setdefault(name, delay) != delay:
                    raise OptionError("It has another delay in delays. Give only one.")
            medians += [name] * (predictor.median and name not in medians)
            arguments.setdefault("predictors", {})[name] = source
            for option, value in predictor.given().items():
                if option in _BY_PREDICTOR:
                    arguments.setdefault(_BY_PREDICTOR[option], {})[name] = value
        with at(place("predictor_tables")):
            tables = {self.path(file): series for file, series in data.predictor_tables.items()}
        if isinstance(dates := arguments.get("dates"), dict):
            paths = {file: str(self.path(file)) for file in data.predictor_tables}
            arguments["dates"] = {paths.get(name, name): x for name, x in dates.items()}
        dated = {"predictor_tables": tables, "predictor_medians": medians, "delays": delays}
        return arguments | {name: value for name, value in dated.items() if value}


def _remedy(name: str) -> str:
    """A study may have been written on Windows, and be run on a server."""
    windows = PureWindowsPath(name)
    if windows.drive and not Path(name).is_absolute():
        return (
            f"{windows.drive} is a drive of Windows. Give the file's path on this machine, or a "
            "relative one with forward slashes, which starts at the study's folder or --data-dir."
        )
    if windows.parts != Path(name).parts and "\\" in name:
        return (
            f'Only Windows takes a backslash between folders. Write "{windows.as_posix()}", '
            "which works everywhere."
        )
    return "Correct it, or name the data's folder with --data-dir."


@checks_postponed()  # until it is known which data are used
def _read(
    source: str | Path | None, data: spec.Data, arguments: dict[str, Any]
) -> Panel | Vintages:
    if source is not None:
        return (read_vintages if data.vintages else read)(source, **arguments)
    if data.vintages:
        raise OptionError("The bundled data have no vintages. Give a file of them.")
    return read_bundled(str(data.dataset), **arguments)
