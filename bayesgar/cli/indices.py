"""The option --index, and the models that it makes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from bayesgar.cli import shared
from bayesgar.errors import OptionError, unknown

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.models.core.protocol import Model
    from bayesgar.models.indices.index import Index

CHOICES = ("method", "scope", "horizon")


def build_model(
    name: str, settings: dict[str, str], panel: Panel, quiet: bool, index: shared.Texts = None
) -> Model:
    """The named model, with the predictors and indices in their natural place. Says where."""
    from bayesgar.jobs import building

    made = parse_indices(index, panel) if index else ()
    say = partial(shared.note, quiet=quiet)
    return building.build_model(name, settings, panel.predictor_lags, made, say)


def parse_indices(items: shared.Texts, panel: Panel) -> tuple[Index, ...]:
    from bayesgar.models.indices.index import Index, checked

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
