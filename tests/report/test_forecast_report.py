import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgar as bg
from bayesgar.models.core.adapter import adapted
from bayesgar.report import provenance
from tests.analysis import dated
from tests.report.pages import HOSTILE, hostile_panel, report, value
from tests.support import made_up, made_up_panel, quick_fit

ONE = made_up_panel(countries=["USA"])


def counting(countries=("USA",), horizons=2, **description):
    """Draws -9, -8, ..., 90, one lower for each further horizon and ten for each country."""
    shifts = np.arange(horizons)[:, None] + 10 * np.arange(len(countries))
    draws = np.arange(-9.0, 91)[:, None, None] - shifts
    return bg.Forecast.from_draws(draws, origin="2016Q4", countries=countries, **description)


def test_the_finding_and_the_table_hold_the_risks(tmp_path):
    page = report(tmp_path, counting())
    assert page.finding == (
        "There is a 5% chance that GDP growth in USA falls below −5.00% in 2017Q1, "
        "and the same chance that it falls below −6.00% in 2017Q2."
    )
    assert page.table("GDP growth") == [
        ["USA", "2017Q1", "1 quarter", "−5.00", "−7.00", "40.00", "85.00", "9%"],
        ["", "2017Q2", "2 quarters", "−6.00", "−8.00", "39.00", "84.00", "10%"],
    ]
    assert "no track record" in page.text and "cannot be judged" in page.text
    assert "Heat map" not in page.text


def test_the_finding_says_what_is_averaged_and_never_calls_a_fraction_percent(tmp_path):
    page = report(tmp_path, counting(aggregation="average", units="fraction"), level=0.1)
    assert "10% chance that average GDP growth in USA falls below 0.00 in 2017Q1" in page.finding
    assert page.finding.endswith("−1.00 from 2017Q1 to 2017Q2.")


def test_a_panel_leads_with_the_country_most_at_risk_unless_one_is_chosen(tmp_path):
    forecast = counting(["A", "B", "C"])
    page = report(tmp_path, forecast)
    assert (
        page.finding.startswith("Of 3 countries, C is most at risk") and "−25.00%" in page.finding
    )
    assert page.table("Recent growth")[0] == ["C", "−25.0", "−26.0"]
    page = report(tmp_path, forecast, countries="B")
    assert "in B falls below −15.00%" in page.finding
    assert [tag for tag, _ in page.tags].count("svg") == 1


def test_the_heat_map_sets_outcomes_beside_gar_and_colours_by_sign(tmp_path):
    growth, _ = made_up()
    page = report(tmp_path, bg.Historical().fit(bg.Panel(growth), 1))
    for country, *cells in page.table("Recent growth"):
        gar = np.quantile(growth[country], 0.05, method="inverted_cdf")
        np.testing.assert_allclose([*map(value, cells)], [*growth[country][-8:], gar], atol=0.05)
    fills = dict(re.findall(r"\.s(\d+) \{ background: #(\w+)", page.source))
    cells = re.findall(r'<td class="s(\d+)[^>]*>([^<]*)', page.source)
    assert len(cells) == 27
    for shade, text in cells:
        red, _, blue = bytes.fromhex(fills[shade])
        assert abs(value(text)) < 0.4 or (red > blue) == (value(text) < 0)


@pytest.mark.slow
def test_two_hundred_countries_are_all_listed_in_a_small_file(tmp_path):
    panel = made_up_panel(countries=[f"C{number}" for number in range(200)])
    page = report(tmp_path, bg.Historical().fit(panel, 12))
    assert len(page.table("GDP growth")) == len(page.table("Recent growth")) == 200
    assert "12 of 200 countries" in page.text and len(page.source) < 400_000


def test_a_forecast_of_one_quantile_shows_only_what_it_knows(tmp_path):
    forecast = bg.Forecast.from_quantiles([[[-1.0]]], levels=[0.05], origin=2016, countries=["A"])
    assert report(tmp_path, forecast).table("GDP growth") == [
        ["A", "2017", "1 year", "−1.00", *"––––"]
    ]


@pytest.mark.slow
def test_a_failure_to_converge_comes_first_even_from_a_saved_fit(tmp_path):
    quick_fit(bg.SV(), ONE, 1).save(tmp_path / "fit.nc")
    fit = bg.load(tmp_path / "fit.nc")
    page = report(tmp_path, fit)
    assert any("NOT converged" in text for text in page.texts("header"))
    assert "Fit again with more draws" in page.text
    worst = fit.summary().sort_values("ess").iloc[0]
    row = page.table(f"The 8 of {len(fit.summary())} parameters")[0]
    assert (row[0], row[5]) == (worst["parameter"], f"{worst['ess']:.0f}")
    assert row[6] == f"{worst['ess_tail']:.0f}"


