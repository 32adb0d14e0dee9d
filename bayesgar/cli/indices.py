"""The option --index."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesgar.cli import shared
from bayesgar.errors import OptionError, unknown
from bayesgar.escaping import quoted

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.models.indices.index import Index

CHOICES = ("method", "scope", "horizon")


def parse_indices(items: shared.Texts, panel: Panel) -> tuple[Index, ...]:
    from bayesgar.data.panel import timing
    from bayesgar.models.indices.index import Index, checked

    if not items:
        return ()
    given = shared.pairs("--index", items)
    options: dict[str, dict[str, Any]] = {name: {} for name in given if "." not in name}
    for key, value in given.items():
        name, dot, choice = key.partition(".")
        if name not in options:
            example = quoted(f"{name}=A,B")
            raise OptionError(f"--index {key} is for no index. Add --index {example}.")
        if dot and choice not in CHOICES:
            raise unknown("index option", choice, CHOICES)
        number = choice == "horizon" and value.isdecimal()
        options[name][choice or "predictors"] = int(value) if number else value
    indices = checked([Index(name, **own) for name, own in options.items()])
    series = timing(panel).predictors
    for index in indices:
        if index.name in series:
            raise OptionError(
                f"{index.name} names both an index and a predictor. Rename the index."
            )
        for predictor in index.predictors:
            if predictor not in (*series, "growth"):
                raise OptionError(
                    f"The index {index.name} needs {predictor}, which was not read. "
                    f"Add --predictor {quoted(predictor)}, or "
                    f"--predictor {quoted(f'{predictor}=FILE')}."
                )
    return indices
