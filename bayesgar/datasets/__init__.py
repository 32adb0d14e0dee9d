"""Small public data sets that come with bayesgar. CREDITS.md, beside them, names their sources."""

import pandas as pd

from bayesgar.data.panel import Panel, altered
from bayesgar.datasets import bundled

__all__ = ["oecd6", "us", "us_recessions"]


def us() -> Panel:
    """Quarterly US real GDP growth, 1947Q2 to 2026Q2, with two financial predictors.

    Growth is in percent on the previous quarter, from the Bureau of Economic Analysis's real GDP
    (GDPC1). `nfci`, from 1971Q1, is the quarterly mean of the Federal Reserve Bank of Chicago's
    weekly National Financial Conditions Index. `term_spread`, from 1959Q1, is the 10-year Treasury
    yield less the 3-month bill rate, from the Federal Reserve Board. Please cite these publishers.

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
    """
    return bundled.read_bundled("us", predictors=["nfci", "term_spread"])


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
