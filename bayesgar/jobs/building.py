"""Models from their names and options, with the predictors in their natural place."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from bayesgar.data.alignment import SUFFIXES
from bayesgar.data.panel import Panel, timing
from bayesgar.data.panel import terms as terms_of
from bayesgar.data.timing import how_often
from bayesgar.errors import OptionError, listing, unknown
from bayesgar.escaping import quoted
from bayesgar.models import registry
from bayesgar.models.core.adapter import Adapted, as_given
from bayesgar.models.core.alignment import Terms, series_of
from bayesgar.models.core.options import nested
from bayesgar.models.core.protocol import Model, predictors_of
from bayesgar.models.core.wrapper import including, uses
from bayesgar.models.indices.index import Index
from bayesgar.models.indices.model import indexed
from bayesgar.models.inputs.terms import GROWTH
from bayesgar.report.wording import joined

Say = Callable[[str], None]


def build_model(
    name: str,
    options: Mapping[str, Any],
    predictors: Iterable[str],
    indices: Sequence[Index],
    say: Say,
    offered: Sequence[str] | None = None,
    reserved: Collection[str] = (),
    terms: Terms | None = None,
) -> Model:
    """The named model. Says where it uses the `offered` predictors and indices.

    By default it is offered each index, and each of the data's `predictors` that is neither in
    one nor `reserved`. A ready-made model keeps its own predictors, and by default adds only the
    indices. `terms` are those of each predictor, if the model is to forecast as of a date.
    """
    predictors, made = list(predictors), [index.name for index in indices]
    added = made if offered is None else offered
    if offered is None:
        used_up = {predictor for index in indices for predictor in index.predictors}
        offered = [x for x in predictors if x not in (*used_up, *reserved)] + made
    model = with_options(name, options, offered)
    is_ready = isinstance(registry.REGISTERED.get(name), Model)
    if is_ready and added and not set(model.natural_places) & set(options):
        model = including(model, added)
    whole, label = indexed(model, indices), label_of(name, model)
    named = [series_of(x, terms or ()) for x in predictors_of(whole)]
    if absent := [x for x in named if x not in (*predictors, GROWTH)]:
        raise OptionError(
            f"{unknown('predictor', absent[0], [*predictors, *made])} To read it with the data, "
            f"add --predictor {quoted(absent[0])}, or name it in a study's data.predictors."
        )
    places = model.predictor_places() if terms is None else _dated_places(model, terms, made)
    if words := _uses_in_words(places):
        say(f"{label} uses {words}.")
    for index in indices:
        if uses(model, index.name):
            say(f"{index.name} is {index.in_words()}.")
    if isinstance(model, Adapted):  # it sees every predictor, and does not say which it uses
        if ignored := [x for x in offered if x in made]:
            say(f"{label} is no bayesgar.Model, so it cannot be given {listing(ignored)}.")
    elif unused := [x for x in offered if not uses(model, x)]:
        reason = "does not use" if places else "takes no predictors, so it ignores"
        say(f"{label} {reason} {listing(unused)}.")
    return whole


def terms_for(panel: Panel, by_day: bool = False) -> Terms | None:
    """For `build_model`. A backtest `by_day` has terms too, though its panel has no date."""
    if panel.date is not None:
        return terms_of(panel)
    if not by_day:
        return None
    own = timing(panel)
    faster = [x for x, y in own.predictors.items() if how_often(y) != panel.frequency]
    return {
        name: [name + x for x in SUFFIXES] if name in {*faster} - {*own.formulas} else [name]
        for name in own.predictors
    }


def with_options(name: str, options: Mapping[str, Any], offered: Iterable[str] = ()) -> Model:
    """`options` have dotted names."""
    given = nested(options)
    if isinstance(kind := registry.REGISTERED.get(name), type):
        for field in dataclasses.fields(kind):
            is_needed = field.init and field.default is field.default_factory is dataclasses.MISSING
            if is_needed and field.name not in (*given, *kind.natural_places):  # type: ignore[attr-defined]
                raise OptionError(
                    f"The option {field.name} of {name} has no default. Give it one, or set it, as "
                    f"with --set {field.name}=VALUE."
                )
    return registry.built(name, given, offered)


def label_of(name: str, model: Model) -> str:
    """What tables call it. Only a name that the object itself was given goes before `name`."""
    ready = as_given(registry.REGISTERED.get(name))
    is_named = not isinstance(ready, type) and "name" in getattr(ready, "__dict__", ())
    return model.name if is_named else registry.canonical(name)


def named_predictors(models: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Those that the user's own among `models` use unasked, given each one's options."""
    found = []
    for name, options in models.items():
        if name in registry.REGISTERED:
            with suppress(OptionError):  # it may need the predictors, and else says so again
                found += predictors_of(with_options(name, options))
    return list(dict.fromkeys(found))


def _dated_places(model: Model, terms: Terms, indices: list[str]) -> dict[str, tuple[str, ...]]:
    """The series in each part of the model, which may be another part as of a date."""
    terms = {**terms, **{name: [name] for name in indices}}
    return {
        place: tuple(dict.fromkeys(series_of(name, terms) for name in names))
        for place, names in model.with_terms(terms).predictor_places().items()
    }


def _uses_in_words(places: Mapping[str, tuple[str, ...]]) -> str:
    """As "nfci in the mean and the volatility; spread in the skewness"."""
    return "; ".join(
        f"{listing(names)} in {joined([x for x in places if places[x] == names])}"
        for names in dict.fromkeys(places.values())
        if names
    )
