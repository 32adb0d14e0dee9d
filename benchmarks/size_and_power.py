"""How often each test in `bayesgar.evaluation` rejects right and wrong forecasts.

    python -m benchmarks.size_and_power [--replications 1000]

Prints the tables of docs/evidence/reliability.md. tests/evaluation holds the same simulation to
bounds.
"""

import argparse
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from bayesgar import evaluation as ev

LEVEL = 0.05
QUANTILE = NormalDist().inv_cdf(LEVEL)
SHORTFALL = -NormalDist().pdf(QUANTILE) / LEVEL
PERSISTENCE = 0.8
PANEL = 12


def autoregression(rng, periods, countries):
    """Stationary series of unit variance, correlated 0.5 across countries."""
    shocks = rng.normal(size=(periods, 1)) + rng.normal(size=(periods, countries))
    shocks[1:] *= np.sqrt(1 - PERSISTENCE**2)
    return lfilter([np.sqrt(0.5)], [1, -PERSISTENCE], shocks, axis=0)


@dataclass
class Record:
    """Outcomes, normal forecasts of them, and the tick losses of three models to compare."""

    actual: np.ndarray
    quantile: np.ndarray
    es: np.ndarray
    pit: np.ndarray
    hits: np.ndarray
    losses: np.ndarray


def simulate(rng, forecaster, periods, horizon, countries):
    growth = autoregression(rng, periods + horizon, countries)
    actual = growth[horizon:]
    true_mean = PERSISTENCE**horizon * growth[:-horizon]
    true_sd = np.sqrt(1 - PERSISTENCE ** (2 * horizon))
    noise = [0.3 * autoregression(rng, periods, countries) for _ in range(3)]
    mean, sd = {
        "right": (true_mean, true_sd),
        "narrow": (true_mean, 0.7 * true_sd),
        "static": (noise[0], np.sqrt(1 + 0.3**2)),
    }[forecaster]
    quantile = mean + sd * QUANTILE
    # Under the null the models are the truth plus errors of their own: different, but as good.
    rivals = [true_mean + true_sd * (QUANTILE + error) for error in noise]
    if forecaster != "right":
        rivals[0] = quantile + true_sd * noise[0] * (forecaster == "narrow")
    losses = np.stack([ev.tick_loss(actual, rival, LEVEL) for rival in rivals], axis=-1)
    pit = ndtr((actual - mean) / sd)
    return Record(actual, quantile, mean + sd * SHORTFALL, pit, ev.hits(actual, quantile), losses)


def hit_test(test, **options):
    return lambda r, h: test(r.hits, LEVEL, horizon=h, **options).p_value


def quantile_test(**options):
    return lambda r, h: (
        ev.calibration_test(r.actual, r.quantile, LEVEL, horizon=h, **options).p_value
    )


def shortfall_test(**options):
    return lambda r, h: (
        ev.shortfall_calibration_test(
            r.actual, r.quantile, r.es, LEVEL, horizon=h, **options
        ).p_value
    )


def lagged_test(predictor):
    return lambda r, h: (
        ev.dynamic_quantile_test(r.hits, LEVEL, getattr(r, predictor), horizon=h).p_value
    )


def engle_manganelli(record, horizon):
    options = {"quantile": record.quantile, "horizon": horizon}
    return ev.dynamic_quantile_test(record.hits, LEVEL, record.hits, **options).p_value


def comparison(**options):
    return lambda r, h: (
        ev.diebold_mariano_test(r.losses[..., 0], r.losses[..., 1], horizon=h, **options).p_value
    )


def confidence_set(record, horizon):
    return min(ev.model_confidence_set(record.losses, horizon=horizon, replications=500).p_values)


# Each test's p-value, and the wrong forecaster that it is meant to catch.
TESTS = {
    "binomial": (hit_test(ev.binomial_test), "narrow"),
    "binomial, exact": (hit_test(ev.binomial_test, exact=True), "narrow"),
    "Kupiec": (hit_test(ev.kupiec_test), "narrow"),
    "independence": (lambda r, h: ev.independence_test(r.hits, horizon=h).p_value, "static"),
    "conditional coverage": (hit_test(ev.conditional_coverage_test), "static"),
    "dynamic binary": (hit_test(ev.dynamic_binary_test), "static"),
    "DQ, unconditional": (hit_test(ev.dynamic_quantile_test), "narrow"),
    "DQ, lagged hits": (lagged_test("hits"), "static"),
    "DQ, lagged hits and the forecast": (engle_manganelli, "static"),
    "DQ, lagged growth": (lagged_test("actual"), "static"),
    "calibration": (quantile_test(), "narrow"),
    "calibration, conditional": (quantile_test(conditional=True), "narrow"),
    "shortfall": (shortfall_test(), "narrow"),
    "shortfall, conditional": (shortfall_test(conditional=True), "narrow"),
    "PIT": (lambda r, h: ev.pit_test(r.pit, horizon=h).p_value, "narrow"),
    "Diebold-Mariano": (comparison(), "static"),
    "Diebold-Mariano, textbook": (comparison(bandwidth=0), "static"),
    "model confidence set": (confidence_set, "static"),
}


def p_values(name, forecaster, periods, horizon, countries, replications):
    rng = np.random.default_rng([periods, horizon, countries])
    records = (simulate(rng, forecaster, periods, horizon, countries) for _ in range(replications))
    return np.array([TESTS[name][0](record, horizon) for record in records])


def rejection_rate(*design):
    """At 5%. A test that cannot be computed has not rejected, unless it never can be: NaN."""
    values = p_values(*design)
    return np.nan if np.isnan(values).all() else float(np.mean(values < 0.05))


def cell(name, *design):
    size, power = (rejection_rate(name, who, *design) for who in ("right", TESTS[name][1]))
    return "NaN" if np.isnan(size) else f"{100 * size:.0f} / {100 * power:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    designs = [(periods, horizon) for horizon in (1, 4) for periods in (40, 130)]
    for countries in (1, PANEL):
        print(f"\nCountries: {countries}. Size / power, in percent.\n")
        print("| test | wrong model |", *(f"{t} forecasts, h={h} |" for t, h in designs))
        print("|---" * (2 + len(designs)) + "|")
        for name, (_, wrong) in TESTS.items():
            if np.isnan(p_values(name, wrong, 130, 1, countries, 10)).all():
                continue
            cells = [cell(name, *design, countries, replications) for design in designs]
            print(f"| {name} | {wrong} |", *(f"{text} |" for text in cells), flush=True)


if __name__ == "__main__":
    main()
