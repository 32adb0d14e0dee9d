"""A model that names predictors, made to take their terms as of a date."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from bayesgar.data.alignment import NEXT, SUFFIXES
from bayesgar.data.panel import Panel, terms, timing
from bayesgar.errors import listing, warn

Terms = Mapping[str, Sequence[str]]
"""The names of each series' terms."""
Given = TypeVar("Given", bound=Any)


def aligned(model: Given, panel: Panel) -> Given:
    """Unchanged unless the panel has a date. It may be of an earlier date's terms."""
    if panel.date is None:
        return model
    own = terms(panel)
    named = {x for names in model.predictor_places().values() for x in names}
    if absent := [x for x in own if x in named and not own[x]]:
        warn(
            f"As of {panel.date} there are no recent figures of {listing(absent)}, so the forecast "
            "does without. Give later figures, or drop the predictor."
        )
    return model.with_terms(own)


def series_of(term: str, series: Iterable[str]) -> str:
    """The one among `series` that a term is of; else the name itself."""
    return next((x for end in SUFFIXES if (x := term.removesuffix(end)) in series), term)


def as_terms(names: Sequence[str], terms: Terms, following: bool = False) -> tuple[str, ...]:
    """Each series as its terms. That of the period after comes only if `following`, or if named."""
    found = []
    for name in names:
        if name in terms:
            found += [x for x in terms[name] if following or x != name + NEXT]
        elif (series := series_of(name, terms)) not in terms or name in terms[series]:
            found.append(name)
    return tuple(dict.fromkeys(found))


def places_as_terms(model: Any, terms: Terms) -> dict[str, tuple[str, ...]]:
    """The options that hold the model's predictors, with terms in their place."""
    if model.inner_models():
        return {}
    places = [names for names in model.predictor_places().values() if names]
    options = {x.name: getattr(model, x.name) for x in dataclasses.fields(model)}
    return {
        x: as_terms(y, terms) for x, y in options.items() if isinstance(y, tuple) and y in places
    }


def edges(panel: Panel, used: Iterable[str]) -> dict[str, Any]:
    """What estimates depend on: where the series behind these terms end, and how they enter."""
    own, used = timing(panel).aligned, set(used)
    return {
        name: (x.transform, x.edges)
        for name, x in own.items()
        if {name + s for s in SUFFIXES} & used
    }
