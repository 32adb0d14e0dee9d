"""Models from their names and options, with the predictors in their natural place."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from bayesgar.errors import listing, unknown
from bayesgar.models.core.options import nested
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.wrapper import uses
from bayesgar.models.indices.index import Index
from bayesgar.models.indices.model import indexed
from bayesgar.models.inputs.terms import GROWTH
from bayesgar.models.registry import built
from bayesgar.report.wording import joined

Say = Callable[[str], None]


def build_model(
    name: str,
    options: Mapping[str, Any],
    predictors: Iterable[str],
    indices: Sequence[Index],
    say: Say,
    offered: Sequence[str] | None = None,
) -> Model:
    """The named model. Says where it uses the `offered` predictors and indices.

    By default it is offered each index, and each of the data's `predictors` that is in none.
    """
    predictors, made = list(predictors), [index.name for index in indices]
    if offered is None:
        used_up = {predictor for index in indices for predictor in index.predictors}
        offered = [x for x in predictors if x not in used_up] + made
    model = built(name, nested(options), offered)
    whole = indexed(model, indices)
    for names in whole.predictor_places().values():
        if absent := [x for x in names if x not in (*predictors, GROWTH)]:
            raise unknown("predictor", absent[0], [*predictors, *made])
    places = model.predictor_places()
    if words := _uses_in_words(places):
        say(f"{model.name} uses {words}.")
    for index in indices:
        if uses(model, index.name):
            say(f"{index.name} is {index.in_words()}.")
    if unused := [x for x in offered if not uses(model, x)]:
        reason = "does not use" if places else "takes no predictors, so it ignores"
        say(f"{model.name} {reason} {listing(unused)}.")
    return whole


def _uses_in_words(places: Mapping[str, tuple[str, ...]]) -> str:
    """As "nfci in the mean and the volatility; spread in the skewness"."""
    return "; ".join(
        f"{listing(names)} in {joined([x for x in places if places[x] == names])}"
        for names in dict.fromkeys(places.values())
        if names
    )
