"""Summaries of static parameters, and whether their chains have converged."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.diagnostics import ess_and_rhat

HIGHEST_RHAT = 1.02
LOWEST_ESS = 400
HIGHEST_DIVERGENCE_RATE = 0.02
"""For a fast sampler, whose steps are drawn at random so that some are too long."""
COLUMNS = ["parameter", "horizon", "mean", "sd", "q05", "q95", "ess", "rhat"]
MOST_REMEMBERED = 20_000
_remembered: dict[int, NDArray | None] = {}


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """A row for each horizon of each parameter that does not vary over time.

    An iterated model's posterior serves all horizons, so its horizon is empty. ESS is the bulk
    one and R-hat the rank-normalised split one, of Vehtari and others (2021).
    """
    names, horizons, draws = zip(*_static_parameters(posterior), strict=True)
    values = np.stack(draws, axis=-1).astype(float)
    pooled = values.reshape(-1, len(names))
    moments = pooled.mean(axis=0), pooled.std(axis=0, ddof=1), *np.quantile(pooled, [0.05, 0.95], 0)
    columns = (names, horizons, *moments, *_diagnosed(values))
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def failures(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that miss either limit. A diagnostic that cannot be computed misses it."""
    if summary.empty:
        return summary
    return summary[~((summary["rhat"] < HIGHEST_RHAT) & (summary["ess"] > LOWEST_ESS))]


def complaint(failed: pd.DataFrame) -> str:
    worst = failed.sort_values("ess", na_position="first").iloc[0]
    where = "" if pd.isna(worst["horizon"]) else f" at horizon {worst['horizon']}"
    text = (
        f"The chains have not converged for {len(failed)} of the parameters. The worst is "
        f"{worst['parameter']}{where}: R-hat {worst['rhat']:.3f} (should be "
        f"under {HIGHEST_RHAT}), ESS {worst['ess']:.0f} (should be over {LOWEST_ESS}). "
        "Fit again with more draws, as draws=4000 (--draws 4000)."
    )
    if failed["rhat"].max() > 1.1:
        text += (
            " If the chains still disagree, extreme periods may allow two explanations: leave "
            "them out, as with panel.exclude('2020Q1:2020Q4') (--exclude 2020Q1:2020Q4)."
        )
    return text


def of_divergences(statistics: xr.Dataset) -> str | None:
    """A complaint, if there are too many."""
    doubt = "so it may have missed a part of the posterior."
    if "divergence_rate" in statistics:
        if (rate := float(statistics["divergence_rate"].mean())) <= HIGHEST_DIVERGENCE_RATE:
            return None
        return (
            f"The sampler diverged in {rate:.0%} of its trajectories, {doubt} Check the data for "
            "wild values, or tune for longer (--tune 1000)."
        )
    if count := int(statistics["diverging"].sum()):
        return (
            f"NUTS diverged in {count} draws, {doubt} Tune for longer (--tune), or compare with "
            "the fast sampler."
        )
    return None


def _diagnosed(values: NDArray) -> NDArray:
    """ESS and R-hat, remembered by each parameter's draws.

    A sampler judges its parts of a posterior, and then the fit asks again for the whole.
    """
    keys = [hash((draws.shape, draws.tobytes())) for draws in np.moveaxis(values, -1, 0)]
    found = {key: _remembered.get(key) for key in keys}
    if new := [n for n, key in enumerate(keys) if found[key] is None]:
        results = np.transpose(ess_and_rhat(values[..., new]))
        found |= {keys[n]: result for n, result in zip(new, results, strict=True)}
    if len(_remembered) > MOST_REMEMBERED:
        _remembered.clear()
    _remembered.update(found)
    return np.array([found[key] for key in keys]).T


def _static_parameters(posterior: xr.Dataset) -> Iterator[tuple[str, float, NDArray]]:
    direct = "horizon" in posterior.dims
    for horizon in posterior["horizon"].to_numpy().tolist() if direct else [np.nan]:
        for name, variable in (posterior.sel(horizon=horizon) if direct else posterior).items():
            if "period" not in variable.dims:
                values = variable.transpose("chain", "draw", ...)
                axes, draws = [values[dim].to_numpy() for dim in values.dims[2:]], values.to_numpy()
                for cell in np.ndindex(draws.shape[2:]):
                    labels = ", ".join(str(axis[i]) for axis, i in zip(axes, cell, strict=True))
                    label = f"{name}[{labels}]" if cell else str(name)
                    yield label, horizon, draws[(..., *cell)]
