"""The docstrings are the reference, so they must name every parameter. No function is run.

Their examples, like this one, see none of their module's names, and none of pytest's.

>>> [name for name in globals() if not name.startswith("__")]
[]
"""

import inspect
import re

import bayesgar as bg
from tools import reference

FOR_AUTHORS = "For a new model"
HOOKS = set(vars(bg.BayesianModel)) - set(dir(bg.Model))
"""The methods that a model's author writes, and no user calls, explain themselves in prose."""


def documented(text):
    """The names that head the entries of Parameters or Attributes."""
    sections = re.findall(r"^(?:Parameters|Attributes)\n-+\n((?:.+\n?)+)", text, re.MULTILINE)
    heads = re.findall(r"^\S.*", "\n".join(sections), re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head.partition(" : ")[0])}


def faults(function):
    """Parameters that its docstring leaves out, and those that it has but the function has not."""
    text, parameters = inspect.getdoc(function) or "", inspect.signature(function).parameters
    names, found = {x for x in parameters if x != "self" and x[0] != "_"}, documented(text)
    return sorted(names - found if inspect.isclass(function) else names ^ found)


def is_for_authors(kind, name):
    texts = (inspect.getdoc(getattr(base, name, None)) or "" for base in kind.__mro__)
    return any(text.startswith(FOR_AUTHORS) for text in texts) or name in HOOKS


def callables():
    """By name, the public functions and methods, and the classes that a user calls."""
    for name, value in reference.public().items():
        if not inspect.isclass(value):
            yield name, value
        elif not issubclass(value, BaseException):
            if not issubclass(value, bg.Fit):
                yield name, value
            for method, function in inspect.getmembers(value, inspect.isroutine):
                ours = (getattr(function, "__module__", None) or "").startswith("bayesgar.")
                if ours and method[0] != "_" and not is_for_authors(value, method):
                    yield function.__qualname__, function


def test_every_parameter_is_documented():
    functions = dict(callables())
    assert {"bayesgar.read", "Forecast.gar", "Model.fit", "bayesgar.Panel"} <= set(functions)
    assert {name: wrong for name, x in functions.items() if (wrong := faults(x))} == {}


def test_a_missing_parameter_and_a_stale_one_are_found():
    def function(first, second, *rest, third=None):
        """`third` is only mentioned.

        Parameters
        ----------
        first, second : float
            Both, but not third.
        *rest
            More.
        gone
            Since renamed.

        Returns
        -------
        third
        """

    assert faults(function) == ["gone", "third"]
