"""The options that say in what form results are saved."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesgar.cli import shared
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.studies.output import Output


def option(flag: str, metavar: str | None, help: str) -> Any:
    return shared.option("Saving", flag, metavar, help)


Xlsx = Annotated[bool, option("--xlsx", None, "Also write the tables as a workbook.")]
ChartFormat = Annotated[
    shared.Text, option("--chart-format", "A,B", "png, svg or pdf; png by default.")
]
Title = Annotated[shared.Text, option("--title", "TEXT", "The report's heading.")]
ReportCountries = Annotated[
    shared.Text,
    option("--report-countries", "A,B", "Those to chart; by default the most at risk."),
]


def read_output(
    out: Path | None,
    xlsx: bool,
    chart_format: shared.Text,
    title: shared.Text,
    countries: shared.Text,
    **others: object,
) -> Output:
    """`others` are the command's further options that mean nothing without a folder."""
    from bayesgar.studies.output import Output

    given = {"xlsx": xlsx, "chart_format": chart_format, "title": title, **others}
    for name, value in (given | {"report_countries": countries}).items():
        if value and out is None:
            flag = name.replace("_", "-")
            raise OptionError(f"--{flag} is for the files that are written. Add --out DIR.")
    formats = shared.split("--chart-format", (chart_format or "png").lower(), str, "svg")
    names = shared.split("--report-countries", countries, str, "USA,DEU") if countries else None
    return Output(xlsx=xlsx, chart_formats=formats, title=title, countries=names)
