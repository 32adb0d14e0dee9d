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
}
DEFAULT = "skew-sv"


def model_class(name: str) -> type[Model]:
    as_choice("model", name, [*MODELS, "default"])
    return pkgutil.resolve_name(MODELS[DEFAULT if name == "default" else name])
