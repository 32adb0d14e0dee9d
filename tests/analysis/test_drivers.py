from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from statsmodels.regression.quantile_regression import QuantReg

import bayesgar as bg
from tests.analysis.support import Formula, driven_panel
from tests.support import quick_fit

# The second predictor happens to end far below its past.
pytestmark = pytest.mark.filterwarnings("ignore:A predictor is outside the range.* is -5.3 in")

PANEL = driven_panel()
NAMES = ("fci", "spread")


def contributions(drivers, country="A", horizon=1, column="contribution"):
    table = drivers.to_frame().set_index(["country", "horizon", "part"]).sort_index()
    return table.loc[(country, horizon), column]


def by_every_order(rule, start, end):
    """Shapley values from their definition."""
    orders, shares = list(permutations(range(len(start)))), np.zeros(len(start))
    for order in orders:
        point = list(start)
        for player in order:
            before, point[player] = rule(*point), end[player]
            shares[player] += (rule(*point) - before) / len(orders)
    return shares


def formula_case(rule, count):
    names = tuple("abcdefghijklmnopqrstuvwxyz"[:count])
    panel = driven_panel(predictors=names)
    values = np.array([panel.known(name)["B"] for name in names])
    drivers = Formula(rule=rule, names=names).fit(panel, 1).drivers()
    return drivers, list(names), values.mean(axis=1), values[:, -1]


def test_contributions_are_shapley_values():
    def rule(a, b, c, d):
        return a * b * c + np.exp(b / 3) * d - a**2

    drivers, names, means, latest = formula_case(rule, 4)
    found = contributions(drivers, "B")
    np.testing.assert_allclose(found[names], by_every_order(rule, means, latest))
    assert found["baseline"] == pytest.approx(rule(*means))
    assert found["GaR"] == pytest.approx(rule(*latest))
    assert not drivers.to_frame()["mc_error"].any()


def test_many_predictors_cost_little_and_interactions_of_two_stay_exact():
    calls = []

    def rule(*values):
        calls.append(1)
        return sum(values) ** 2

    drivers, names, means, latest = formula_case(rule, 12)
    assert len(calls) <= 10 * 12
    expected = (latest - means) * (latest + means).sum()
    np.testing.assert_allclose(contributions(drivers, "B")[names], expected)


def test_sampled_orders_add_up_and_report_their_error():
    def rule(*values):
        return np.exp(sum(values) / 4)

    drivers, names, means, latest = formula_case(rule, 7)
    found, errors = (contributions(drivers, "B", 1, x) for x in ("contribution", "mc_error"))
    assert found.drop("GaR").sum() == pytest.approx(rule(*latest))
    misses = found[names] - by_every_order(rule, means, latest)
    assert 0.3 < np.linalg.norm(misses) / np.linalg.norm(errors[names]) < 3


def regression(panel):
    """The 5% coefficients by statsmodels, and the regressors at the origin."""
    growth = panel.growth["A"]
    rows = np.column_stack([np.ones(len(growth)), growth, *(panel.known(x)["A"] for x in NAMES)])
    return QuantReg(growth[1:].to_numpy(), rows[:-1]).fit(0.05, p_tol=1e-10).params, rows


def test_a_regression_s_parts_are_its_coefficients_times_the_gaps():
    fit = bg.Quantile(predictors=NAMES, crossing="keep").fit(PANEL, 1)
    (new, rows), (old, _) = regression(PANEL), regression(PANEL.until(PANEL.origin - 1))
    expected = (new * (rows[-1] - rows.mean(axis=0)))[2:]
    np.testing.assert_allclose(contributions(fit.drivers())[list(NAMES)], expected, atol=1e-4)
    change = contributions(fit.drivers(since=str(PANEL.origin - 1)))
    expected = [*(old * (rows[-1] - rows[-2]))[1:], (new - old) @ rows[-1]]
    parts = ["new growth data", *NAMES, "re-estimation"]
    np.testing.assert_allclose(change[parts], expected, atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [bg.SV(mean=["fci"], lags=0), bg.MSAR(predictors=["fci"], lags=0, switching=["variance"])],
)
def test_the_interval_of_a_part_of_the_mean_is_that_of_its_coefficient(model):
    panel = PANEL.select(countries="A")
    fit, values = quick_fit(model, panel, 1, draws=100), panel.known("fci")["A"]
    slopes = fit.estimates["posterior"]["mean_coefficient"].sel(mean_term="fci").to_numpy()
    # Each model's coefficients are on the predictor as it standardises it.
    spread = values.std() if model.name == "sv" else values.iloc[:-1].std(ddof=0)
    parts = slopes * (values.iloc[-1] - values.mean()) / spread
    drivers = fit.drivers(interval=0.8)
    found = [contributions(drivers, column=x)["fci"] for x in ("lower", "contribution", "upper")]
    expected = [np.quantile(parts, 0.1), parts.mean(), np.quantile(parts, 0.9)]
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [bg.Quantile, bg.BayesQuantile])
def test_the_interval_of_a_regression_matches_its_coefficient_s(kind):
    fit, values = quick_fit(kind(predictors=["fci"]), PANEL, draws=100), PANEL.known("fci")["B"]
    row = fit.coefficients().query("country == 'B' and horizon == 2 and level == 0.5").iloc[-1]
    drivers = fit.drivers(0.5)
    lower, upper = (contributions(drivers, "B", 2, x)["fci"] for x in ("lower", "upper"))
    gap = values.iloc[-1] - values.mean()
    assert lower < row["estimate"] * gap < upper
    assert upper - lower == pytest.approx((row["upper"] - row["lower"]) * abs(gap), rel=0.2)


