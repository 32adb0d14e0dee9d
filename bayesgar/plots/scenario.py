"""A scenario beside its baseline."""

import math

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesgar.analysis.scenario import Scenario
from bayesgar.arguments import as_country, as_level
from bayesgar.forecast.forecast import words
from bayesgar.output import decimals
from bayesgar.plots import style
from bayesgar.plots.fan import made_when


def plot_scenario(scenario: Scenario, country: str | None, level: float, ax: Axes | None) -> Axes:
    """GaR in bold, with an arrow for its move. The medians stay in the background."""
    baseline, level, named = scenario.baseline, as_level(level), words(scenario.baseline)
    country, x = as_country(country, baseline.countries), np.array(baseline.horizons)
    when = f"{baseline.model} forecast {made_when(baseline)}"
    ax = style.prepare(ax, f"{country}: {named.noun} in a scenario, {when}", baseline.units)
    style.subtitle(ax, scenario.note)
    cases = (("Baseline", baseline, style.BLUE), ("Scenario", scenario.forecast, style.RED))
    gars = [forecast.gar(level)[country].to_numpy() for _, forecast, _ in cases]
    for (name, _, colour), gar, fill in zip(cases, gars, ("white", style.RED), strict=True):
        look: dict = {"color": colour, "linewidth": 2.2, "ms": 6, "mfc": fill, "zorder": 4}
        ax.plot(x, gar, "o-", label=f"{name} {named.quantile(level)}", **look)
    for name, forecast, colour in cases:
        look = {"color": colour, "linewidth": 1, "ms": 2.5, "alpha": 0.6}
        ax.plot(x, forecast.gar(0.5)[country], "o--", label=f"{name} median", **look)
    style.mark_threshold(ax, x, baseline.target, baseline.horizons, country)
    ax.margins(y=0.1)
    _moves(ax, x, *gars)
    style.target_axis(ax, x, baseline.targets)
    ax.set_xlim(x[0] - 0.4, x[-1] + 0.4 + 0.04 * np.ptp(x))
    style.legend(ax, columns=5)
    return ax


def _moves(ax: Axes, x: NDArray, before: NDArray, after: NDArray) -> None:
    """At the horizons that have a tick. A move too short for an arrow has only its number."""
    digits, height = decimals(float(abs(np.append(before, after)).max())), np.ptp(ax.get_ylim())
    arrow = {"arrowstyle": "-|>", "color": style.INK, "linewidth": 0.9, "shrinkA": 4, "shrinkB": 4}
    look: dict = {"textcoords": "offset points", "size": 9, "weight": "bold", "color": style.INK}
    for at, old, new in np.c_[x, before, after][:: math.ceil(len(x) / 8)]:
        text = f"{new - old:+z.{digits}f}".replace("-", "−")
        if abs(new - old) > 0.12 * height:
            ax.annotate("", (at, new), (at, old), arrowprops=arrow)
            paper = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.annotate(text, (at, (old + new) / 2), (5, 0), va="center", bbox=paper, **look)
        else:
            ax.annotate(text, (at, new), (0, 7 if new > old else -14), ha="center", **look)
