"""The options that say in what form results are saved."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bayesgar.cli.shared import Text, flag, option, split
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.jobs.output import Output

saving_option = partial(option, "Saving")
_flag = partial(flag, "Saving")


@dataclass(frozen=True)
class Saving:
    xlsx: bool = _flag(None, "Also write the tables as a workbook.", default=False)
    excel_csv: bool = _flag(None, "Mark CSV files so that Excel shows accents.", default=False)
    chart_format: Text = _flag("A,B", "png, svg or pdf; png by default.")
    chart_data: bool = _flag(None, "Also write each chart's figures, as CSV.", default=False)
    title: Text = _flag("TEXT", "The report's heading.")
    report_countries: Text = _flag("A,B", "Those to chart; by default the most at risk.")

    def output(self, out: Path | None, **others: object) -> Output:
        """`others` are the command's further options that mean nothing without a folder."""
        from bayesgar.jobs.output import Output

        for name, value in (asdict(self) | others).items():
            if value and out is None:
                given = name.replace("_", "-")
                raise OptionError(f"--{given} is for the files that are written. Add --out DIR.")
        formats = split("--chart-format", (self.chart_format or "png").lower(), str, "svg")
        chosen = self.report_countries
        names = split("--report-countries", chosen, str, "USA,DEU") if chosen else None
        return Output(
            xlsx=self.xlsx,
            excel_csv=self.excel_csv,
            chart_formats=formats,
            chart_data=self.chart_data,
            title=self.title,
            countries=names,
        )