def test_without_predictors_only_the_change_can_be_split():
    fit = bg.Historical().fit(PANEL)
    with pytest.raises(bg.OptionError, match="no predictors.*since='1979Q3'"):
        fit.drivers()
    change = contributions(fit.drivers(since="1969Q4"))
    assert change["new growth data"] == 0
    assert change["re-estimation"] == change["change in GaR"] != 0


def test_estimates_that_cannot_be_carried_forward_leave_everything_else():
    growth = PANEL.growth
    growth.iloc[-1, 1] = np.nan
    fit = bg.Quantile(predictors=["fci"]).fit(bg.Panel(growth, PANEL.predictors), 1)
    change = contributions(fit.drivers(since="1979Q3"))
    assert set(change.index) == {"fci", "everything else", "change in GaR"}
    assert change["fci"] + change["everything else"] == pytest.approx(change["change in GaR"])


def test_a_country_that_is_new_has_no_change():
    model = bg.Quantile(predictors=["fci"])
    previous = model.fit(PANEL.select(countries="B", end="1979Q3"), 1)
    with pytest.warns(bg.DataWarning, match="no forecast from 1979Q3 for A"):
        table = model.fit(PANEL, 1).drivers(since=previous).to_frame()
    alone = model.fit(PANEL.select(countries="B"), 1).drivers(since=previous).to_frame()
    assert table.equals(alone)


@pytest.mark.parametrize(
    ("since", "message"),
    [
        ("1979Q4", "earlier origin within them, such as 1979Q3"),
        ("1979", "is not a quarter"),
        (bg.Historical().fit(PANEL.until("1979Q3"), 1), "has the model Historical"),
        (bg.Quantile().fit(PANEL.until("1979Q3"), 2), r"has the horizons \[1, 2\]"),
    ],
)
def test_a_comparison_that_makes_no_sense_is_refused(since, message):
    with pytest.raises(bg.OptionError, match=message):
        bg.Quantile().fit(PANEL, 1).drivers(since=since)


def test_the_chart_and_the_summary_show_the_parts_and_keep_names_as_text():
    names = ("_<b>", "$x_{")
    drivers = bg.Quantile(predictors=names).fit(driven_panel(predictors=names), 1).drivers()
    ax, found = drivers.plot("A"), contributions(drivers)
    ax.figure.canvas.draw()
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["baseline", *names, "GaR"]
    np.testing.assert_allclose([x.get_height() for x in ax.patches], found[list(names)])
    assert ax.patches[0].get_y() == found["baseline"]
    plt.close(ax.figure)
    assert "_&lt;b&gt;" in drivers._repr_html_()
    assert f"{found['GaR']:.2f}" in repr(drivers)
    assert "sample mean" in repr(drivers)


@pytest.mark.filterwarnings("ignore:The band has collapsed")  # every quantile is the formula
def test_an_earlier_fit_that_was_opened_without_its_code_takes_that_of_the_new_one(tmp_path):
    model = Formula(rule=lambda x, y: x * y, names=NAMES)
    now, then = model.fit(PANEL, 1), model.fit(PANEL.until("1975Q1"), 1)
    then.save(tmp_path / "then.nc")
    saved = bg.load(tmp_path / "then.nc")
    assert now.drivers(since=saved).to_frame().equals(now.drivers(since=then).to_frame())
    with pytest.raises(bg.OptionError, match="makes another forecast"):
        Formula(rule=lambda x, y: x + y, names=NAMES).fit(PANEL, 1).drivers(since=saved)
