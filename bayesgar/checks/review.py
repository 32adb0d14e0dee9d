"""All the checks together."""

from collections.abc import Iterable, Sequence

from bayesgar.checks import forecast as of_forecast
from bayesgar.checks import growth, predictors
from bayesgar.checks.finding import Finding, messages
from bayesgar.checks.sample import EstimationSample, UsedData
from bayesgar.data.panel import Panel
from bayesgar.errors import warn
from bayesgar.forecast import support
from bayesgar.forecast.forecast import Forecast


def findings(
    panel: Panel,
    sample: EstimationSample,
    used: Iterable[str],
    forecast: Forecast | None,
    levels: Sequence[float],
) -> list[Finding]:
    """`used` names the predictors. `forecast` is None if the model could not make one."""
    data = UsedData(panel, sample, used)
    found = [*growth.findings(data), *predictors.faults(data), *predictors.extrapolations(data)]
    return found + ([] if forecast is None else [*of_forecast.findings(forecast, panel, levels)])


def warn_of(found: Iterable[Finding], sample: EstimationSample, levels: Sequence[float]) -> None:
    for message in messages(found):
        warn(message)
    support.check(sample.counts, levels)


def warn_of_data(panel: Panel) -> None:
    """With no model in sight, all of the panel counts as used."""
    data = UsedData(panel, EstimationSample.whole(panel, panel.countries), panel.predictor_lags)
    for message in messages([*growth.findings(data), *predictors.faults(data)]):
        warn(message)
