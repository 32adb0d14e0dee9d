"""The work of `bayesgar score`, and of a study's `[score]`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bayesgar.backtesting.comparisons import compared_scores, comparison_table, confidence_table
from bayesgar.backtesting.recessions import Recessions
from bayesgar.backtesting.record import Phases, When
from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.backtesting.score_table import by_day_table, score_table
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
    recessions: Recessions | None = None

    @cached_property
    def phases(self) -> Phases:
        return record_of(self.result).phases(self.start, self.end, self.recessions)

    @property
    def shown_levels(self) -> list[float]:
        """From the bad tail inwards."""
        record = record_of(self.result)
        if not self.levels:
            return [record.main_level]
        return sorted(record.chosen_levels(self.levels), key=record.risk)

    @property
    def chosen_benchmark(self) -> str | None:
        return record_of(self.result).chosen_benchmark(self.benchmark)

    def comparisons(self) -> dict[str, pd.DataFrame]:
        record = record_of(self.result)
        if not (scores := compared_scores(record, self.shown_levels[0])):
            return {}
        case = record, record.chosen_levels(self.levels), self.phases
        return {
            name: pd.concat([table(*case, score) for score in scores], ignore_index=True)
            for name, table in (
                ("comparisons", comparison_table),
                ("confidence_set", confidence_table),
            )
        }

    def by_day(self) -> dict[str, pd.DataFrame]:
        if not (record := record_of(self.result)).days:
            return {}
        return {"by_day": by_day_table(record, self.shown_levels[0], self.phases)}

    def charts(self, details: bool = True) -> dict[str, Figure]:
        """Without `details`, only that of loss by day."""
        from bayesgar.plots.record_sheets import day_sheets, record_sheets

        record, level, window = record_of(self.result), self.shown_levels[0], (self.start, self.end)
        sheets = record_sheets(record, level, self.chosen_benchmark, window) if details else {}
        return sheets | day_sheets(record, level, window)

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
        tables = {"scores": score_table(record, *case)} | self.by_day() | self.comparisons()
        files = output.tables(tables) | output.charts(self.charts())
        return folder.write(files | output.report(page) | output.workbook("scores", tables))
