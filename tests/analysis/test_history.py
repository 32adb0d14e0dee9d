"""GaR through time: `Fit.at`, `Fit.history`, and their chart and report."""

from dataclasses import dataclass, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesgar as bg
from bayesgar.data.panel import altered
from bayesgar.plots.chart_data import chart_data
from bayesgar.report import history as report
from bayesgar.report.blocks import Charts, Table, Text
from bayesgar.report.outlook import Outlook
from tests.analysis.support import Formula, FormulaFit, driven_panel
from tests.support import made_up_panel, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")

NAMES = ("fci", "spread")
PANEL = driven_panel(periods=80)
QUANTILE = bg.Quantile(predictors=NAMES)
INDEXED = bg.Quantile().with_indices(bg.Index("both", NAMES))
POOL = bg.Pool(models=[QUANTILE, "historical"], weights=[3, 1])
THEN = "1960Q2"
SLOW = pytest.mark.slow


def parts(history, country="A", horizon=1, column="contribution"):
    """Origins by parts."""
    table = history.to_frame().query("country == @country and horizon == @horizon")
    return table.pivot(index="origin", columns="part", values=column)


def one_by_one(fit, monkeypatch, **options):
    """The history without the shortcut of all origins at once."""
    monkeypatch.setattr(fit, "past_quantiles", lambda shifts, level: None)
    return fit.history(**options)


def ragged():
    """B begins late and has yet to publish, and the spread is late in A and has a late start."""
    growth, predictors = PANEL.growth, PANEL.predictors
    growth.iloc[:12, 1] = growth.iloc[-1, 1] = np.nan
    predictors["spread"].iloc[:6, 0] = predictors["spread"].iloc[-1, 0] = np.nan
    return bg.Panel(growth, predictors, units=PANEL.units)


def test_for_quantile_it_is_the_coefficients_times_the_data():
    fit = replace(QUANTILE, crossing="keep").fit(PANEL, 2)
    found = parts(fit.history(0.1), "B", 2)
    slope = fit.coefficients(0.1, draws=0).query("country == 'B' and horizon == 2")
    slope = slope.set_index("term")["estimate"]
    data = pd.DataFrame({x: PANEL.known(x)["B"] for x in NAMES})
    assert list(found.index) == list(PANEL.periods.astype(str))
    own = slope["constant"] + slope["lag1"] * PANEL.growth["B"]
    np.testing.assert_allclose(found["GaR"], own + data @ slope[list(NAMES)])
    np.testing.assert_allclose(found["baseline"], own + data.mean() @ slope[list(NAMES)])
    np.testing.assert_allclose(found[list(NAMES)], (data - data.mean()) * slope[list(NAMES)])


def test_quantiles_that_crossed_at_a_past_origin_are_sorted_there():
    predictors = PANEL.predictors
    predictors["fci"].iloc[[30, 50]] = [[40, 40], [-40, -40]]
    panel = bg.Panel(PANEL.growth, predictors).exclude(*PANEL.periods[[31, 51]])
    fit, anchors = QUANTILE.fit(panel, 1), [0.05, 0.25, 0.5, 0.75, 0.95]
    slopes = fit.coefficients(anchors, draws=0).query("country == 'A'")["estimate"]
    terms = np.column_stack([np.ones(80), panel.growth["A"], *(panel.known(x)["A"] for x in NAMES)])
    fitted = terms @ slopes.to_numpy().reshape(5, 4).T
    assert (fitted.argmin(axis=1) > 0).any()
    np.testing.assert_allclose(parts(fit.history())["GaR"], fitted.min(axis=1))


