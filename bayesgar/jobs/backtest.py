"""The work of `bayesgar backtest`, and of a study's `[backtest]`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgar.backtesting import runner
from bayesgar.backtesting.result import BacktestResult
from bayesgar.backtesting.result import combined as as_one
from bayesgar.backtesting.tables import check_tables, table_files
from bayesgar.data.panel import Panel, timing
from bayesgar.data.vintages import Vintages
from bayesgar.disk.files import patiently
from bayesgar.disk.swap import Swap
from bayesgar.errors import BayesgarError, OptionError, listing, recorded
from bayesgar.escaping import from_cell
from bayesgar.jobs.folder import Folder
from bayesgar.jobs.output import Output
from bayesgar.jobs.scoring import Scoring
from bayesgar.models.core.protocol import Model
from bayesgar.report.workbook import stored_tables

# The report shows these from the record itself.
_EVIDENT = ("horizon", "levels", "aggregation")


@dataclass(frozen=True, kw_only=True)
class BacktestJob:
    models: Mapping[str, Model]
    data: Panel | Vintages
    arguments: Mapping[str, Any]
    """The arguments of `bayesgar.backtest` that decide the numbers."""
    folder: Folder | None = None
    older: str | None = None
    revised: str | None = None
    output: Output = Output()
    details: bool = False
    warnings: Sequence[str] = ()
    """Those that reading the data gave."""

    def __post_init__(self) -> None:
        self.output.check(self.data.countries)
        if self.folder is not None:
            check_tables(self.folder.path, self.arguments.get("joint"))

    def run(self, **execution: Any) -> tuple[BacktestResult, str]:
        """The result, and what was written. `execution` is `jobs`, `client` and `progress`."""
        folder, raised = self.folder, list(self.warnings)
        options = {**self.arguments, "older": self.older, "revised": self.revised, **execution}
        run = recorded(raised)(partial(runner.backtest, self.models, self.data, **options))
        if folder is None:
            return run(), ""
        result, excel = None, self.output.excel_csv
        try:
            with folder.held() as swap:  # so that the runner's tables arrive with the report
                result = run(out=folder.path, overwrite=folder.overwrite, excel_csv=excel)
                return result, self._write(folder, swap, result, raised)
        except BayesgarError as error:
            if result is None or not folder.overwrite:
                raise
            raise type(error)(
                f"{error} The origins are stored: leave out overwrite (--overwrite) next time, and "
                "none is fitted again."
            ) from error

    def _write(self, folder: Folder, swap: Swap, result: BacktestResult, raised: list[str]) -> str:
        scoring, output = Scoring(result), self.output
        settings = {
            name.replace("_", " ").capitalize(): value
            for name, value in self.arguments.items()
            if name not in _EVIDENT and value != ()
        }
        report = replace(scoring.report(output, raised), models=self.models, settings=settings)
        tables, charts = {}, {}
        if result.forecasts["actual"].notna().any():
            tables = scoring.by_day() | (scoring.comparisons() if self.details else {})
            charts = scoring.charts(self.details)
        files = output.tables(tables) | output.charts(charts)
        files |= output.report(report.page())
        if output.xlsx:
            scores = _stored_scores(swap.staged(folder.path / "scores.csv"))
            tables = {"scores": scores} | tables | stored_tables(result)
            files |= output.workbook("backtest", tables)
        return folder.write(files, *table_files(self.arguments.get("joint")))


def faster_predictors(panel: Panel) -> list[str]:
    """Those whose days, weeks or months a backtest without days only averages."""
    fastest_first, series = ["D", "M", "Q-DEC", "Y-DEC"], timing(panel).predictors
    faster = fastest_first[: fastest_first.index(panel.periods.freqstr)]
    return [name for name, x in series.items() if x.values.index.freqstr in faster]


def check_combinable(jobs: Mapping[str, BacktestJob]) -> None:
    """Backtests that are scored together must forecast the same thing, with different models."""
    (first, pattern), owners = next(iter(jobs.items())), dict[str, str]()
    for name, job in jobs.items():
        differences = [
            x for x in (*_EVIDENT, "release") if job.arguments[x] != pattern.arguments[x]
        ]
        if differences := ["data"] * (job.data is not pattern.data) + differences:
            raise OptionError(
                f"{first} and {name} differ in {listing(differences)}. "
                "Make them agree, or score each in a step of its own."
            )
        for label in job.models:
            if owners.setdefault(label, name) != name:
                raise OptionError(
                    f"{owners[label]} and {name} both have the model {label}. "
                    "Leave it out of one, or give it a second label."
                )


def combined(results: Sequence[BacktestResult]) -> BacktestResult:
    return results[0] if len(results) == 1 else as_one(results)


def _stored_scores(path: Path) -> pd.DataFrame:
    """Reading them back is far quicker than running every test again."""
    texts = dict.fromkeys(("model", "country", "note"), str)
    with patiently(path.open, "rb") as file:
        table = pd.read_csv(
            file, dtype=texts, keep_default_na=False, na_values=[""], float_precision="round_trip"
        )
    return table.assign(**{x: table[x].map(from_cell, na_action="ignore") for x in texts})
