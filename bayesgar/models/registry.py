"""The models by name: the built-in ones, each imported when first asked for, and users' own."""

import pkgutil
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from bayesgar.arguments import as_choice
from bayesgar.errors import OptionError
from bayesgar.models.core.adapter import adapted, name_of
from bayesgar.models.core.overrides import overridden
from bayesgar.models.core.protocol import Model

MODELS = {
    "historical": "bayesgar.models.historical:Historical",
    "quantile": "bayesgar.models.quantile.model:Quantile",
    "bayes-quantile": "bayesgar.models.bayes_quantile.model:BayesQuantile",
    "sv": "bayesgar.models.sv.model:SV",
    "skew-sv": "bayesgar.models.sv.model:SkewSV",
    "ms-ar": "bayesgar.models.ms_ar.model:MSAR",
    "garch": "bayesgar.models.garch.model:GARCH",
    "gjr-garch": "bayesgar.models.garch.model:GJRGARCH",
    "egarch": "bayesgar.models.garch.model:EGARCH",
    "garch-x": "bayesgar.models.garch.model:GARCHX",
    "factor-garch": "bayesgar.models.garch.model:FactorGARCH",
    "bekk": "bayesgar.models.garch.model:BEKK",
    "ms-garch": "bayesgar.models.garch.model:MSGARCH",
    "factor-sv": "bayesgar.models.factor_sv.model:FactorSV",
    "pool": "bayesgar.models.pool.model:Pool",
}
DEFAULT = "factor-sv"
REGISTERED: dict[str, Any] = {}
"""A user's subclass of `Model`, or one of their models ready made."""
Given = TypeVar("Given")


def register(model: Given, name: str | None = None) -> Given:
    """Give a model of your own a name, by which pools, study files and `load` find it.

    It lasts until Python exits. To register again under the same name replaces the earlier one.

    Parameters
    ----------
    model
        A subclass of `Model`, for which this can be a decorator; or a model, such as a `PyMCModel`
        or an object with `fit(panel, horizon=, aggregation=, seed=)`.
    name
        By default its own `name`.

    Returns
    -------
    object
        `model`, unchanged.

    Examples
    --------
    >>> import bayesgar as bg
    >>> _ = bg.register(bg.Quantile(lags=4), "four-lags")
    >>> bg.Pool(models=["four-lags", "historical"]).models[0]
    Quantile(lags=4)
    """
    entry: Any = model
    if not (isinstance(model, type) and issubclass(model, Model)):
        entry = adapted(model, "cannot be registered. Give a subclass of bayesgar.Model, a model")
    own = getattr(entry, "name", None) if isinstance(entry, type) else name_of(entry)
    name = own if name is None else name
    if not isinstance(name, str) or not name.replace("-", "_").isidentifier():
        raise OptionError(f"{name!r} cannot name a model. Use letters, digits and hyphens.")
    if name in (*MODELS, "default"):
        raise OptionError(f"{name} is the name of a built-in model. Give another, as name='mine'.")
    REGISTERED[name] = entry
    return model


def names() -> list[str]:
    return [*MODELS, *REGISTERED]


def canonical(name: str) -> str:
    """Refuses an unknown one."""
    return DEFAULT if name == "default" else as_choice("model", name, [*names(), "default"])


def model_class(name: str) -> type[Model]:
    if (name := canonical(name)) in MODELS:
        return pkgutil.resolve_name(MODELS[name])
    return entry if isinstance(entry := REGISTERED[name], type) else type(entry)


def is_built_in(model: Any) -> bool:
    name = getattr(model, "name", None)
    return name in MODELS and type(model) is model_class(name)


def built(name: str, options: Mapping[str, Any], predictors: Iterable[str] = ()) -> Model:
    """A class gets the predictors in its natural place. A ready-made model keeps its own."""
    if isinstance(ready := REGISTERED.get(name), Model):
        return overridden(ready, options)
    return model_class(name).from_options(options, predictors)
