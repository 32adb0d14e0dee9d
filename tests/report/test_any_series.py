"""Reports, charts and printed tables follow the target and the aggregation."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesgar as bg
from bayesgar.analysis.plan import Plan
from bayesgar.cli.printing import terminal
from bayesgar.cli.printing.risks import print_outcome
from bayesgar.jobs.forecast import ForecastJob
from bayesgar.report.outlook import Outlook
from bayesgar.settings import ForecastSettings, SamplerSettings
from tests.report.pages import report, value
from tests.support import made_up

WRONG = re.compile(r"GDP|growth|contract|downside|\bGaR\b", re.IGNORECASE)
UK = "United Kingdom of Great Britain and Northern Ireland"


def counting(target, sign=1, countries=("A",), horizons=2, **description):
    """Draws -9.5, -8.5, ..., 91.5, one higher for each further horizon and ten for each country."""
    shifts = np.arange(horizons)[:, None] + 10 * np.arange(len(countries))
    draws = sign * (np.arange(-9.5, 92)[:, None, None] + shifts)
    labels = {"origin": "2016Q4", "countries": countries, "joint_over": "country"}
    return bg.Forecast.from_draws(draws, target=target, **labels, **description)


def mirrored(countries=("A", "B")):
    """Inflation with its upper tail, and its negative with the lower."""
    growth, predictor = made_up(countries=countries)
    targets = bg.Target("inflation", "upper", 1), bg.Target("inflation", "lower", -1)
    units = "percent on the previous quarter"
    return [
        bg.Panel(sign * growth, {"fci": predictor}, units=units, target=target)
        for sign, target in zip((1, -1), targets, strict=True)
    ]


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+\.\d+(?![\d%])", text)]


def test_a_report_on_inflation_is_of_the_upper_tail(tmp_path):
    page = report(tmp_path, counting(bg.Target("inflation", "upper", {1: 80, 2: 70})))
    assert page.finding == (
        "There is a 5% chance that inflation in A rises above 86.50% in 2017Q1, "
        "and the same chance that it rises above 87.50% in 2017Q2."
    )
    first, second = page.table("Inflation")
    shortfall = (np.arange(87.5, 92).sum() + 0.1 * 86.5) / 5.1
    assert first[3:5] == ["86.50", f"{shortfall:.2f}"] and first[6] == "−4.50"
    assert (first[-2:], second[-2:]) == (["80.00", "12%"], ["70.00", "23%"])
    assert "Chance above 80" in page.text and "Threshold" in page.texts("svg")
    assert not WRONG.search(page.source)


def test_a_panel_mirrors_its_negative_with_the_worst_country_first(tmp_path):
    up, down = (
        report(tmp_path, counting(bg.Target("inflation", tail, sign * 95), sign, ["A", "B"]))
        for tail, sign in (("upper", 1), ("lower", -1))
    )
    assert up.finding.startswith("Of 2 countries, B is") and down.finding.startswith(
        up.finding[:20]
    )
    assert "is above 95 in 1 of the 2" in up.text and "is below −95 in 1 of the 2" in down.text
    for high, low in zip(up.table("Inflation"), down.table("Inflation"), strict=True):
        assert (high[:3], high[-1]) == (low[:3], low[-1])
        assert [value(high[x]) for x in (3, 4, 6)] == [-value(low[x]) for x in (3, 4, 6)]
    shades = [re.findall(r'<td class="s(\d+)', page.source) for page in (up, down)]
    assert shades[0] == shades[1] and int(shades[0][0]) < 8 < int(shades[0][-1])


@pytest.mark.parametrize(
    ("aggregation", "horizons", "ending"),
    [
        ("yoy", 6, "−1.50% in 2017Q4, and the same chance that it falls below 0.50% in 2018Q2."),
        ("cumulative", 4, "−1.50% from 2017Q1 to 2017Q4."),
        ("annualised", 2, "−3.50% from 2017Q1 to 2017Q2."),
    ],
)
def test_the_headline_of_compounded_growth_is_a_year_ahead(aggregation, horizons, ending):
    forecast = counting(bg.Target(), horizons=horizons, aggregation=aggregation)
    outlook = Outlook(forecast, 0.05, None)
    assert outlook.finding().endswith(f"GDP growth in A falls below {ending}")
    assert outlook.figures()[0][0] == ending[:6]


def test_a_short_table_keeps_the_headlines_horizon():
    forecast = counting(bg.Target(), 1, list("ABCD"), 12, aggregation="yoy")
    (table,) = Outlook(forecast, 0.05, None).risks()
    assert table.headers[1:5] == ["2017Q1", "2017Q4", "2018Q4", "2019Q4"]


def test_a_level_with_no_threshold_is_not_set_against_zero():
    forecast = counting(bg.Target("unemployment", "upper", transform="none"), countries=list("ABC"))
    outlook = Outlook(forecast, 0.95, None)
    assert "zero" not in repr([outlook.context(), outlook.figures(), *outlook.risks()])
    assert forecast.plot_fan("C", ax=Figure().add_subplot()).get_ylim()[0] > 0


def test_the_joint_table_is_of_the_bad_tail():
    forecast = counting(bg.Target("inflation", "upper", 4), countries=["A", "B"], horizons=1)
    rows = pd.DataFrame({"country": ["A", "B"], "bound": [5.0, 6.0], "prob_joint_beyond": 0.25})
    rows = rows.assign(level=0.95, horizon=1, k=2, method="model")
    (table,) = Outlook(forecast, 0.95, None).joint(rows)
    assert table.caption == "Bounds that 2 or more countries rise above with probability 5%"
    assert [x.text for x in table.rows[-1]] == ["Chance that 2 or more are above 4", "25%"]


def test_a_short_past_clips_2020_as_the_usual_one_does():
    forecast = bg.Historical().fit(bg.datasets.us().until("2021Q4"), 1).forecast()
    ax = forecast.plot_fan(history=8, ax=Figure().add_subplot())
    assert {"−7.9", "+7.8"} <= {text.get_text() for text in ax.texts} and ax.get_ylim()[0] > -4


def test_a_workbook_says_which_columns_are_of_the_bad_tail(tmp_path):
    bg.write_xlsx(counting(bg.Target("inflation", "upper", 4)), tmp_path / "book.xlsx")
    notes = pd.read_excel(tmp_path / "book.xlsx", "notes", index_col=0, engine="calamine")[
        "meaning"
    ]
    assert "mean above" in notes["shortfall"] and "inflation" in notes["name"]


def test_arrivals_on_a_year_earlier_have_that_outcome():
    panel = bg.datasets.us()
    path = bg.arrivals(bg.Historical(), panel, "2008Q4", aggregation="yoy")
    expected = 100 * ((1 + panel.growth.loc["2008Q1":"2008Q4", "USA"] / 100).prod() - 1)
    assert path.outcome["USA"] == pytest.approx(expected)
    assert {x.aggregation for x in path.forecasts} == {"yoy"}
    with pytest.raises(bg.OptionError, match="aggregation"):
        bg.arrivals(bg.Historical(), panel, "2008Q4", aggregation="cumulative")


def printed(panel, capsys, **plan):
    job = ForecastJob(
        model=bg.Quantile(predictors=["fci"]),
        label="quantile",
        panel=panel,
        settings=ForecastSettings(horizon=1, joint=1, joint_method="bonferroni"),
        sampling=SamplerSettings(),
        plan=Plan(**plan),
    )
    print_outcome(outcome := job.run(lambda text: None, 1, False))
    return capsys.readouterr().out, outcome


@pytest.mark.slow
def test_a_whole_run_on_inflation_mirrors_its_negative(capsys, tmp_path):
    plan = {"shocks": {"fci": 0.2}, "term_structure": True}
    (up, high), (down, low) = (printed(panel, capsys, **plan) for panel in mirrored())
    assert not WRONG.search(up) and up.startswith("Inflation at risk") and "P(above 1)" in up
    assert "rise above their bounds with probability 0.05" in up
    risks, rest = (numbers(x.partition("Joint")[0]) for x in (up, down))
    assert len(risks) == 8
    assert_allclose(risks, np.negative(rest), atol=0.011)
    # Sorted, since the ends of an interval change places.
    assert_allclose(*(np.sort(np.abs(numbers(x))) for x in (up, down)), atol=0.011)
    tables = [
        x.findings.scenario.to_frame(at, interval=None) for x, at in ((high, 0.95), (low, 0.05))
    ]
    assert_allclose(tables[0]["difference"], -tables[1]["difference"], atol=1e-3)
    assert_allclose(*(table["prob_beyond_scenario"] for table in tables), atol=1e-3)
    assert not WRONG.search(repr(high.findings.scenario))
    assert not WRONG.search(report(tmp_path, high.fit, analyses=[high.findings.scenario]).source)


@pytest.mark.slow
def test_the_exhibits_that_were_asked_for_are_printed(capsys):
    plan = {"history": True, "effects": True, "effects_horizon": 1, "stress": {"1967Q3": 2.0}}
    shown, outcome = printed(mirrored([UK])[0], capsys, **plan)
    assert repr(outcome.findings.history) in shown and repr(outcome.findings.effects) in shown
    assert f"\n{UK}\n" in shown and "1 in " in shown and not WRONG.search(shown)


def test_the_terminal_breaks_no_name_and_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    name = "credit_to_private_nonfinancial_sector_over_output_gap_lagged"
    rows = [[name, "2020Q1", "-12.34", "-13.00 to -11.00"], [UK, "2020Q1", "1.00", ""]]
    terminal.show(["Part", "Target", "Contribution", "90% interval"], rows, words=["Part"])
    shown = capsys.readouterr().out
    assert "-13.00 to -11.00" in shown and "…" not in shown
    assert all(word in shown for word in (*name.split("_"), *UK.split()))