class Plain:
    """A class of a user's own."""

    def fit(self, panel, horizon, aggregation, seed):
        return self

    def forecast(self):
        return replace(counting(horizons=1), origin=ONE.origin)

    def summary(self):
        return pd.DataFrame({"ess": [900.0], "rhat": [1.001]}, ["slope"])


@dataclass(frozen=True, kw_only=True)
class Sampled(bg.Model):
    name, method = "sampled", "direct"

    def estimate(self, task, sampling):
        draws = task.rng("draws").normal(size=(4, 500))
        return self.restore(task, {"posterior": xr.Dataset({"slope": (("chain", "draw"), draws)})})

    def restore(self, task, estimates):
        return SampledFit(self, task, estimates)


class SampledFit(bg.Fit):
    forecast, carried_to = Plain.forecast, None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")  # the forecast is not of these data
def test_a_users_own_model_has_its_convergence_shown_even_without_its_code(tmp_path):
    plain = adapted(Plain()).fit(ONE, 1)
    page = report(tmp_path, plain)
    assert page.table("Parameters") == [["slope", "all", *"–––", "900", "–", "1.001"]]
    assert "1.001 and the lowest ESS 900. " in page.text and Plain.__doc__ in page.text
    plain.save(tmp_path / "plain.nc")
    assert "no chains" in report(tmp_path, bg.load(tmp_path / "plain.nc")).text
    (fit := Sampled().fit(ONE, 1)).save(tmp_path / "sampled.nc")
    page = report(tmp_path, bg.load(tmp_path / "sampled.nc"))
    assert f"tail ESS {fit.summary()['ess_tail'][0]:.0f}, in 4 chains of 500 draws" in page.text


@pytest.mark.slow
def test_the_sections_come_in_order_and_credit_the_data(tmp_path):
    panel = bg.datasets.us().exclude("2020Q1:2020Q3", "2009Q1")
    page = report(tmp_path, bg.Quantile(predictors=["nfci"], lags=2).fit(panel, 1, seed=77))
    assert page.texts("h2", but="span") == [
        *("Fan chart", "Risks", "GaR through time", "Drivers", "Track record", "Convergence"),
        "Data, options and versions",
    ]
    for fact in (*panel.notes, "2009Q1, 2020Q1 to 2020Q3", "lags=2", "77", bg.__version__):
        assert fact in page.text
    assert not page.texts("alert")
    *parts, total = (value(row[1]) for row in page.table("Contributions"))
    assert sum(parts) == pytest.approx(total, abs=0.011)
    assert total == value(page.table("GDP growth")[0][3])


@pytest.mark.slow
def test_analyses_are_shown_with_their_numbers_and_caveats(tmp_path):
    fit = bg.Quantile(predictors=["fci"]).fit(ONE, 1)
    scenario = fit.scenario({"fci": 0.5})
    change = fit.drivers(since="1967Q1", interval=None)
    page = report(tmp_path, fit, analyses={"tight": scenario, "": change, "Other": counting()})
    assert "Scenario “tight”" in page.text and "not causal" in page.text
    before, after = (x.gar().iloc[0, 0] for x in (fit.forecast(), scenario.forecast))
    shown = [*map(value, page.table("The scenario")[0][2:5])]
    np.testing.assert_allclose(shown, [before, after, after - before], atol=0.005)
    earlier = fit.model.fit(ONE.until("1967Q1"), 1).forecast().gar().iloc[0, 0]
    total = value(page.table("Contributions to the change")[-1][1])
    assert total == pytest.approx(before - earlier, abs=0.005)
    assert f"{'lower' if before < earlier else 'higher'} than in the forecast from" in page.text
    assert "Other" in page.texts("h2") and "below −5.00% in 2017Q1" in page.text


@pytest.mark.slow
def test_the_track_record_is_that_of_the_model_or_says_that_it_is_not(tmp_path):
    design = {"first_origin": "1960Q1", "horizon": 1, "levels": [0.05], "jobs": 1}
    table = bg.backtest(bg.Historical(), ONE, out=tmp_path / "past", **design).forecasts.dropna(
        subset="actual"
    )
    fit = bg.Historical().fit(ONE, 1)
    page = report(tmp_path, fit, backtest=tmp_path / "past")
    assert f"in {(table['actual'] < table['gar']).sum()} of {len(table)} forecasts" in page.text
    assert "pseudo-out-of-sample" in page.text and not page.texts("alert")
    other = replace(counting(["DEU"], aggregation="average"), model="mine")
    (alert,) = report(tmp_path, other, backtest=tmp_path / "past", level=0.1).texts("alert")
    for gap in ("not include mine", "not include DEU", "10% level", "period growth"):
        assert gap in alert


