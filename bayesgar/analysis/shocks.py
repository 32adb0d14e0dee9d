"""From shocks as a user writes them to the shifts that a fit takes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar.analysis import predictors
from bayesgar.arguments import as_choice, as_countries
from bayesgar.data.panel import Panel, timing
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.models.core.protocol import Model
from bayesgar.models.inputs.derived import followed, made_from
from bayesgar.models.inputs.terms import GROWTH


class Step(NamedTuple):
    size: float
    in_deviations: bool

    def __str__(self) -> str:
        return f"{self.size:+g}{' sd' if self.in_deviations else ''}"


def read(
    shocks: Mapping[str, Any], model: Model, panel: Panel, horizons: Sequence[int], comove: bool
) -> dict[str, list[Step]]:
    """Each predictor's path, refusing what the model cannot do.

    As of a date a shock names a series, which is also the name of its term for the running period.
    """
    used = list(predictors.by_series(model, panel))
    if not used:
        raise OptionError(
            f"This {model.name} model has no predictors to shock. Use some, in a model that takes "
            "them, such as quantile or skew-sv."
        )
    if not isinstance(shocks, Mapping) or not shocks:
        raise OptionError(f"Give shocks by predictor, as {{{used[0]!r}: '+2sd'}}.")
    for name in shocks:
        as_choice("predictor", name, dict.fromkeys([*used, *timing(panel).predictors]))
        if name not in (*used, *panel.predictor_lags):
            raise DataError(f"{name} has no recent figures as of {panel.date}. Shock another.")
        if name not in movable(model, panel) and not comove:
            raise OptionError(
                f"The model does not use {name}, only {listing(used)}. Shock one of those, or let "
                f"them move with {name} (comove=True, --comove)."
            )
    paths = {name: _path(name, shock) for name, shock in shocks.items()}
    lengths = {len(path) for path in paths.values()}
    if max(lengths) > 1 and model.method == "direct":
        raise OptionError(
            f"{model.name} is a direct model: it forecasts from the predictors at the origin, so "
            "their later path plays no part. Give one value, or use an iterated model, as ms-ar."
        )
    if len(lengths) > 1:
        raise OptionError("The shocks' paths differ in length. Give each as many values.")
    if max(lengths) > max(horizons):
        raise OptionError(
            f"The path has {max(lengths)} values, but only the first {max(horizons)} can affect "
            f"the forecast up to horizon {max(horizons)}. Shorten it, or use a longer horizon."
        )
    return paths


def movable(model: Model, panel: Panel) -> list[str]:
    """The series that the model takes, and then those that any of them is made from."""
    used = list(predictors.by_series(model, panel))
    parents = [x for x in panel.predictor_lags if set(made_from(panel, [x])) & set(used)]
    return list(dict.fromkeys([*used, *parents]))


def one_step(size: Any) -> Step:
    """The size of an effect's shock."""
    with suppress(ValueError):
        if (step := _step(size)).size:
            return step
    raise OptionError(
        f"The size is {size!r}. Give one number other than zero in the predictors' units, as 0.5, "
        "or standard deviations, as '1sd'."
    )


def chosen_countries(countries: str | Iterable[str] | None, known: list[str]) -> list[str]:
    if countries is None:
        return known
    return [as_choice("country", country, known) for country in as_countries(countries)]


def shifts(
    paths: Mapping[str, list[Step]], panel: Panel, countries: list[str], followers: Sequence[str]
) -> dict[str, NDArray]:
    """Steps by the panel's countries, for the shocked predictors and those that follow them.

    Besides the `followers`, any that are made from these move as their formulas say.
    """
    steps = len(next(iter(paths.values())))
    moves = {name: np.zeros((steps, len(panel.countries))) for name in (*paths, *followers)}
    spreads = {name: predictors.sample(panel, name).std() for name in paths}
    for country in countries:
        place = panel.countries.index(country)
        for name, path in paths.items():
            if not (spread := spreads[name][country]) > 0 and any(x.in_deviations for x in path):
                raise DataError(
                    f"{name} does not vary in {country}, so it has no standard deviation. "
                    "Give the shock in the predictor's own units."
                )
            moves[name][:, place] = [x.size * (spread if x.in_deviations else 1) for x in path]
        shocked = np.column_stack([moves[name][:, place] for name in paths])
        for name in followers:
            moves[name][:, place] = shocked @ predictors.slopes(panel, name, list(paths), country)
    return followed(panel, moves)


def followers(model: Model, panel: Panel, shocked: Iterable[str]) -> list[str]:
    """Growth at the origin has been observed, so it follows nothing. Formulas follow parents."""
    free = [x for x in predictors.by_series(model, panel) if x not in (*shocked, GROWTH)]
    return [x for x in free if x not in made_from(panel, [*shocked, *(y for y in free if y != x)])]


def _path(name: str, shock: Any) -> list[Step]:
    if isinstance(shock, str):
        values = shock.split(",")
    else:
        listed = isinstance(shock, Iterable) and not isinstance(shock, Mapping)
        values = list(shock) if listed else [shock]
    try:
        if path := [_step(value) for value in values]:
            return path
    except ValueError:
        pass
    raise OptionError(
        f"Cannot read the shock {shock!r} to {name}. Give a number in the predictor's units, as "
        "0.5, or standard deviations, as +2sd; for a path, several of them, as 1sd,2sd."
    )


def _step(value: Any) -> Step:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError
    text = str(value).strip().lower()
    step = Step(float(text.removesuffix("sd")), text.endswith("sd"))
    if not math.isfinite(step.size):
        raise ValueError
    return step
