"""A desk's table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from bayesgar.analysis.country_names import spelled_out
from bayesgar.cli.printing.desk import print_desk
from bayesgar.models.core.adapter import adapted
from bayesgar.report.blocks import Table
from bayesgar.report.desk import blocks
from tests.analysis.support import driven_panel
from tests.support import made_up_panel, made_up_vintages, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.BayesgarWarning")
COUNTRIES = ("USA", "DEU", "GBR", "KOR")
MODEL = bg.Quantile(predictors=["fci"], crossing="keep")


@pytest.fixture(scope="module")
def panel():
    return driven_panel(80, COUNTRIES, ("fci",))


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel, 2)


def rows(desk):
    return desk.to_frame().set_index("country")


def stated(origin="2019Q4", **gar):
    quantiles = np.array([list(gar.values())] * 2)[:, None] + [[[0]], [[1]]]
    return bg.Forecast.from_quantiles(
        quantiles, origin=origin, levels=[0.05, 0.25], countries=list(gar)
    )


def test_every_column_follows_from_the_coefficients_and_the_data(panel, fit):
    table, forecast = rows(bg.desk(fit, level=0.1, horizon=2)), fit.forecast()
    slopes = fit.coefficients(0.1, draws=0).query("horizon == 2")
    b = slopes.pivot(index="term", columns="country", values="estimate")
    past = b.loc["constant"] + b.loc["lag1"] * panel.growth + b.loc["fci"] * panel.known("fci")
    now, then = past.iloc[-1].sort_values(), past.iloc[-2].sort_values()
    assert list(table.index) == list(now.index)
    assert list(table["rank"]) == [1, 2, 3, 4]
    assert list(table["rank_change"]) == [
        then.index.get_loc(x) - n for n, x in enumerate(now.index)
    ]
    expected = {
        "gar": now,
        "change": now - then,
        "percentile": (past.iloc[:-1] > past.iloc[-1]).mean(),
        "median": forecast.gar(0.5).loc[2],
        "prob_beyond": forecast.prob_below(0).loc[2],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values[table.index], err_msg=name)
    assert set(table["basis"]) == {"today's parameters"}
    assert "not what was forecast then" in bg.desk(fit).note


def test_the_last_round_may_be_an_origin_a_fit_or_a_forecast(panel, fit):
    earlier = MODEL.fit(panel.until("1969Q1"), 2)
    change = (fit.forecast().gar() - earlier.forecast().gar()).loc[1]
    for since in ("1969Q1", earlier, earlier.forecast(), {"quantile": earlier}):
        table = rows(bg.desk(fit, since=since, history=False))
        np.testing.assert_allclose(table["change"], change[table.index])
        assert set(table["since"]) == {"1969Q1"}
    assert rows(bg.desk(fit, since=False))["change"].isna().all()
    both = bg.desk([fit, bg.Historical().fit(panel)], since=earlier, history=False).to_frame()
    assert both.groupby("model")["change"].count().to_dict() == {"quantile": 4, "historical": 0}


@pytest.mark.slow
def test_as_of_a_date_the_last_round_may_be_a_day():
    vintages = made_up_vintages()
    now, then = (MODEL.fit(vintages.as_of(x), 1) for x in ("2004-12-25", "2004-11-25"))
    table = rows(bg.desk(now, since=then, history=False))
    change = (now.forecast().gar() - then.forecast().gar()).loc[1]
    np.testing.assert_allclose(table["change"], change[table.index])
    assert set(table["since"]) == {"2004-11-25"}
    assert rows(bg.desk(now))[["change", "percentile"]].notna().all(axis=None)


def test_a_newcomer_moves_no_rank_and_ties_share_one():
    table = rows(bg.desk(stated(A=-1, B=-2, C=-3, D=-3), since=stated("2019Q3", A=-2, B=-1, C=-3)))
    assert table["rank"].to_dict() == {"C": 1, "D": 1, "B": 3, "A": 4}
    assert table["rank_change"].dropna().to_dict() == {"C": 0, "B": 1, "A": -1}
    assert table[["median", "percentile"]].isna().all(axis=None)


def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative(panel, fit):
    other = bg.Panel(-panel.growth, panel.predictors, target=bg.Target("inflation", tail="upper"))
    lower, upper = bg.desk(fit), bg.desk(MODEL.fit(other, 2))
    same, turned = ["rank", "rank_change", "percentile"], ["gar", "change", "median"]
    pd.testing.assert_frame_equal(rows(upper)[same], rows(lower)[same])
    pd.testing.assert_frame_equal(rows(upper)[turned], -rows(lower)[turned])
    np.testing.assert_allclose(rows(upper)["prob_beyond"], rows(lower)["prob_beyond"], atol=1e-3)
    text = repr(upper) + str(list(blocks("", upper, None)))
    assert not any(x in text for x in ("GaR", "growth", "GDP", "ontraction", "lowest"))


def test_dropped_and_unconverged_countries_are_marked_with_one_note(panel, capsys):
    growth = panel.growth
    growth.iloc[:-5, 2:] = np.nan
    short = bg.Panel(growth, panel.predictors)
    fits = {"<b>": MODEL.fit(short, 1), "rough": quick_fit(bg.BayesQuantile(), short, 1)}
    desk = bg.desk(fits)
    table = desk.to_frame()
    assert list(table["status"]) == ["ok", "not converged"] * 2 + ["dropped"] * 4
    assert table["rank"].tail(4).isna().all()
    assert desk.note.count("United Kingdom, Korea") == 1
    assert "every country (rough)" in desk.note
    assert "&lt;b&gt;" in desk._repr_html_()
    print_desk(desk)
    lines = capsys.readouterr().out.splitlines()
    assert ["†" in x for x in lines if x.startswith("Korea")] == [True, True]
    assert max(len(x) for x in lines if x.startswith("Germany")) <= 80
    ax = desk.plot(ax=Figure().add_subplot())
    assert ax.get_yticklabels()[-1].get_text() == "Korea†"
    drawn = bg.chart_data(ax).query("series == 'rough'")
    np.testing.assert_allclose(drawn["value"], table.query("model == 'rough'")["gar"].dropna())


def test_a_model_that_cannot_go_back_says_so_and_is_still_ranked(panel):
    class Plain:
        def fit(self, panel, horizon, aggregation, seed):
            return self

        def forecast(self):
            return stated(panel.origin, USA=0.0, DEU=-1.0)

    desk = bg.desk(adapted(Plain()).fit(panel, 1))
    assert list(rows(desk)["name"][:2]) == ["Germany", "United States"]
    assert "Plain has no change" in desk.note
    assert "not set against history" in desk.note


def test_a_history_at_hand_is_used_if_it_is_the_right_one(fit):
    past = fit.history(start="1965Q1")
    assert set(rows(bg.desk(fit, history=past))["history_since"]) == {"1965Q1"}
    with pytest.raises(bg.OptionError, match="The history is not that of"):
        bg.desk(fit, level=0.1, history=past)


@pytest.mark.parametrize("freq", ["Y", "M"])
def test_other_frequencies_and_one_country(freq):
    fit = MODEL.fit(made_up_panel(countries=("JPN",), freq=freq), 1)
    lead, table = blocks("", bg.desk(fit), None)
    assert lead.text.startswith("Japan has a 5% GaR")
    assert {"Y": "own years", "M": "own months"}[freq] in table.note


@pytest.mark.slow
def test_a_report_has_three_models_to_a_table():
    forecasts = {f"m{n}": stated(A=-1.0, B=-n / 2) for n in range(5)}
    lead, *others = blocks("", bg.desk(forecasts), None)
    assert "A is most at risk under m0" in lead.text
    assert "B ranks first under m2, m3 and m4" in lead.text
    assert [len(x.groups) for x in others if isinstance(x, Table)] == [4, 3]


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (["USA"], ["United States"]),
        (["GBR", "Holland", "KOR", "EA20"], ["United Kingdom", "Holland", "Korea", "EA20"]),
        (["DE", "EL", "UK", "FR"], ["Germany", "Greece", "United Kingdom", "France"]),
        (["CA", "DE", "TX", "NY"], ["CA", "DE", "TX", "NY"]),
        (["Deutschland", "Great Britain"], ["Deutschland", "Great Britain"]),
        (["COD", "COG"], ["DR Congo", "Congo"]),
    ],
)
def test_only_the_codes_of_countries_are_spelled_out(given, names):
    assert list(spelled_out(given).values()) == names


def test_what_cannot_be_compared_is_refused(panel, fit):
    forecast = fit.forecast()
    for fits, options, message in [
        ([], {}, "There are no fits"),
        (MODEL, {}, "not of a Quantile"),
        ([fit, fit], {}, "have one name"),
        ({"a": fit, "b": fit.at("1969Q1")}, {}, "differ in their origin"),
        ({"a": fit, "b": replace(forecast, units="log")}, {}, "differ in their units"),
        (fit, {"horizon": 3}, "has the horizons 1, 2, not 3"),
        (fit, {"since": forecast}, "not an earlier round"),
        (fit, {"since": "1990Q1"}, "cannot be taken since"),
        (fit, {"since": bg.Historical().fit(panel.until("1969Q1"), 2)}, "has the model"),
        (fit, {"since": {"quantil": fit}}, "Did you mean 'quantile'"),
        (fit, {"since": {"quantile": "1969Q1"}}, "Give a fit or a forecast"),
        (forecast, {"since": "1969Q1"}, "without its fit"),
        (fit, {"horizn": 1}, "Unknown argument"),
        (fit, {"since": "1969Q1", "chains": 0}, "chains is 0"),
    ]:
        with pytest.raises(bg.OptionError, match=message):
            bg.desk(fits, **options)
