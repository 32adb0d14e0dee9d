"""Options: how they are converted, printed and documented."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.models import registry
from bayesgar.models.core.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Group(Options):
    pair: tuple[float, float] = option((0.0, 1.0), "mean, variance")


@dataclass(frozen=True, kw_only=True)
class Mine(Options):
    """Choices.

    Parameters
    ----------
    count, size
        Written by hand.

    Examples
    --------
    None.
    """

    constant: ClassVar[int] = 1
    count: int = option(1, "not shown")
    size: float | None = option(None, "not shown")
    on: bool = option(True, "a switch")
    names: tuple[str, ...] = ()
    penalty: float | Literal["auto"] = 0.0
    group: Group = option(Group(), "priors")
    anything: Any = None
    function: Callable = np.mean
    table: dict = field(default_factory=dict)


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        *[("on", x, False) for x in ("false", "no", "False", " NO ", np.False_)],
        ("on", "yes", True),
        ("count", " 3", 3),
        ("count", np.int64(2**62 + 1), 2**62 + 1),
        ("size", "None", None),
        ("size", np.float32(0.5), 0.5),
        ("size", 2, 2.0),
        ("names", "a, b", ("a", "b")),
        ("names", "none", ()),
        ("names", pd.Index(["a"]), ("a",)),
        ("names", np.array(["a", "b"]), ("a", "b")),
        ("penalty", "0.5", 0.5),
        ("penalty", "auto", "auto"),
        ("group", {"pair": "1,2"}, Group(pair=(1.0, 2.0))),
        ("anything", "none", "none"),
        ("function", "1,2", "1,2"),
    ],
)
def test_values_are_converted(name, given, value):
    converted = getattr(Mine(**{name: given}), name)
    assert converted == value and type(converted) is type(value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"count": x}, f"count cannot be {x!r}. Give a whole number") for x in (1.5, True, "a")],
        ({"on": "maybe"}, "Give true or false"),
        ({"size": "inf"}, "Give a finite number, or none"),
        ({"names": 3}, "Give a list of names"),
        ({"penalty": "some"}, "Give a finite number, or auto"),
        ({"group": {"pair": "1"}}, "pair cannot be '1'. Give 2 finite numbers"),
        ({"group": {"pear": 1}}, "Did you mean 'pair'"),
        ({"group": 1}, "Give a Group"),
    ],
)
def test_bad_values_are_refused(options, message):
    with pytest.raises(bg.OptionError, match=message):
        Mine(**options)


def test_only_what_differs_from_the_defaults_is_printed():
    assert repr(bg.GJRGARCH()) == "GJRGARCH()"
    assert repr(bg.Quantile(lags=4)) == "Quantile(lags=4)"
    mine = Mine(group={"pair": (1, 2)}, function=len, anything=np.zeros(2))
    assert (
        repr(mine) == "Mine(group=Group(pair=(1.0, 2.0)), anything=array([0., 0.]), function=len)"
    )


def test_a_class_keeps_its_own_repr_and_hands_it_down():
    class Own(Mine):
        def __repr__(self):
            return "own"

    @dataclass(frozen=True, kw_only=True, slots=True)
    class Child(Own):
        more: int = 2

    assert repr(Own()) == repr(Child()) == "own"
    assert "more : default 2" in Child.__doc__


def test_the_docstring_lists_every_option():
    @dataclass(frozen=True, kw_only=True)
    class Child(Mine):
        """More choices."""

        count: int = 5
        needed: str

    start = "Parameters\n----------\ncount, size : default {}, None\n    Written by hand.\n"
    assert Mine.__doc__.startswith(f"Choices.\n\n{start.format(1)}on : default True\n    a switch.")
    assert Mine.__doc__.endswith("table : default {}\n\nExamples\n--------\nNone.")
    assert start.format(5) in Child.__doc__ and Child.__doc__.endswith("needed : required")


@pytest.mark.parametrize("name", registry.MODELS)
def test_a_built_in_model_shows_its_options(name):
    kind = registry.model_class(name)
    options = [x.name for x in dataclasses.fields(kind)]
    heads = [x.partition(" : ")[0] for x in kind.__doc__.splitlines() if " : default " in x]
    assert sorted(", ".join(heads).split(", ")) == sorted(options) or not (options or heads)
    assert list(inspect.signature(kind).parameters) == options
