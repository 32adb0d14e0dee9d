"""The forms in which a run's tables and charts are saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bayesgar.arguments import as_choice
from bayesgar.data.files.writing import write_csv
from bayesgar.disk.swap import Writer
from bayesgar.report.blocks import Page
from bayesgar.report.workbook import workbook

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CHART_FORMATS = ("png", "svg", "pdf")
REPORT = "report.html"


@dataclass(frozen=True, kw_only=True)
class Output:
    xlsx: bool = False
    excel_csv: bool = False
    chart_formats: Sequence[str] = ("png",)
    chart_data: bool = False
    """Whether each chart has its figures beside it."""
    title: str | None = None
    countries: list[str] | None = None
    """Those that the report charts."""

    def __post_init__(self) -> None:
        for each in self.chart_formats:
            as_choice("chart format", each, CHART_FORMATS)

    def check(self, countries: list[str]) -> None:
        for country in self.countries or ():
            as_choice("country", country, countries)

    def within(self, countries: list[str]) -> Output:
        """Without the countries that have nothing to chart, as when a model left them out."""
        return replace(self, countries=[x for x in self.countries or () if x in countries] or None)

    def tables(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, Writer]:
        return {f"{x}.csv": partial(write_csv, y, excel=self.excel_csv) for x, y in tables.items()}

    def charts(self, figures: Mapping[str, Figure]) -> dict[str, Writer]:
        from bayesgar.plots.chart_data import chart_data

        files: dict[str, Writer] = {}
        for name, figure in figures.items():
            files |= {f"{name}.{x}": partial(_save_chart, figure) for x in self.chart_formats}
            files |= self.tables({f"{name}.chart": chart_data(figure)} if self.chart_data else {})
        return files

    def report(self, page: Page) -> dict[str, Writer]:
        from bayesgar.report.page import rendered

        return {REPORT: lambda path: path.write_bytes(rendered(page))}

    def workbook(self, name: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, Writer]:
        if not self.xlsx:
            return {}
        return {f"{name}.xlsx": lambda path: path.write_bytes(workbook(tables))}

    def names(self, workbook: str) -> list[str]:
        """The files that it adds to a command's own."""
        return [REPORT, *[f"{workbook}.xlsx"] * self.xlsx]


def _save_chart(figure: Figure, path: Path) -> None:
    import matplotlib
    from matplotlib.text import Text

    from bayesgar.plots import fonts

    fonts.cover(figure.findobj(Text))
    # Text that can be searched and edited, rather than outlines.
    settings: dict = {"svg.fonttype": "none", "pdf.fonttype": 42}
    with matplotlib.rc_context(settings), fonts.without_glyph_warnings():
        figure.savefig(path)
