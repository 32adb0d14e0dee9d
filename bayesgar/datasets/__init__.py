"""Small public data sets that come with bayesgar. CREDITS.md, beside them, names their sources."""

from typing import Any

import pandas as pd

from bayesgar.data.panel import Panel, altered
from bayesgar.datasets import bundled

__all__ = ["oecd6", "us", "us_nowcast", "us_recessions"]


def us(column: str = "gdp", **options: Any) -> Panel:
    """Quarterly US real GDP growth, 1947Q2 to 2026Q2, with two financial predictors.

    Growth is in percent on the previous quarter, from the Bureau of Economic Analysis's real GDP
    (GDPC1). `nfci`, from 1971Q1, is the quarterly mean of the Federal Reserve Bank of Chicago's
    weekly National Financial Conditions Index. `term_spread`, from 1959Q1, is the 10-year Treasury
    yield less the 3-month bill rate, from the Federal Reserve Board. Please cite these publishers.
    As of a date, `nfci` is weekly, and `term_spread` is known when its quarter ends.

    Parameters
    ----------
    column
        What is forecast in place of GDP growth: "cpi" for inflation, "unemployment" for its rate,
        or another monthly series of `us_nowcast`. It is averaged over each quarter.
    **options
        Those of `bayesgar.read`, such as `threshold`, `transform` and `convert`.

    Returns
    -------
    Panel
        Its `notes` hold the credits.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us()
    >>> panel.countries, list(panel.predictors)
    (['USA'], ['nfci', 'term_spread'])
    >>> bg.datasets.us("cpi", convert="yoy", threshold=4).target
    Target(name='inflation', tail='upper', threshold=4.0, transform='growth')
    """
    return bundled.read_bundled(
        "us", **{"column": column, "predictors": list(bundled.US_DELAYS)} | options
    )


def us_nowcast() -> Panel:
    """The same US growth, with 13 monthly series to July 2026 and the weekly `nfci`, to nowcast.

    `production`, `payrolls`, `retail_sales` (deflated by `cpi`), `consumption`, `business_sales`,
    `durable_orders`, `income`, `housing_starts`, `permits`, `claims` and `cpi` enter by their
    growth, and `hours` and `unemployment` by their change. Each has its publisher's usual delay.
    The figures are revised ones, so a past date shows more than was truly known then. Please cite
    FRED-MD, the Bureau of Economic Analysis and the Federal Reserve Bank of Chicago.

    Returns
    -------
    Panel
        Take its `as_of` to nowcast. Its `notes` hold the credits.

    References
    ----------
    McCracken and Ng (2016). FRED-MD: a monthly database for macroeconomic research. Journal of
    Business & Economic Statistics.

    Examples
    --------
    >>> import bayesgar as bg
    >>> reach = bg.datasets.us_nowcast().as_of("2020-05-31").reach().set_index("series")
    >>> reach.loc[["growth", "production", "nfci"], "last"].tolist()
    ['2020Q1', '2020-04', '2020-05-22']
    """
    return bundled.read_bundled("us-nowcast")


def oecd6() -> Panel:
    """Quarterly real GDP growth of six economies, 1995Q2 (Italy: 1996Q2) to 2026Q2.

    Growth is in percent on the previous quarter, from the OECD's real GDP levels. Please cite the
    OECD.

    Returns
    -------
    Panel
        It has no predictors.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.datasets.oecd6().countries
    ['DEU', 'ESP', 'ITA', 'JPN', 'MEX', 'USA']
    """
    return altered(bundled.read_bundled("oecd6"), notes=bundled.OECD_CREDITS)


def us_recessions() -> pd.DataFrame:
    """US recessions since 1948: the `peak` and `trough` of each, as monthly Periods.

    The dates are the National Bureau of Economic Research's. Please cite the NBER.

    Returns
    -------
    DataFrame
        A row for each recession, in order.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.datasets.us_recessions().tail(1)
           peak   trough
    11  2020-02  2020-04
    """
    return pd.read_csv(bundled.FOLDER / "us_recessions.csv").astype("period[M]")