@pytest.mark.slow
def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    panel = hostile_panel()
    fit = bg.Quantile(predictors=list(panel.predictors)).fit(panel, 1)
    scenario = fit.scenario({HOSTILE[0]: 0.1, HOSTILE[3]: 0.1})
    page = report(tmp_path, fit, analyses={HOSTILE[0]: scenario}, title=HOSTILE[0])
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.texts("title") == page.texts("h1") == HOSTILE[:1]
    assert {row[0] for row in page.table("GDP growth")} == set(HOSTILE)
    charts = page.texts("svg")
    assert all(name in charts for name in HOSTILE)
    assert all(charts.count(name) > 1 for name in panel.predictors)
    links = [y for _, found in page.tags for x, y in found.items() if x.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"https?:|@import|url\((?!#)", page.source)


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (pd.DataFrame(), {}, "DataFrame has no report"),
        (counting(), {"countries": ["US"]}, "Did you mean 'USA'"),
        (counting(), {"level": 5}, "between 0 and 1"),
        (counting(), {"analyses": ["nfci"]}, "str is not an analysis"),
        (counting(), {"backtest": "absent"}, "no file"),
    ],
)
def test_bad_input_leaves_the_earlier_report(tmp_path, result, options, message):
    (tmp_path / "report.html").write_text("earlier", encoding="utf-8")
    with pytest.raises(bg.BayesgarError, match=message):
        report(tmp_path, result, **options)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == "earlier"


def test_priors_are_listed_one_by_one_under_their_model():
    model = bg.FactorSV(mean=["fci"], priors=bg.FactorSVPriors(reversal=(0.7, 0.99)))
    models = {"alone": model, "pooled": bg.Pool(models=[bg.Historical(), model])}
    _, options, first, alone, second, pooled = provenance.options(models, {})
    assert all("mean=fci" in text and "reversal" not in text for _, text in options.pairs)
    assert (first.text, second.text) == ("alone: priors", "pooled: factor-sv.priors")
    assert list(dict(alone.pairs)) == list(vars(model.priors))
    assert dict(alone.pairs)["reversal"] == dict(pooled.pairs)["reversal"] == "0.7, 0.99"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
def test_a_nowcast_has_its_date_its_reach_and_what_moved(tmp_path):
    growth, monthly = dated.figures(("jobs", HOSTILE[0]))
    panel, model = dated.read(growth, monthly, {"jobs": 5}), bg.Quantile(predictors=["jobs"])
    fit = model.fit(panel.as_of("2019-09-10"), 2)
    analyses = [
        fit.drivers(since="2019-09-03", interval=None),
        bg.arrivals(model, panel, dates=["2019-09-03", "latest"], as_of="2019-09-10"),
    ]
    past = bg.backtest(bg.Historical(), panel, first_origin="2018Q4", horizon=1, days=[50, 80])
    page = report(tmp_path, fit, analyses=analyses, backtest=past)
    assert page.texts("h1") == ["Growth-at-Risk: A, as of 2019-09-10"]
    assert [row[2] for row in page.table("GDP growth")] == ["nowcast", "2 quarters"]
    assert page.table("How far each series reaches") == [
        ["growth", "quarterly", "2019Q2", "2019-08-14", "45 days", "assumed"],
        ["jobs", "monthly", "2019-08", "2019-09-05", "5 days", "given"],
        [HOSTILE[0], "monthly", "2019-07", "2019-08-30", "30 days", "assumed"],
    ]
    change = analyses[0].median.to_frame()["contribution"][2]
    shown = page.table("Contributions to the change since 2019-09-03 in the median")[-1][1]
    assert value(shown) == pytest.approx(change, abs=0.005)
    for words in (
        f"The model does not use {HOSTILE[0]}.",
        "from 2019-09-03 to 2019-09-10, GaR for 2019Q3 went",
        "is as of 80 days after the origin, but this forecast is as of 72 days",
    ):
        assert words in page.text
    assert any("forecast as of 2019-09-10" in text for text in page.texts("svg"))
    assert "left unused: jobs (to 2020-03)" in report(tmp_path, model.fit(panel, 1)).text
