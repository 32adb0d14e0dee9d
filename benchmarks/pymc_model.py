"""Time a user's definition in a one-step backtest of 100 origins, against a loop over `pm.sample`.

python -m benchmarks.pymc_model
"""

import logging
import time

import pymc as pm

import bayesgar as bg

ORIGINS, SAMPLED_BY_HAND = 100, 3


def definition(data):
    a, b, c, d = (pm.Normal(name) for name in "abcd")
    sigma = pm.math.exp(c + d * data["nfci"])
    pm.StudentT("growth", nu=5, mu=a + b * data["lag1"], sigma=sigma, observed=data["growth"])


def main() -> None:
    panel = bg.datasets.us().until("2019Q4")
    model, first = bg.PyMCModel(definition, predictors=["nfci"]), panel.origin - ORIGINS
    start = time.perf_counter()
    result = bg.backtest(
        model, panel, first_origin=first, last_origin=panel.origin - 1, horizon=1, jobs=2
    )
    ours, record = time.perf_counter() - start, result.origins
    print(
        f"bayesgar: {ours:.0f} s for {len(record)} origins, {record['converged'].sum()} converged"
    )

    logging.getLogger("pymc").setLevel(logging.WARNING)
    seconds = []
    for origin in range(SAMPLED_BY_HAND + 1):  # the first fills PyTensor's own cache
        start = time.perf_counter()
        with model.to_pymc(panel.until(panel.origin - 1 - 30 * origin)):
            settings = {"nuts_sampler": "nutpie", "target_accept": 0.9, "progressbar": False}
            pm.sample(500, tune=500, chains=4, cores=2, random_seed=0, **settings)
        seconds.append(time.perf_counter() - start)
    theirs = ORIGINS * sum(seconds[1:]) / SAMPLED_BY_HAND
    print(f"pm.sample, with no forecasts: {theirs:.0f} s, or {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()
