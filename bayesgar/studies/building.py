"""Models from their names and options, with the predictors in their natural place."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayesgar.errors import listing, unknown
from bayesgar.models.direct import GROWTH
from bayesgar.models.options import nested
from bayesgar.models.registry import model_class
from bayesgar.report.wording import joined

if TYPE_CHECKING:
    from bayesgar.models.base import Model
    from bayesgar.models.indices.spec import Index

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
    model = model_class(name)._with_predictors(nested(options), offered)
    indexed = model._indexed(indices)
    for names in indexed._predictor_places().values():
        if absent := [x for x in names if x not in (*predictors, GROWTH)]:
            raise unknown("predictor", absent[0], [*predictors, *made])
    places = model._predictor_places()
    if uses := _uses_in_words(places):
        say(f"{model.name} uses {uses}.")
    for index in indices:
        if model._uses(index.name):
            say(f"{index.name} is {index._in_words()}.")
    if unused := [x for x in offered if not model._uses(x)]:
        reason = "does not use" if places else "takes no predictors, so it ignores"
        say(f"{model.name} {reason} {listing(unused)}.")
    return indexed


def _uses_in_words(places: Mapping[str, tuple[str, ...]]) -> str:
    """As "nfci in the mean and the volatility; spread in the skewness"."""
    return "; ".join(
        f"{listing(names)} in {joined([x for x in places if places[x] == names])}"
        for names in dict.fromkeys(places.values())
        if names
    )
