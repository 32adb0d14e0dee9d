"""`write_report`: one HTML file that needs nothing else."""

import os
import re
from collections.abc import Iterable, Mapping

import jinja2
from markupsafe import Markup, escape

from bayesgar._version import __version__
from bayesgar.arguments import as_choice, as_names
from bayesgar.backtesting.result import BacktestResult, record_of, score
from bayesgar.data.target import level_or_usual
from bayesgar.disk import atomic
from bayesgar.errors import OptionError, checks_postponed
from bayesgar.escaping import printable
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit
from bayesgar.output import left_to_right, pieces
from bayesgar.report.analyses import Analysis, named
from bayesgar.report.backtest_page import BacktestReport
from bayesgar.report.blocks import Page
from bayesgar.report.forecast_page import ForecastReport
from bayesgar.report.outlook import SHADES

_LONG_WORD = re.compile(r"([!-~]{27,})")


@checks_postponed()
def write_report(
    result: Fit | Forecast | BacktestResult,
    path: str | os.PathLike,
    *,
    backtest: BacktestResult | str | os.PathLike | None = None,
    analyses: Mapping[str, Analysis] | Iterable[Analysis] = (),
    history: bool = True,
    level: float | None = None,
    interval: float | None = None,
    countries: str | Iterable[str] | None = None,
    title: str | None = None,
    progress: bool | None = None,
) -> None:
    """Write a report that opens offline and prints well.

    Parameters
    ----------
    result
        A fit or a backtest. A forecast alone gives no drivers, convergence or data.
    path
        The file, such as "report.html". One that exists is replaced once the new one is whole.
    backtest
        For a forecast's track record: a result, or its folder.
    analyses
        For a forecast: scenarios, drivers, arrivals, and anchored or calendar-year forecasts. A
        mapping gives them headings. The drivers of a fit's GaR are shown unasked.
    history
        Show a fit's GaR through time, unless `analyses` has it.
    level
        The probability of the lower tail that the report is about: by default 0.05, or 0.95 if
        the upper tail is the bad one.
    interval
        For the forecast of a Bayesian model: a probability, such as 0.9, adds the credible interval
        of GaR itself to the table and the fan charts.
    countries
        Those to chart, by default those most at risk. Tables hold every country.
    title
        The page's heading.
    progress
        As in `Model.fit`, while the history is made.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Historical().fit(bg.datasets.us().until("2019Q4"))
    >>> bg.write_report(fit, "report.html", title="Risks to US growth")
    """
    listed = named(analyses)
    report: BacktestReport | ForecastReport
    if isinstance(result, BacktestResult):
        if backtest is not None or listed or interval is not None:
            raise OptionError(
                "interval, backtest and analyses are for a forecast's report. Leave them out."
            )
        record = record_of(result)
        report = BacktestReport(
            result=result,
            level=record.chosen_levels(level_or_usual(record.target, level))[0],
            title=title,
            countries=_chosen_countries(countries, record.countries),
        )
    elif isinstance(result, Fit | Forecast):
        forecast = result.forecast() if isinstance(result, Fit) else result
        report = ForecastReport(
            forecast=forecast,
            fit=result if isinstance(result, Fit) else None,
            level=level_or_usual(forecast.target, level),
            interval=interval,
            title=title,
            countries=_chosen_countries(countries, forecast.countries),
            analyses=listed,
            history=history,
            progress=progress,
            backtest=backtest if isinstance(backtest, BacktestResult | None) else score(backtest),
        )
    else:
        raise OptionError(
            f"A {type(result).__name__} has no report. Give a fit, a forecast or a backtest."
        )
    text = rendered(report.page())
    with atomic(path) as scratch:
        scratch.write_bytes(text)


def _chosen_countries(countries: str | Iterable[str] | None, known: list[str]) -> list[str] | None:
    if countries is None:
        return None
    return [as_choice("country", name, known) for name in as_names(countries)]


def rendered(page: Page) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesgar.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["text"] = _breakable
    text = environment.get_template("page.html").render(
        page=page, shades=SHADES, version=__version__, kind_of=lambda block: type(block).__name__
    )
    return printable(text).encode()


def _breakable(text: str) -> Markup:
    """Escaped, with places in each long name at which a line may end."""
    parts = _LONG_WORD.split(left_to_right(str(text)))
    return Markup().join(
        Markup("<wbr>").join(_short_pieces(part)) if position % 2 else escape(part)
        for position, part in enumerate(parts)
    )


def _short_pieces(word: str) -> list[str]:
    """What has no joint is cut anywhere, rather than run off the page."""
    return [piece[x : x + 30] for piece in pieces(word) for x in range(0, len(piece), 30)]
