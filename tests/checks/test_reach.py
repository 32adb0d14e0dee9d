"""The checks reach every kind of fit and every output, once."""

import html

import pandas as pd
import pytest
import xarray as xr

import bayesgar as bg
from bayesgar.errors import checks_postponed
from bayesgar.models.core.arviz_bridge import container
from tests.checks.support import Own, changed, only, ordinary, said
from tests.support import quick_fit

GROWTH, X = ordinary()
BROKEN = bg.Panel(changed(GROWTH, {"2019Q4": 30}), {"x": X})
INDEXED = bg.Quantile().with_indices(bg.Index("both", ["x", "y"]))


@pytest.mark.parametrize(
    "model",
    [bg.GARCH(), bg.Pool(models=["garch", "quantile", Own()], weights="learned", origins=5)],
)
def test_one_fault_gives_one_message(model):
    assert "30 in 2019Q4" in only(model.fit, BROKEN)


def test_many_countries_give_one_message():
    growth = changed(ordinary("ABCDEFGHIJ")[0], {"2019Q4": 30})
    assert "and 3 more" in only(bg.GARCH().fit, bg.Panel(growth))
    growth = ordinary("AB")[0]
    growth.loc["2001Q1", "A"], growth.loc["2002Q2", "B"] = 40, 50
    message = only(bg.Historical().fit, bg.Panel(growth))
    assert "B has 50 in 2002Q2" in message
    assert "Likewise for A (2001Q1)" in message
    growth = ordinary("ABC")[0]
    growth.loc["2015Q1":, ["B", "C"]] = None
    assert "B ends in 2014Q4" in (message := only(bg.GARCH().fit, bg.Panel(growth)))
    assert "Likewise for C" in message


@pytest.mark.slow
@pytest.mark.parametrize("model", [bg.GARCH(), bg.Pool(models=["garch", "historical"])])
def test_an_update_is_checked_and_keeps_its_sample(model, tmp_path):
    fit = model.fit(BROKEN.until("2018Q4"))
    assert "30 in 2019Q4" in only(fit.update, BROKEN)
    later = fit.update(BROKEN.until("2019Q3"))
    later.save(tmp_path / "fit.nc")
    for each in (fit, later, bg.load(tmp_path / "fit.nc")):
        assert "Estimated on 95 observations from 1995Q2 to 2018Q4." in repr(each)


def test_an_imported_posterior_is_checked():
    model = bg.MSAR()
    with checks_postponed():
        posterior = quick_fit(model, BROKEN).posterior
    task = xr.Dataset({"steps_ahead": ("step", [1]), "averaged": 0})
    idata = container({"posterior": posterior, "constant_data": task})
    unknown, fault = said(model.from_posterior, idata, BROKEN)
    assert unknown.startswith("Cannot tell which PyMC model") and "30 in 2019Q4" in fault


def test_an_index_names_the_series_at_fault():
    panel = bg.Panel(GROWTH, {"x": X, "y": changed(X.shift(3).fillna(0), {"2019Q4": -999})})
    assert only(INDEXED.fit, panel).startswith("A predictor has a wild value: y for A is -999")


def test_a_pool_names_the_member_at_fault():
    message = only(bg.Pool(models=["historical", Own(sd=0.01)]).fit, bg.Panel(GROWTH))
    assert message.startswith("The band has collapsed in the pool's Own")


def test_a_class_of_your_own_answers_for_the_predictors_that_it_looked_at():
    panel = bg.Panel(GROWTH, {"x": changed(X, {"2019Q4": 80}), "y": X})
    for fit in (
        lambda model: bg.backtest(model, panel, first_origin="2019Q4", jobs=1),
        lambda model: bg.Pool(models=["historical", model]).fit(panel),
    ):
        assert "x for A is 80" in only(fit, Own("x"))
        assert not said(fit, Own("y"))


@pytest.mark.parametrize(
    ("model", "sample"),
    [
        (bg.Historical(), "98 observations from 1995Q1 to 2019Q4."),
        (bg.GARCH(lags=2), "94 observations from 1995Q3 to 2019Q4."),
        (bg.Quantile(predictors=["x"]), "74 observations from 2000Q3 to 2019Q4, at horizon 2"),
        (bg.SV(lags=1, mean=["x"]), "74 observations from 2000Q3 to 2019Q4, at horizon 2"),
        (bg.MSAR(predictors=["x"]), "76 observations from 2000Q2 to 2019Q4."),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_a_fit_shows_its_real_sample(model, sample):
    fit = quick_fit(model, bg.Panel(GROWTH, {"x": X["2000Q1":]}).exclude("2010Q1:2010Q2"))
    assert sample in repr(fit)
    assert sample in fit._repr_html_()


@pytest.mark.slow
def test_a_backtest_lists_each_origin_and_says_it_once(tmp_path):
    panel = bg.Panel(changed(GROWTH, {"2018Q4": 30}))
    design = {"first_origin": "2018Q3", "refit_every": 3, "jobs": 1, "out": tmp_path}
    message = only(bg.backtest, [bg.Historical(), Own()], panel, **design)
    assert message.count("30 in 2018Q4") == 1
    assert "First at 2018Q4, and at 4 more" in message
    origins = pd.read_csv(tmp_path / "origins.csv").query("model == 'historical'")
    assert origins["warnings"].str.contains("30 in 2018Q4", na=False).tolist() == [0, *[1] * 5]
    assert origins["observations"].tolist() == [95] * 3 + [98] * 3
    assert origins["sample_end"].tolist() == ["2018Q3"] * 3 + ["2019Q2"] * 3
    bg.write_report(bg.score(tmp_path), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("30 in 2018Q4") == 1
    assert "95 observations from 1995Q1 at 2018Q3" in page


def test_a_report_from_python_has_the_warning_as_text_in_its_own_section(tmp_path):
    with pytest.warns(bg.DataWarning):
        fit = bg.Historical().fit(bg.Panel(BROKEN.growth.set_axis(["<b>A"], axis=1)))
    bg.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.escape("<b>A has 30") in page.split("Warnings</h2>")[1].split("<h2>")[0]
    assert "see Convergence" not in page


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
def test_an_incomplete_quarter_matters_only_where_it_is_used(run, tmp_path):
    days = pd.date_range("1995-01-01", "2019-11-01", freq="MS", name="date")
    pd.DataFrame({"x": [day.day_of_week for day in days]}, days).to_csv(tmp_path / "x.csv")
    GROWTH.rename_axis("period").to_csv(tmp_path / "growth.csv")
    data = tmp_path / "growth.csv", "--predictor", f"x={tmp_path / 'x.csv'}"

    def count(*arguments):
        return run(*arguments)[2].count("2019Q4 is of an incomplete quarter")

    assert count("data", *data) == count("forecast", *data, "--model", "quantile") == 1
    assert count("forecast", *data, "--model", "quantile", "--end", "2019Q3") == 0
    assert count("forecast", *data, "--model", "quantile", "--predictor-lag", "x=1") == 0
    assert count("forecast", *data, "--model", "historical") == 0
    assert not said(bg.read, GROWTH[:-1], predictors={"x": tmp_path / "x.csv"})
