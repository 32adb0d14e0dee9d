"""The option --index, and the models that it makes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from bayesgar.cli import shared
from bayesgar.errors import OptionError, listing, unknown

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.models.base import Model
    from bayesgar.models.indices.spec import Index

Indices = Annotated[
    shared.Texts,
    shared.run_option(
        "--index",
        "NAME=A,B",
        "Reduce predictors, or growth, to an index; NAME.method=pls, NAME.scope=global and "
        "NAME.horizon=N adjust it. Repeatable.",
    ),
]
CHOICES = ("method", "scope", "horizon")


def build_model(
    name: str, settings: dict[str, str], panel: Panel, quiet: bool, index: shared.Texts = None
) -> Model:
    """As `shared.build_model`, with the indices in place of the predictors that they use up."""
    if not index:
        return shared.build_model(name, settings, panel, quiet)
    from bayesgar.models.options import nested
    from bayesgar.models.registry import model_class

    indices = parse_indices(index, panel)
    used_up = {predictor for each in indices for predictor in each.predictors}
    offered = [x for x in panel.predictor_lags if x not in used_up] + [x.name for x in indices]
    model = model_class(name)._with_predictors(nested(settings), offered)
    places = model._predictor_places()
    for place, names in places.items():
        if names:
            shared.note(f"{model.name} uses {listing(names)} in {place}.", quiet)
    for each in indices:
        if model._uses(each.name):
            shared.note(f"{each.name} is {each._in_words()}.", quiet)
    if unused := [x for x in offered if not model._uses(x)]:
        reason = "does not use" if places else "takes no predictors, so it ignores"
        shared.note(f"{model.name} {reason} {listing(unused)}.", quiet)
    return model._indexed(indices)


def parse_indices(items: shared.Texts, panel: Panel) -> tuple[Index, ...]:
    from bayesgar.models.indices.spec import Index, checked

    given = shared.pairs("--index", items)
    options: dict[str, dict[str, Any]] = {name: {} for name in given if "." not in name}
    for key, value in given.items():
        name, dot, choice = key.partition(".")
        if name not in options:
            raise OptionError(f"--index {key} is for no index. Add --index {name}=A,B.")
        if dot and choice not in CHOICES:
            raise unknown("index option", choice, CHOICES)
        number = choice == "horizon" and value.isdecimal()
        options[name][choice or "predictors"] = int(value) if number else value
    indices = checked([Index(name, **own) for name, own in options.items()])
    for index in indices:
        if index.name in panel.predictor_lags:
            raise OptionError(
                f"{index.name} names both an index and a predictor. Rename the index."
            )
        for predictor in index.predictors:
            if predictor not in (*panel.predictor_lags, "growth"):
                raise OptionError(
                    f"The index {index.name} needs {predictor}, which was not read. "
                    f"Add --predictor {predictor}, or --predictor {predictor}=FILE."
                )
    return indices
