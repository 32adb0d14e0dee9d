"""The models by name. Each is imported when first asked for."""

import pkgutil

from bayesgar.arguments import as_choice
from bayesgar.models.base import Model

MODELS = {
    "historical": "bayesgar.models.historical:Historical",
    "quantile": "bayesgar.models.quantile.spec:Quantile",
    "bayes-quantile": "bayesgar.models.bayes_quantile.spec:BayesQuantile",
    "sv": "bayesgar.models.sv.spec:SV",
    "skew-sv": "bayesgar.models.sv.spec:SkewSV",
    "ms-ar": "bayesgar.models.ms_ar.spec:MSAR",
    "garch": "bayesgar.models.garch.presets:GARCH",
    "gjr-garch": "bayesgar.models.garch.presets:GJRGARCH",
    "egarch": "bayesgar.models.garch.presets:EGARCH",
    "garch-x": "bayesgar.models.garch.presets:GARCHX",
    "factor-garch": "bayesgar.models.garch.presets:FactorGARCH",
    "bekk": "bayesgar.models.garch.presets:BEKK",
    "ms-garch": "bayesgar.models.garch.presets:MSGARCH",
    "factor-sv": "bayesgar.models.factor_sv.spec:FactorSV",
    "pool": "bayesgar.models.pool.spec:Pool",
}
DEFAULT = "factor-sv"


def model_class(name: str) -> type[Model]:
    as_choice("model", name, [*MODELS, "default"])
    return pkgutil.resolve_name(MODELS[DEFAULT if name == "default" else name])
