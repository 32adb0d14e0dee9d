"""2020, and Brownlees and Souza's design. Chains are short; the benchmark runs the defaults."""

import pytest

import bayesgar as bg
from bayesgar import evaluation as ev
from benchmarks.factor_sv import brownlees_souza, through_2020

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning"),
    # The checks rightly name 2020Q2, and Ireland's 2015Q1.
    pytest.mark.filterwarnings("ignore:(?s).*Growth has a wild value"),
]


@pytest.mark.parametrize("data", [bg.datasets.oecd6, bg.datasets.us])
def test_2020_is_not_taken_for_a_cycle(data):
    record = through_2020(data(), "2022Q4", jobs=1, chains=1, draws=40, tune=100)
    assert record["highest GaR at 2020Q3"] < 0
    if data is bg.datasets.oecd6:  # the US alone shows no reliable lead
        assert record["loss"] < record["loss of historical"]
    assert record["width in 2022 over 2017 to 2019"] < 2


def test_it_beats_garch_and_is_not_trapped_by_iceland(shared_data):
    panel, losses = brownlees_souza(shared_data), {}
    for name, model in (("factor-sv", bg.FactorSV()), ("garch", bg.GARCH())):
        rows = []
        for origin in panel.periods[-73:-1:3]:
            fit = model.fit(panel.until(origin), 1, chains=1, draws=30, tune=100)
            rows.append(
                ev.tick_loss(panel.growth.loc[origin + 1], fit.forecast().gar().loc[1], 0.05)
            )
        losses[name] = dict(zip(panel.countries, sum(rows) / len(rows), strict=True))
    assert sum(losses["factor-sv"].values()) < sum(losses["garch"].values())
    assert losses["factor-sv"]["ISL"] < 1.2 * losses["garch"]["ISL"]


def test_the_default_fit_of_the_bundled_panel_converges():
    assert bg.FactorSV().fit(bg.datasets.oecd6(), jobs=1).converged
