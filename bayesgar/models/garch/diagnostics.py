"""In-sample tables: each period's volatility and GaR, and tests of the residuals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesgar.evaluation import dynamic_quantile_test, tick_loss
from bayesgar.forecast.marginals import Sample
from bayesgar.models.garch import traces
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.state import ALPHA, BETA, FREEDOM, GAMMA

TEST_LAGS = 4
BISECTIONS = 40


def volatility(design: Design, theta: NDArray, level: float) -> pd.DataFrame:
    """`theta` is one draw of every series'."""
    sample, count = design.sample, len(design.sample.countries)
    mixture = traces.of_growth(design, traces.all_traces(design, theta[None]))
    mean, variance = mixture.moments()
    spread = np.sqrt(variance)
    residuals = (sample.growth - mean) / spread
    if design.model.shocks == "resampled":
        gar = mean + spread * Sample(residuals.T).quantile(level)[:, None]
    else:
        freedom = theta[:count, None, :, FREEDOM] if design.model.shocks == "t" else None
        gar = _quantile(mixture, freedom, level)
    index = pd.MultiIndex.from_product(
        [sample.countries, sample.periods], names=["country", "period"]
    )
    columns = {"growth": sample.history, "mean": mean, "volatility": spread}
    columns |= {"residual": residuals, "gar": gar}
    begun = np.logical_or.accumulate(np.isfinite(mean), axis=1).ravel()
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index)[
        begun
    ].reset_index()


def residual_tests(design: Design, theta: NDArray, level: float) -> pd.DataFrame:
    model, table, rows = design.model, volatility(design, theta, level), []
    # Against a constant variance, every parameter of the variance but its level is restricted.
    restrictions = model._regime_count * (3 + model._form.asymmetric + len(model.predictors)) - 1
    restrictions += 2 * (model.regimes != "none") + 2 * bool(design.layout.loadings.size)
    for n, (country, own) in enumerate(table.groupby("country", sort=False)):
        growth, mean, spread, residuals, gar = own.iloc[:, 2:].to_numpy(float).T
        seen = np.isfinite(residuals)
        centred, square = residuals[seen] - residuals[seen].mean(), np.nanmean((growth - mean) ** 2)
        ratio = np.sum(np.log(square / spread[seen] ** 2) + 1 - residuals[seen] ** 2)
        hits = np.where(seen, growth < gar, np.nan)
        alpha, gamma, beta = theta[n][:, [ALPHA, GAMMA, BETA]].T
        persistence = beta if model.variance == "egarch" else alpha + gamma / 2 + beta
        rows.append(
            {
                "country": country,
                "observations": seen.sum(),
                "error_variance": square,
                "persistence": persistence.max(),
                "skewness": np.mean(centred**3) / centred.std() ** 3,
                "kurtosis": np.mean(centred**4) / centred.std() ** 4,
                "lr_p_value": special.chdtrc(restrictions, max(ratio, 0)),
                "arch_lm_p_value": arch_lm(residuals),
                "coverage": 1 - np.nanmean(hits),
                "tick_loss": tick_loss(growth[seen], gar[seen], level).mean(),
                "dq_p_value": dynamic_quantile_test(hits, level, hits, lags=TEST_LAGS).p_value,
            }
        )
    result = pd.DataFrame(rows)
    if model.pooling == "clusters":
        result["cluster"] = design.layout.groups[: len(result)] + 1
    return result


def arch_lm(residuals: NDArray) -> float:
    """The p-value of Engle's (1982) test: do the last squared residuals predict the next?"""
    windows = np.lib.stride_tricks.sliding_window_view(residuals**2, TEST_LAGS + 1)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) <= 2 * TEST_LAGS:
        return np.nan
    windows = windows - windows.mean(axis=0)
    past, latest = windows[:, :-1], windows[:, -1]
    explained = past @ np.linalg.lstsq(past, latest)[0]
    return special.chdtrc(TEST_LAGS, len(latest) * (explained @ explained) / (latest @ latest))


def _quantile(mixture: traces.Mixture, freedom: NDArray | None, level: float) -> NDArray:
    """Of the mixture itself, which lies between those of its regimes."""
    weights, means, variances = mixture
    scales = np.sqrt(variances if freedom is None else variances * (1 - 2 / freedom))
    standard = special.ndtri(level) if freedom is None else special.stdtrit(freedom, level)
    each = means + scales * standard
    lower, upper = each.min(axis=-1), each.max(axis=-1)
    for _ in range(BISECTIONS if each.shape[-1] > 1 else 0):
        middle = (lower + upper) / 2
        shocks = (middle[..., None] - means) / scales
        below = special.ndtr(shocks) if freedom is None else special.stdtr(freedom, shocks)
        high = (weights * below).sum(axis=-1) > level
        lower, upper = np.where(high, lower, middle), np.where(high, middle, upper)
    return (lower + upper) / 2
