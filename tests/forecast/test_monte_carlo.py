from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayesgar as bg
from tests.analysis.support import driven_panel
from tests.support import made_up_panel, quick_fit


def repeats(draws):
    """Each column is a country, and stands for a run with another seed."""
    countries = [str(number) for number in range(draws.shape[1])]
    return bg.Forecast.from_draws(draws[:, None], origin="2019Q4", countries=countries)


def reported_over_actual(forecast):
    return np.sqrt((forecast.mc_error() ** 2).mean(axis=None)) / forecast.gar().loc[1].std()


@pytest.mark.parametrize("level", [0.01, 0.05, 0.5])
def test_independent_draws_have_the_textbook_error(level):
    forecast = repeats(np.random.default_rng(0).standard_normal((10_000, 100)))
    exact = np.sqrt(level * (1 - level) / 10_000) / stats.norm.pdf(stats.norm.ppf(level))
    assert forecast.mc_error(level).mean(axis=None) == pytest.approx(exact, rel=0.06)


def test_autocorrelated_draws_that_share_paths_have_their_larger_error():
    rng = np.random.default_rng(0)
    chain = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((2000, 300)), axis=0)
    paths = chain + rng.standard_normal((5, *chain.shape))
    in_order, in_rounds = (repeats(x.reshape(10_000, -1)) for x in (paths.swapaxes(0, 1), paths))
    assert reported_over_actual(in_order) == pytest.approx(1, abs=0.12)
    told = replace(in_rounds, _sources=np.arange(10_000) % 2000)
    assert reported_over_actual(told) == pytest.approx(1, abs=0.12)
    # Without knowing which paths share a draw, the same test fails.
    assert reported_over_actual(in_rounds) < 0.6


@pytest.mark.parametrize("model", [bg.Historical(), bg.Quantile()])
def test_exact_quantiles_have_none(model):
    forecast = model.fit(made_up_panel()).forecast()
    assert (forecast.to_frame(mc_error=True)["mc_error"] == 0).all()


def test_the_term_structure_holds_each_measure_in_its_row():
    draws = np.random.default_rng(0).normal(1, [[1, 2], [3, 4], [5, 6]], (20_000, 3, 2))
    forecast = bg.Forecast.from_draws(draws, origin="2019Q4", countries=["B", "A"])
    table = forecast.term_structure([0.05, 0.1]).set_index(["country", "horizon", "level"])
    row = table.loc["A", 2, 0.1]
    assert row["tail_distance"] == forecast.tail_distance(0.1).at[2, "A"]
    assert row["tail_distance"] == pytest.approx(-4 * stats.norm.ppf(0.1), rel=0.03)
    assert row["mc_error"] == forecast.mc_error(0.1).at[2, "A"]
    ax = forecast.plot_term_structure("A", level=0.1)
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), forecast.gar(0.1)["A"])
    assert [x.get_text() for x in ax.get_xticklabels()] == ["2020Q1", "2020Q2", "2020Q3"]
    plt.close(ax.figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [bg.BayesQuantile(predictors=["fci"]), bg.SkewSV(skew=["fci"]), bg.MSAR(predictors=["fci"])],
    ids=lambda model: model.name,
)
def test_reported_errors_are_the_spread_over_seeds(model):
    panel, tables = driven_panel(periods=60, countries=("A",), predictors=("fci",)), []
    length = {"chains": 4, "draws": 500, "tune": 300}
    if model.name == "bayes-quantile":  # its sweeps cost the most
        length = {"chains": 1, "draws": 1000, "tune": 200}
    for seed in range(30):
        fit = quick_fit(model, panel, 1, seed=seed, jobs=1, **length)
        tables += [fit.drivers(level, interval=None).to_frame() for level in (0.05, 0.25, 0.9)]
    parts = pd.concat(tables).assign(variance=lambda x: x["mc_error"] ** 2)
    cells = parts.groupby(["part", "level"])
    ratios = (cells["variance"].mean() / cells["contribution"].var()).groupby("part").mean() ** 0.5
    print(ratios)
    assert ratios.between(0.7, 1.4).all()
