"""`run_study`: everything that a study file asks for."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgar.arguments import as_choice, as_count, as_keep_or_redo, as_names
from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.disk.names import portable
from bayesgar.errors import OptionError, listing
from bayesgar.escaping import printed
from bayesgar.jobs.backtest import BacktestJob, combined
from bayesgar.jobs.building import Say
from bayesgar.jobs.folder import Folder
from bayesgar.jobs.forecast import ForecastJob
from bayesgar.jobs.output import Output
from bayesgar.jobs.scoring import Scoring
from bayesgar.models.core.protocol import Fit
from bayesgar.studies import spec
from bayesgar.studies.data import Reader
from bayesgar.studies.loading import at, load
from bayesgar.studies.steps import Planner, folder_name, steps

Where = str | os.PathLike


@dataclass(frozen=True)
class StudyResult:
    """What `run_study` made.

    Attributes
    ----------
    out
        The folder that holds every file.
    fits
        By the name of the forecast step, and then by the model's label.
    backtests
        By the name of the step.
    """

    out: Path
    fits: dict[str, dict[str, Fit]] = field(default_factory=dict)
    backtests: dict[str, BacktestResult] = field(default_factory=dict)

    @printed
    def __repr__(self) -> str:
        lines = [
            f"backtests[{x!r}]: {listing(record_of(y).models)}" for x, y in self.backtests.items()
        ]
        lines += [f"fits[{name!r}]: {listing(fits)}" for name, fits in self.fits.items()]
        return "\n".join([f"Study in {self.out}", *lines])


def run_study(
    study: Where,
    *,
    data_dir: Where | None = None,
    out: Where | None = None,
    only: str | Iterable[str] | None = None,
    overwrite: bool = False,
    older: str | None = None,
    revised: str | None = None,
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> StudyResult:
    """Run a study file: its backtests, scores and forecasts. It is checked before any fit.

    Run again, it resumes the backtests, and replaces the other files that it wrote. A study runs
    no code: give a model of your own a name with `register` first, and use that name in it.

    Parameters
    ----------
    study
        The path of a TOML file, as docs/guides/studies.md describes.
    data_dir
        Where the relative paths of data start; by default, the study's own folder.
    out
        The folder for the results; by default `out/` and the study's name.
    only
        The names of the steps to run. A backtest that they need runs too.
    overwrite
        Discard the steps' stored backtests, and replace files that are in the way.
    older, revised, jobs, client, progress
        As in `bayesgar.backtest`. `older` and `revised` go before the steps' own keys.

    Returns
    -------
    StudyResult
        The fits and the backtests, and the folder that holds their files.

    Examples
    --------
    >>> import pathlib, tempfile, bayesgar as bg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = pathlib.Path(folder, "study.toml")
    ...     _ = study.write_text("data.dataset = 'us'\\nmodels.historical = {}\\nforecast = {}")
    ...     result = bg.run_study(study, out=folder)
    >>> result.fits["forecast"]["historical"].horizons
    [1, 2, 3, 4]
    """
    execution = {"jobs": jobs, "client": client, "progress": progress}
    checked = Run(study, data_dir, out, only, overwrite, execution, _ignore, older, revised)
    return checked.run(show=_ignore)


class Run:
    """A study that has passed its checks, and has written nothing yet."""

    def __init__(
        self,
        path: Where,
        data_dir: Where | None,
        out: Where | None,
        only: str | Iterable[str] | None,
        overwrite: bool,
        execution: dict[str, Any],
        say: Say,
        older: str | None = None,
        revised: str | None = None,
    ) -> None:
        path = Path(path).expanduser()
        study = load(path)
        folder = path.parent if data_dir is None else Path(data_dir).expanduser()
        if not folder.is_dir():
            raise OptionError(f"There is no folder {folder}. Correct --data-dir.")
        if execution["jobs"] is not None:
            as_count("jobs", execution["jobs"])
        self.out = Path("out", path.stem) if out is None else Path(out).expanduser()
        self._overwrite, self._execution, self._say = overwrite, execution, say
        self._older = as_keep_or_redo("older", older)
        self._revised = as_keep_or_redo("revised", revised)
        self._backtests: dict[str, BacktestJob] = {}
        self._scores: list[tuple[spec.Score, dict[str, Any], Folder]] = []
        self._forecasts: list[tuple[spec.Forecast, Folder, list[tuple[ForecastJob, Folder]]]] = []
        once = _once(say)
        with at(path):
            self._plan(Planner(study, Reader(study.data, folder, once), once), only)

    @property
    def names(self) -> list[str]:
        scores = [step.name for step, *_ in self._scores]
        return [*self._backtests, *scores, *(step.name for step, *_ in self._forecasts)]

    def run(self, show: Callable[..., None]) -> StudyResult:
        """`show` is given each step's name and its results, as they come."""
        result = StudyResult(self.out)
        for name, job in self._backtests.items():
            with at(name):
                result.backtests[name], written = job.run(**self._execution)
            show(name, Scoring(result.backtests[name]))
            self._say(written)
        for step, arguments, folder in self._scores:
            with at(step.name), folder.held():
                scored = [y for x, y in result.backtests.items() if x in step.backtest]
                scoring = Scoring(combined(scored), **arguments)
                show(step.name, scoring)
                written = scoring.write(folder, self._backtests[step.backtest[0]].output, ())
            self._say(written)
        for forecast, folder, jobs in self._forecasts:
            record = result.backtests.get(forecast.track_record or "")
            result.fits[forecast.name] = self._forecast(forecast.name, folder, jobs, record, show)
        return result

    def _forecast(
        self,
        name: str,
        folder: Folder,
        jobs: list[tuple[ForecastJob, Folder]],
        record: BacktestResult | None,
        show: Callable[..., None],
    ) -> dict[str, Fit]:
        """The models' folders change together with the tables that join them."""
        fits, written = {}, []
        rows: dict[str, list[pd.DataFrame]] = {"forecast": [], "summaries": []}
        with folder.held(own for _, own in jobs):
            for each, own in jobs:
                label = each.label
                with at(f"{name}, for {label}"):
                    outcome = each.run(
                        self._say, self._execution["jobs"], self._execution["progress"]
                    )
                    show(f"{name}: {label}", outcome)
                    written.append(each.write(outcome, own, record))
                fits[label] = outcome.fit
                rows["forecast"].append(outcome.tables["forecast"])
                rows["summaries"].append(_labelled(outcome.tables["summary"], label))
            written.append(_write_together(folder, jobs[0][0].output, rows))
        for line in written:
            self._say(line)
        return fits

    def _plan(self, planner: Planner, only: str | Iterable[str] | None) -> None:
        places = {step.name: (place, step) for place, step in steps(planner.study)}
        wanted = as_names(places if only is None else only)
        backtests, needed = [step.name for step in planner.study.backtest], set(wanted)
        for name in wanted:
            place, step = places[as_choice("step", name, places)]
            for link in ("backtest", "track_record"):
                sources = getattr(step, link, None)
                for source in () if sources is None else as_names(sources):
                    with at(f"{place}.{link}"):
                        needed.add(as_choice("backtest", source, backtests))
        paths = _under(self.out, places)
        for name, (place, step) in places.items():
            if name not in needed:
                continue
            if isinstance(step, spec.Backtest):
                job = planner.backtest(place, step)
                # One that is only needed is never discarded.
                overwrite = self._overwrite and name in wanted
                folder = Folder.checked(paths[name], "backtest", (), overwrite, rerun=True)
                older, revised = self._older or job.older, self._revised or job.revised
                self._backtests[name] = replace(job, folder=folder, older=older, revised=revised)
            elif isinstance(step, spec.Score):
                scored = {x: self._backtests[x] for x in step.backtest}
                arguments = planner.score(place, step, scored)
                self._scores.append((step, arguments, self._folder("score", paths[name])))
            else:
                by_name = {folder_name(x): y for x, y in planner.forecast(place, step).items()}
                folder = self._folder("run", paths[name])  # first: it mends those under it
                own = _under(folder.path, by_name)
                jobs = [(each, self._folder("forecast", own[x])) for x, each in by_name.items()]
                self._forecasts.append((step, folder, jobs))

    def _folder(self, command: str, path: Path) -> Folder:
        return Folder.checked(path, command, (), self._overwrite, rerun=True)


def _under(parent: Path, names: Iterable[str]) -> dict[str, Path]:
    """A folder for each name. One that is there stays, even if Windows could not have it."""
    stored = []
    with suppress(OSError):
        stored = [path.name for path in parent.iterdir()]
    return {name: parent / x for name, x in portable(names, stored).items()}


def _labelled(table: pd.DataFrame, label: str) -> pd.DataFrame:
    return table.assign(model=label)[["model", *table.columns]]


def _write_together(folder: Folder, output: Output, rows: dict[str, list[pd.DataFrame]]) -> str:
    """All the step's models in one table, as a paper prints them."""
    tables = {
        name: pd.concat([x for x in parts if len(x)] or parts[:1], ignore_index=True)
        for name, parts in rows.items()
    }
    return folder.write(output.tables(tables) | output.workbook("forecast", tables))


def _once(say: Say) -> Say:
    said: set[str] = set()

    def say_once(message: str) -> None:
        if message not in said:
            said.add(message)
            say(message)

    return say_once


def _ignore(*anything: object) -> None:
    pass