@pytest.mark.parametrize(
    ("model", "panel", "aggregation"),
    [
        (QUANTILE, ragged(), "period"),
        pytest.param(replace(QUANTILE, slopes="pooled"), PANEL, "cumulative", marks=SLOW),
        pytest.param(INDEXED, PANEL, "annualised", marks=SLOW),
        pytest.param(POOL, PANEL, "yoy", marks=SLOW),
    ],
)
def test_it_ends_in_the_drivers_adds_up_and_is_the_same_origin_by_origin(
    model, panel, aggregation, monkeypatch
):
    fit = model.fit(panel, [1, 3], aggregation=aggregation)
    table, drivers = fit.history().to_frame(), fit.drivers(interval=None).to_frame()
    assert list(table) == [*drivers, "outcome"]
    last = table[table["origin"] == str(panel.origin)].reset_index(drop=True)
    pd.testing.assert_frame_equal(last[list(drivers)], drivers, check_exact=True, check_dtype=False)
    totals = table[table["kind"] == "total"].set_index(["country", "horizon", "origin"])
    sums = table[table["kind"] != "total"].groupby(totals.index.names)["contribution"].sum()
    np.testing.assert_allclose(sums[totals.index], totals["contribution"])
    then = totals["contribution"].xs(THEN, level="origin").unstack("country")
    np.testing.assert_allclose(then, fit.at(THEN).forecast().gar())
    slow = one_by_one(fit, monkeypatch, start="1969Q1", horizon=3).to_frame()
    quick = table.query("origin >= '1969Q1' and horizon == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(slow, quick)


def test_each_country_begins_when_its_own_data_do():
    fit = QUANTILE.fit(ragged(), 1)
    # The spread in A and growth in B enter a quarter late, as they do today.
    assert fit.history().standing()["since"].tolist() == ["1951Q4", "1953Q2"]
    assert fit.at("1952Q1").forecast().countries == ["A"]
    with pytest.raises(bg.OptionError, match="cannot forecast from 1950Q2. Name a later origin"):
        fit.at("1950Q2")


def test_a_past_point_owes_nothing_to_later_data_but_the_parameters():
    fit = INDEXED.fit(PANEL, 1)
    later = (PANEL.periods > THEN)[:, None]
    changed = bg.Panel(
        PANEL.growth + 5 * later,
        {name: x - 7 * later for name, x in PANEL.predictors.items()},
        units=PANEL.units,
    )
    one, other = (parts(x.history())["GaR"] for x in (fit, fit.update(changed)))
    pd.testing.assert_series_equal(one[:THEN], other[:THEN])
    assert (one != other)["1960Q3":].all()
    pd.testing.assert_frame_equal(fit.at(THEN).loadings(), fit.loadings())


@pytest.mark.slow
def test_as_of_a_date_each_past_origin_is_seen_at_the_same_point_of_its_quarter():
    panel = bg.datasets.us().select(start="1995Q1").as_of("2019-11-15")
    fit = bg.Quantile(predictors=["nfci"]).fit(panel, 1)
    then, found = fit.at("2008Q3").forecast(), parts(fit.history(), "USA")
    assert str(then.as_of) == "2008-11-15" and list(found) == ["GaR", "baseline", "nfci"]
    assert found.at["2008Q3", "GaR"] == pytest.approx(then.gar().iloc[0, 0])


@pytest.mark.parametrize("model", [QUANTILE, INDEXED, POOL, bg.Historical()])
def test_a_fit_that_was_taken_back_says_so_and_cannot_pass_for_one_of_then(model, tmp_path):
    fit = model.fit(PANEL, 1)
    then = fit.at(THEN)
    assert then.forecast().note == "With parameters estimated on data to 1969Q4."
    assert str(then.forecast().origin) == THEN and f"taken back to {THEN}" in repr(then)
    assert fit.at("1969Q4") is fit and not fit.forecast().note
    with pytest.raises(bg.OptionError, match="parameters of 1969Q4"):
        then.save(tmp_path / "fit.nc")
    with pytest.raises(bg.OptionError, match="parameters of 1969Q4"):
        then.update(PANEL.until("1965Q1"))


@pytest.mark.parametrize(("tail", "word"), [("lower", "lower"), ("upper", "higher")])
def test_the_standing_counts_the_periods_that_were_milder(tail, word):
    index = pd.period_range("1990Q1", periods=21, freq="Q")
    values = pd.Series([*range(20), 3.5], index) * (1 if tail == "lower" else -1)
    growth = made_up_panel(periods=21, countries=["A"]).growth.set_axis(index)
    panel = bg.Panel(growth, {"x": values}, target=bg.Target(tail=tail))
    history = Formula(rule=lambda x: x, names=("x",)).fit(panel, 1).history()
    [row] = history.standing().to_dict("records")
    expected = {"gar": values.iloc[-1], "percentile": 0.8, "since": "1990Q1", "periods": 20}
    assert row == {"country": "A", "horizon": 1, **expected}
    assert history.in_words() == f"{word} than in 80% of quarters since 1990"
    assert history.in_words() in repr(history) and "not a backtest" in repr(history)


def test_a_model_without_predictors_has_a_history_and_a_flat_one_has_no_rank():
    fit = bg.Historical().fit(PANEL, 1)
    history = fit.history(start=THEN)
    assert (parts(history) == fit.forecast().gar().at[1, "A"]).all(axis=None)
    assert history.standing()["percentile"].isna().all()
    assert history.in_words("A") == f"the same as in every quarter since {THEN}"


def test_a_group_is_one_player():
    panel = driven_panel(periods=40, predictors=("x", "y", "z"))
    fit = Formula(rule=lambda x, y, z: x * y * z, names=("x", "y", "z")).fit(panel, 1)
    groups = {"both": ["x", "z"]}
    x, y, z = (panel.known(name)["A"] for name in "xyz")
    expected = ((x * z - x.mean() * z.mean()) * (y + y.mean()) / 2)[-3:]
    found = parts(fit.history(start="1959Q2", groups=groups))
    assert set(found) == {"baseline", "both", "y", "GaR"}
    np.testing.assert_allclose(found["both"], expected)
    change = fit.drivers(since="1959Q3", groups=groups).to_frame().set_index(["country", "part"])
    expected = (x * z).diff().iloc[-1] * y.iloc[-2:].mean()
    assert change.at[("A", "both"), "contribution"] == pytest.approx(expected)


def test_in_a_regression_a_group_is_the_sum_of_its_members_and_has_an_interval():
    fit = replace(QUANTILE, crossing="keep").fit(PANEL, 1)
    apart, together = parts(fit.history()), parts(fit.history(groups={"all": NAMES}))
    np.testing.assert_allclose(together["all"], apart[list(NAMES)].sum(axis=1))
    row = fit.drivers(groups={"all": NAMES}).to_frame().iloc[1]
    assert row["contribution"] == together["all"].iloc[-1] and row["lower"] < row["upper"]
    assert np.isnan(row["predictor_value"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"a": ["fcy"]}}, "In the group a: Unknown .* Did you mean 'fci'"),
        ({"groups": {"a": "fci", "b": "fci"}}, "fci is in two groups"),
        ({"groups": {"spread": "fci"}}, "names both a group and another part"),
        ({"groups": {"baseline": "fci"}}, "names both a group and another part"),
        ({"groups": {"a": []}}, "needs a name and predictors"),
        ({"groups": ["fci"]}, "Give a dict"),
        ({"horizon": 2}, "has horizons 1, not 2"),
        ({"start": "1980Q1"}, "the data run from 1950Q1 to 1969Q4"),
        ({"level": 5}, "strictly between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    fit = Formula(rule=np.add, names=NAMES).fit(PANEL, 1)
    with pytest.raises(bg.OptionError, match=message):
        fit.history(**options)


class Plain:
    """Its median is the last growth."""

    def fit(self, panel, horizon, aggregation, seed):
        self.spread = stats.norm.ppf([0.05, 0.95])[:, None, None] * panel.growth.std().to_numpy()
        return self.update(panel)

    def update(self, panel):
        self.panel = panel
        return self

    def forecast(self):
        quantiles = self.panel.growth.to_numpy()[-1] + self.spread
        labels = {"origin": self.panel.origin, "countries": self.panel.countries}
        return bg.Forecast.from_quantiles(quantiles, levels=[0.05, 0.95], **labels)


def test_a_plain_class_is_taken_back_only_if_it_says_how():
    def fitted(**methods):
        return bg.Pool(models=[type("Own", (Plain,), methods)(), "historical"]).fit(PANEL, 1)

    with pytest.raises(bg.OptionError, match=r"pool's Own: .* a method rewind\(panel\)"):
        fitted().history()
    with pytest.raises(bg.OptionError, match="is from 1969Q4, not 1960Q2"):
        fitted(rewind=lambda self, panel: self).at(THEN)
    growth = PANEL.growth["A"]
    own = growth[-4:] + stats.norm.ppf(0.05) * growth.std()
    expected = (own + np.quantile(growth, 0.05, method="inverted_cdf")) / 2
    found = parts(fitted(rewind=Plain.update).history(start="1969Q1"))
    np.testing.assert_allclose(found["GaR"], expected)


@pytest.mark.slow
def test_a_fit_that_does_not_say_how_and_one_without_its_code_refuse(tmp_path, monkeypatch):
    model = Formula(rule=np.add, names=NAMES)
    model.fit(PANEL, 1).save(tmp_path / "fit.nc")
    with pytest.raises(bg.OptionError, match="earlier date needs the code"):
        bg.load(tmp_path / "fit.nc").history()
    assert bg.load(tmp_path / "fit.nc", model=model).at(THEN).forecast().origin == pd.Period(THEN)
    monkeypatch.delattr(FormulaFit, "rewound")
    with pytest.raises(bg.OptionError, match="cannot be taken back .* a method rewound"):
        model.fit(PANEL, 1).at(THEN)


@dataclass(frozen=True, kw_only=True)
class Autoregression(bg.BayesianModel):
    name, method = "autoregression", "iterated"

    def prepare(self, task):
        return bg.Inputs(task=task, growth=task.panel.estimation_growth)

    def define(self, inputs):
        raise NotImplementedError

    def simulate(self, inputs, draws, shifts, rng):
        paths = [inputs.growth.to_numpy()[-1]]
        for _ in range(inputs.horizon):
            slope = draws["slope"][:, None]
            paths.append(slope * paths[-1] + rng.normal(size=(len(slope), len(inputs.countries))))
        return bg.Paths(np.stack(paths[1:], axis=1))


def autoregression(panel, horizon=1, aggregation="period", slope=0.5, **paths):
    posterior = xr.Dataset({"slope": (("chain", "draw"), np.full((2, 50), slope)), **paths})
    task = bg.Task.checked(panel, horizon, aggregation, seed=0)
    return Autoregression().restore(task, {"posterior": posterior})


def test_simulated_origins_share_their_random_numbers_so_noise_does_not_shake_the_line():
    history = autoregression(PANEL).history(start="1967Q1")
    shocks = parts(history)["GaR"] - 0.5 * PANEL.growth["A"].to_numpy()[-12:]
    assert np.ptp(shocks.iloc[:-1]) < 1e-12
    errors = parts(history, column="mc_error")["GaR"]
    assert (abs(shocks - stats.norm.ppf(0.05)) < 4 * errors).all() and errors.max() < 0.05


@pytest.mark.parametrize("slope", [0.5, 1e-4])
def test_a_rank_that_simulation_noise_decides_is_said_to_be(slope):
    history = autoregression(PANEL, slope=slope).history(start="1968Q1")
    assert ("within simulation noise" in history.in_words("A")) == (slope < 0.1)


def test_origins_that_a_model_cannot_forecast_from_are_passed_over():
    growth = PANEL.growth[-16:]
    growth.iloc[:4, 1] = np.nan
    fit = autoregression(bg.Panel(growth, units=PANEL.units), aggregation="yoy")
    # It needs both countries, and then three quarters of each.
    assert parts(fit.history()).index[0] == str(growth.index[6])


def test_a_bayesian_model_with_latent_paths_refuses():
    fit = autoregression(PANEL, path=(("chain", "draw", "period"), np.zeros((2, 50, 80))))
    with pytest.raises(bg.OptionError, match="latent states have seen the later data"):
        fit.history()


def test_the_quarters_already_known_count_as_new_data_and_not_as_re_estimation():
    growth = PANEL.growth
    growth.iloc[-1] = -10
    panel = bg.Panel(growth, units=PANEL.units)
    now, then = (autoregression(x, 1, "yoy", slope=0) for x in (panel, panel.until("1969Q3")))
    change = now.drivers(since=then).to_frame().set_index(["country", "part"])["contribution"]["A"]
    # One known quarter takes the place of another, and nothing else differs.
    factor = 0.9 / (1 + growth["A"].iloc[-4] / 100)
    expected = (100 + then.forecast().gar().at[1, "A"]) * (factor - 1)
    assert change["new growth data"] == change["change in GaR"] == pytest.approx(expected)
    assert change["re-estimation"] == 0


def test_the_chart_dates_forecasts_by_their_targets_and_marks_2020_at_its_edge():
    panel = bg.datasets.us().select(start="1990Q1")
    history = bg.Quantile(predictors=["nfci"]).fit(panel, [4]).history()
    ax = history.plot()
    drawn = chart_data(ax).set_index(["series", "x"]).sort_index()
    then = parts(history, "USA", 4).loc["2007Q4"]
    for series, part in {"5% GaR": "GaR", "Baseline": "baseline", "nfci": "nfci"}.items():
        assert drawn.at[(series, "2008Q4"), "value"] == then[part]
    ends = drawn.loc[("nfci", "2008Q4"), ["lower", "upper"]].tolist()
    assert ends == pytest.approx(sorted(then[["baseline", "GaR"]]))
    assert drawn.at[("Outcome", "2008Q4"), "value"] == panel.growth.at["2008Q4", "USA"]
    assert drawn.at[("NBER recession", "2008Q1"), "x_end"] == "2009Q2"
    texts = " ".join(" ".join(x.get_text() for x in ax.texts).split())
    assert ax.get_ylim()[0] > -5 and "−7.9" in texts and "Not a backtest" in texts
    plt.close(ax.figure)


def test_elsewhere_recessions_are_technical_ones_of_gdp_or_those_given():
    growth = PANEL.growth.abs()[["A"]]
    growth.loc[["1955Q1", "1960Q1", "1960Q2", "1960Q3"]] = -1

    def shaded(target=None, **options):
        ax = bg.Historical().fit(bg.Panel(growth, target=target), 1).history().plot(**options)
        plt.close(ax.figure)
        return chart_data(ax).query("kind == 'span'")[["series", "x", "x_end"]].values.tolist()

    assert shaded() == [["Technical recession", "1960Q1", "1960Q3"]]
    assert shaded(bg.Target("inflation", "upper")) == []
    given = pd.DataFrame({"peak": ["1957Q3"], "trough": ["1958Q2"]})
    assert shaded(recessions=given) == [["Recession", "1957Q4", "1958Q2"]]


@pytest.mark.slow
def unasked(fit, outlook):
    return report.blocks("", report.brief(fit, outlook.level, outlook.horizon), outlook)


def test_a_report_has_it_unasked_at_the_headline_horizon_and_in_the_words_of_the_series():
    panel = altered(PANEL, target=bg.Target("inflation", "upper"))
    fit = QUANTILE.fit(panel, 4, aggregation="yoy")
    lead, charts, table, note = unasked(fit, Outlook(fit.forecast(), 0.95, ["B"]))
    assert lead.text.startswith("In B, the 95% quantile of year-on-year inflation 4 quarters ahead")
    assert lead.text.endswith(fit.history().in_words("B", horizon=4) + ".")
    assert isinstance(charts, Charts) and isinstance(table, Table) and len(table.rows) == 2
    assert "not a backtest" in note.text
    assert not any(x in f"{lead}{charts}{table}{note}" for x in ("GaR", "GDP", "growth", "lower"))


def test_unasked_it_is_kept_cheap_or_says_why_there_is_none(monkeypatch):
    monkeypatch.setattr(report, "QUICK", report.QUICK._replace(origins=9))
    panel = driven_panel(periods=40, predictors=tuple("wxyz"))
    fit = Formula(rule=lambda *x: sum(x), names=tuple("wxyz")).fit(panel, 2)
    history = report.brief(fit, 0.05, 2)
    assert set(history.to_frame()["part"]) == {"GaR"} and "only on request" in history.note
    assert history.standing()[["horizon", "since"]].values.tolist() == [[2, "1958Q1"]] * 2
    monkeypatch.setattr(FormulaFit, "rewound", lambda *_: 1 / 0)
    [reason] = unasked(fit, Outlook(fit.forecast(), 0.05, None))
    assert isinstance(reason, Text) and "ZeroDivisionError" in reason.text


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["pooled", "linked"])
def test_bayes_quantile_is_taken_back_without_the_later_data(prior):
    model = bg.BayesQuantile(predictors=["fci"], level_count=5, prior=prior)
    panel = ragged()
    fit = quick_fit(model, panel, 1, jobs=1)
    history = parts(fit.history(start="1969Q3"), "B")["GaR"]
    then = fit.at("1969Q3").forecast()
    assert history["1969Q4"] == fit.forecast().gar().at[1, "B"]
    assert history["1969Q3"] == pytest.approx(then.gar().at[1, "B"], abs=0.05)
    growth, predictors = panel.growth, panel.predictors
    growth.iloc[-1, 0], growth.iloc[-2, 1] = 9, 9
    predictors["fci"].iloc[-1] = 9
    other = fit.update(bg.Panel(growth, predictors, units=panel.units))
    assert other.at("1969Q3").forecast().gar().equals(then.gar())
