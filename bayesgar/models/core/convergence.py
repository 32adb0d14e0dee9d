"""Whether chains have converged: in their static parameters, or if carried in their forecast."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar._numerics.diagnostics import ess_and_rhat, tail_ess
from bayesgar.errors import listing

HIGHEST_RHAT = 1.02
LOWEST_ESS = 400
LOWEST_TAIL_ESS = 200
"""With this many, the 5% quantile of a posterior is known to within 1.5 points of probability."""
DISAGREEMENT = 1.1
"""An R-hat that a well-mixing chain passes only if it is very short."""
HIGHEST_DIVERGENCE_RATE = 0.02
"""For a fast sampler, whose steps are drawn at random so that some are too long."""
COLUMNS = ["parameter", "horizon", "mean", "sd", "q05", "q95", "ess", "rhat", "ess_tail"]
SHARED = "all"
"""In place of a country, for the parameters that belong to no single one."""

FORECAST = "forecast_precision"
"""The group of estimates by which carried chains are judged."""
FORECAST_LEVELS = (0.05, 0.95)
HIGHEST_FORECAST_MCSE = 0.015
"""In the chance of growth beyond those quantiles: what `LOWEST_TAIL_ESS` asks of a parameter."""
HIGHEST_FORECAST_RHAT = 1.1
FORECAST_LIMITS = (
    "with carried chains the Monte Carlo error of a 5% tail's chance should be under "
    f"{100 * HIGHEST_FORECAST_MCSE:g} points, and its R-hat under {HIGHEST_FORECAST_RHAT}"
)


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """A row for each horizon of each parameter that does not vary over time.

    An iterated model's posterior serves all horizons, so its horizon is empty. The ESS and the
    rank-normalised split R-hat are those of Vehtari and others (2021).
    """
    names, horizons, values = _stacked(posterior)
    pooled = values.reshape(-1, len(names))
    moments = pooled.mean(axis=0), pooled.std(axis=0, ddof=1), *np.quantile(pooled, [0.05, 0.95], 0)
    columns = (names, horizons, *moments, *ess_and_rhat(values), tail_ess(values))
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def has_mixed(posterior: xr.Dataset) -> bool:
    """The rule by which a sampler stops. To change it is to change every model's version."""
    ess, rhat = ess_and_rhat(_stacked(posterior)[2])
    return bool(((rhat < HIGHEST_RHAT) & (ess > LOWEST_ESS)).all())


def has_converged(posterior: xr.Dataset) -> bool:
    """A stricter rule, in which the tails count too."""
    return failures(summarise(posterior)).empty


