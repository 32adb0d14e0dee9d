"""How far LOO can be trusted in each Bayesian family: Pareto k on the US to 2019.

python -m benchmarks.loo
"""

import numpy as np

import bayesgar as bg
from bayesgar.models.core import arviz_bridge


def models(predictors: list[str]) -> list[bg.Model]:
    families = bg.FactorSV, bg.SkewSV, bg.SV, bg.MSAR, bg.BayesQuantile
    garch = bg.GARCH(estimator="bayes", predictors=predictors)
    return [*(family.from_options({}, predictors) for family in families), garch]


def main() -> None:
    panel = bg.datasets.us().until("2019Q4")
    for model in (*models([]), *models(["nfci"])):
        groups = arviz_bridge.groups_of(model.fit(panel, 1, progress=False).idata)
        k = arviz_bridge.leave_one_out(groups)[0]
        print(f"{model}: {np.sum(k < 0.7)} of {len(k)} under 0.7", flush=True)


if __name__ == "__main__":
    main()
