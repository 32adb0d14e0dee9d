"""A scenario beside its baseline."""

from matplotlib.axes import Axes

from bayesgar.analysis.scenario import Scenario
from bayesgar.arguments import as_country, as_level
from bayesgar.output import percent
from bayesgar.plots import style
from bayesgar.plots.fan import made_when


def plot_scenario(scenario: Scenario, country: str | None, level: float, ax: Axes | None) -> Axes:
    baseline, level = scenario.baseline, as_level(level)
    country, x = as_country(country, baseline.countries), baseline.horizons
    what = "growth" if baseline.aggregation == "period" else "average growth"
    title = f"{country}: {what} in a scenario, {baseline.model} forecast {made_when(baseline)}"
    ax = style.prepare(ax, title, baseline.units)
    style.subtitle(ax, scenario.note)
    cases = (("Baseline", baseline, style.BLUE), ("Scenario", scenario.forecast, style.RED))
    for name, forecast, colour in cases:
        median, gar = (forecast.gar(at)[country] for at in (0.5, level))
        style.band(ax, x, gar, median, color=colour, alpha=0.08)
        ax.plot(x, median, "o--", color=colour, linewidth=1.2, ms=3, label=f"{name} median")
        label = f"{name} {percent(level)} GaR"
        ax.plot(x, gar, "o-", color=colour, linewidth=1.9, ms=4.5, label=label)
    style.zero_line(ax)
    style.target_axis(ax, x, baseline.targets)
    style.legend(ax, columns=4)
    return ax