def failures(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that miss a limit. R-hat or bulk ESS misses it if it cannot be computed."""
    if summary.empty:
        return summary
    bulk = (summary["rhat"] < HIGHEST_RHAT) & (summary["ess"] > LOWEST_ESS)
    return summary[~bulk | (summary["ess_tail"] <= LOWEST_TAIL_ESS)]


def by_country(summary: pd.DataFrame, countries: Sequence[str]) -> pd.DataFrame:
    """The worst diagnostics of each country's own parameters, and first of the shared ones."""
    summary = summary.reindex(columns=COLUMNS).reset_index(drop=True)  # a user's may differ
    names = "|".join(map(re.escape, sorted(countries, key=len, reverse=True)))
    owners = summary["parameter"].astype(str).str.extract(rf"(?:\[|, )({names})(?:\]|, )")[0]
    table = summary.assign(country=owners.fillna(SHARED), converged=True)
    table.loc[failures(summary).index, "converged"] = False
    worst = {"converged": "all", "rhat": "max", "ess": "min", "ess_tail": "min"}
    table = table.groupby("country").agg(worst)
    table = table.loc[[x for x in dict.fromkeys([SHARED, *countries]) if x in table.index]]
    table["converged"] &= table["converged"].get(SHARED, True)
    return table.reset_index()


def at_fault(table: pd.DataFrame) -> list[str]:
    """From `by_country`, the countries that have not converged, if there are others that have."""
    passed = table.set_index("country")["converged"]
    return list(passed.index[~passed]) if passed.drop(SHARED, errors="ignore").any() else []


def precisions(estimates: Mapping[str, xr.Dataset]) -> list[xr.Dataset]:
    """That of each posterior whose chains were carried, also in a model that holds others."""
    return [group for name, group in estimates.items() if name.endswith(FORECAST)]


def forecast_failures(precision: xr.Dataset) -> list[str]:
    """The countries whose forecast misses a limit, as it does if its error cannot be computed."""
    is_precise = precision["mcse"] < HIGHEST_FORECAST_MCSE
    passed = (is_precise & (precision["rhat"] < HIGHEST_FORECAST_RHAT)).transpose("country", ...)
    own = passed.to_numpy().reshape(len(passed), -1).all(axis=1)
    return precision["country"].values[~own].tolist()


def complaint(
    summary: pd.DataFrame, estimates: Mapping[str, xr.Dataset], countries: Sequence[str] = ()
) -> str:
    """What is wrong with chains that have not converged, and what would mend it."""
    failed = failures(summary)
    # Each falls in proportion to the length of the chains.
    shortfall = np.fmax.reduce(
        [
            LOWEST_ESS / failed["ess"],
            LOWEST_TAIL_ESS / failed["ess_tail"],
            (failed["rhat"] - 1) / (HIGHEST_RHAT - 1),
        ]
    )
    worst = failed.iloc[np.argmax(shortfall)]
    where = "" if pd.isna(worst["horizon"]) else f" at horizon {worst['horizon']:g}"
    text = (
        f"The chains have not converged for {len(failed)} of the parameters. The worst is "
        f"{worst['parameter']}{where}: R-hat {worst['rhat']:.3f} (should be under {HIGHEST_RHAT}), "
        f"ESS {worst['ess']:.0f} (over {LOWEST_ESS}), tail ESS {worst['ess_tail']:.0f} (over "
        f"{LOWEST_TAIL_ESS})."
    )
    if countries and (some := at_fault(by_country(summary, countries))):
        text += f" Only {listing(some)} {'is' if len(some) == 1 else 'are'} affected."
    return f"{text} {_advice(shortfall.max(), failed['rhat'].max(), estimates.get('posterior'))}"


def _advice(shortfall: float, rhat: float, posterior: xr.Dataset | None) -> str:
    if math.isnan(shortfall):
        return "It never moves, so more draws will not help. Check its prior, and the data."
    if posterior is None:
        return "Sample for longer."
    length = posterior.sizes["draw"] * 2 ** posterior.attrs.get("doublings", 0)
    needed = 1.5 * shortfall * length
    draws = math.ceil(needed / (unit := 10 ** math.floor(math.log10(needed)))) * unit
    longer = f"with more draws, as draws={draws} (--draws {draws})."
    if rhat <= DISAGREEMENT or length < 250:
        return f"Fit again {longer}"
    return (
        "The chains disagree, so the data may allow two explanations: see fit.plot_diagnostics(). "
        "If extreme periods are the cause, leave them out, as with panel.exclude('2020Q1:2020Q4') "
        f"(--exclude 2020Q1:2020Q4). Otherwise try {longer}"
    )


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
    if count := int(np.sum(statistics.get("diverging", 0))):
        return (
            f"NUTS diverged in {count} draws, {doubt} Tune for longer (--tune). In a definition of "
            "your own, raise target_accept, or build each scaled variable from a standard normal."
        )
    return None


def static_parameters(posterior: xr.Dataset) -> Iterator[tuple[str, float, NDArray]]:
    """Each one's label in `summarise`, its horizon, and its chains by draws."""
    direct = "horizon" in posterior.dims
    for horizon in posterior["horizon"].to_numpy().tolist() if direct else [np.nan]:
        for name, variable in (posterior.sel(horizon=horizon) if direct else posterior).items():
            if not {"period", "observation"} & set(variable.dims):
                values = variable.transpose("chain", "draw", ...)
                axes, draws = [values[dim].to_numpy() for dim in values.dims[2:]], values.to_numpy()
                for cell in np.ndindex(draws.shape[2:]):
                    labels = ", ".join(str(axis[i]) for axis, i in zip(axes, cell, strict=True))
                    label = f"{name}[{labels}]" if cell else str(name)
                    yield label, horizon, draws[(..., *cell)]


def _stacked(posterior: xr.Dataset) -> tuple[tuple[str, ...], tuple[float, ...], NDArray]:
    names, horizons, draws = zip(*static_parameters(posterior), strict=True)
    return names, horizons, np.stack(draws, axis=-1).astype(float)
