"""The work of `bayesgar score`, and of a study's `[score]`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bayesgar.backtesting.comparisons import comparison_table, confidence_table
from bayesgar.backtesting.record import Phases, When
from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.backtesting.score_table import score_table
from bayesgar.data.sources import Source
from bayesgar.jobs.folder import Folder
from bayesgar.jobs.output import Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesgar.report.backtest_page import BacktestReport


@dataclass(frozen=True)
class Scoring:
    """A record, and the part of it to score."""

    result: BacktestResult
    levels: Sequence[float] | None = None
    benchmark: str | None = None
    start: When = None
    end: When = None
    recessions: Source | None = None

    @cached_property
    def phases(self) -> Phases:
        return record_of(self.result).phases(self.start, self.end, self.recessions)

    @property
    def shown_levels(self) -> list[float]:
        record = record_of(self.result)
        return record.chosen_levels(self.levels) if self.levels else [record.main_level]

    @property
    def chosen_benchmark(self) -> str | None:
        return record_of(self.result).chosen_benchmark(self.benchmark)

    def comparisons(self) -> dict[str, pd.DataFrame]:
        record = record_of(self.result)
        if len(record.models) == 1:
            return {}
        case = record, record.chosen_levels(self.levels), self.phases
        return {"comparisons": comparison_table(*case), "confidence_set": confidence_table(*case)}

    def charts(self) -> dict[str, Figure]:
        from bayesgar.plots.record_sheets import record_sheets

        case = self.shown_levels[0], self.chosen_benchmark, (self.start, self.end)
        return record_sheets(record_of(self.result), *case)

    def report(self, output: Output, warnings: Sequence[str]) -> BacktestReport:
        from bayesgar.report.backtest_page import BacktestReport

        return BacktestReport(
            result=self.result,
            level=self.shown_levels[0],
            title=output.title,
            countries=output.within(record_of(self.result).countries).countries,
            benchmark=self.chosen_benchmark,
            window=(self.start, self.end),
            phases=self.phases,
            warnings=warnings,
        )

    def write(self, folder: Folder, output: Output, warnings: Sequence[str]) -> str:
        record = record_of(self.result)
        page = self.report(output, warnings).page()
        case = record.chosen_levels(self.levels), self.chosen_benchmark, self.phases
        tables = {"scores": score_table(record, *case)} | self.comparisons()
        files = output.tables(tables) | output.charts(self.charts())
        return folder.write(files | output.report(page) | output.workbook("scores", tables))
