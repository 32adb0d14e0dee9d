"""What the pooled form is for: shared slopes, tails that move, honest intervals, and 2020."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import bayesgar as bg
from bayesgar.models.bayes_quantile.pooled import sample
from tests.support import made_up, made_up_panel, quick_fit


def as_frame(values):
    index = pd.period_range("1800", periods=len(values), freq="Q")
    return pd.DataFrame(values, index).rename(columns="C{}".format)


@pytest.mark.slow
def test_known_quantiles_are_recovered():
    rng = np.random.default_rng(0)
    stress, errors = rng.uniform(0, 2, (400, 3)), stats.t(5)
    growth = np.roll(1 - stress + (0.5 + 0.5 * stress) * errors.rvs((400, 3), rng), 1, axis=0)
    panel = bg.Panel(as_frame(growth), {"stress": as_frame(stress)})
    model = bg.BayesQuantile(predictors=["stress"], lags=0, level_count=20)
    fit = quick_fit(model, panel, 1, draws=300)
    table = fit.coefficients(interval=0.99)
    truth = np.where(table["term"] == "constant", 1, -1) + 0.5 * table["level"].map(errors.ppf)
    assert truth.between(table["lower"], table["upper"]).mean() > 0.95
    expected = 1 - stress[-1] + (0.5 + 0.5 * stress[-1]) * errors.ppf(0.05)
    np.testing.assert_allclose(fit.forecast().gar(0.05).iloc[0], expected, atol=0.4)


@pytest.mark.slow
def test_a_short_series_borrows_its_slope_from_the_others():
    rng = np.random.default_rng(0)
    stress = rng.normal(size=(120, 4))
    growth = np.roll(-0.5 * stress, 1, axis=0) + rng.normal(size=stress.shape)
    growth[:-25, 0] = np.nan
    panel = bg.Panel(as_frame(growth), {"stress": as_frame(stress)})

    def slopes(**options):
        model = bg.BayesQuantile(predictors=["stress"], lags=0, level_count=4, **options)
        table = quick_fit(model, panel, 1, draws=100).coefficients()
        rows = table.query("term == 'stress' and level == 0.5").set_index("country")
        distance = abs(rows["estimate"]["C0"] - rows["estimate"].drop("C0").mean())
        return np.array([distance, rows["upper"]["C0"] - rows["lower"]["C0"]])

    assert (slopes() < 0.75 * slopes(country_variation=3)).all()


@pytest.mark.slow
def test_an_update_widens_the_tails_after_turbulence_but_does_not_follow_a_wild_lag():
    panel = bg.datasets.us()
    fit = quick_fit(bg.BayesQuantile(), panel.until("2019Q4"), 1)
    calm = fit.forecast().gar(0.95).iloc[0, 0] - fit.forecast().gar(0.05).iloc[0, 0]
    for origin in ("2020Q2", "2020Q3"):
        assert abs(panel.growth.loc[origin].item()) > 7
        forecast = fit.update(panel.until(origin)).forecast()
        low, median, high = (forecast.gar(level).iloc[0, 0] for level in (0.05, 0.5, 0.95))
        assert abs(median) < 2.5
        assert high - low > 1.5 * calm


def test_volatility_is_a_capped_moving_average_that_skips_gaps():
    growth = made_up(periods=60, countries=("A",))[0]
    growth.iloc[20], growth.iloc[40] = np.nan, -8
    measured = bg.BayesQuantile().learn(bg.Task.checked(bg.Panel(growth), 1, "period", 0))["sample"]
    level, expected = 1.0, []
    for value in growth["A"]:
        if not np.isnan(value):
            size = min(abs(value - measured["centre"].item()) / measured["scale"].item(), 4)
            level = 0.75 * level + 0.25 * size * np.sqrt(np.pi / 2)
        expected.append(level)
    np.testing.assert_allclose(measured["volatility"][:, 0], expected)


@pytest.mark.slow
def test_coefficients_are_in_the_estimates_and_the_file_but_not_in_a_pickle(tmp_path):
    fit = quick_fit(bg.BayesQuantile(), made_up_panel())
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    stored = xr.load_dataset(tmp_path / "fit.nc", group="posterior", engine="h5netcdf")
    pickled = pickle.dumps(fit)
    assert len(pickled) < stored["coefficient"].nbytes / 2
    for x in (fit, loaded, pickle.loads(pickled)):
        xr.testing.assert_equal(x.estimates["posterior"]["coefficient"], stored["coefficient"])
    draws = loaded.posterior["coefficient"].sel(country="C", horizon=2, level=0.05, term="lag1")
    rows = fit.coefficients().query("country == 'C' and horizon == 2 and level == 0.05")
    summary = fit.summary().set_index(["parameter", "horizon"])["mean"]
    assert draws.mean() == pytest.approx(rows["estimate"].iloc[-1])
    assert draws.mean() == pytest.approx(summary["coefficient[C, 0.05, lag1]", 2])


def test_the_prior_has_coefficients_whose_median_is_the_location():
    model = bg.BayesQuantile(lags=0, level_count=4)
    task = bg.Task.checked(made_up_panel(countries=("A", "B")), [1], "period", 0)
    inputs = model.prepare(replace(task, learned=model.learn(task)))
    prior, country = model.draw_prior(inputs, 5, np.random.default_rng(0))[0], inputs.members[1]
    expected = country.centre + country.scale * prior["location"].sel(country="B")
    np.testing.assert_allclose(prior["coefficient"].sel(country="B", level=0.5), expected)


@pytest.mark.parametrize(
    ("units", "horizon", "aggregation", "expected"),
    [
        ("growth", 1, "period", 1),
        ("growth", 4, "period", 1),
        ("growth", 4, "average", 1 / 4),
        ("yoy", 1, "period", 1 / 4),
    ],
)
def test_the_effective_share_is_that_of_the_overlap(units, horizon, aggregation, expected):
    noise = np.random.default_rng(0).normal(0.5, 1, (600, 4))
    growth = as_frame(signal.lfilter(np.ones(4 if units == "yoy" else 1), 1, noise, axis=0))
    panel = bg.Panel(growth, units="percent" + " on a year earlier" * (units == "yoy"))
    learned = bg.BayesQuantile(lags=0).learn(bg.Task.checked(panel, [horizon], aggregation, 0))
    assert learned["sample"]["effective_share"].item() == pytest.approx(expected, rel=0.15)


def coverage():
    """Of 90% intervals for the 5% and 50% quantiles of four-quarter means of independent growth."""
    growth = as_frame(np.random.default_rng(0).normal(0.5, 1, (160, 150)))
    model = bg.BayesQuantile(lags=0, level_count=4, country_variation=1)  # each nearly on its own
    task = bg.Task.checked(bg.Panel(growth), [4], "average", 0)
    fit = model.estimate(task, bg.Sampling(chains=1, draws=200, tune=40, progress=False))
    table = fit.gar_posterior([0.05, 0.5])
    truth = 0.5 + table["level"].map(stats.norm.ppf) / 2
    return truth.between(table["lower"], table["upper"]).groupby(table["level"]).mean()


@pytest.mark.slow
def test_intervals_cover_where_outcomes_overlap_but_not_without_tempering(monkeypatch):
    assert (coverage() > 0.83).all()
    monkeypatch.setattr(sample, "effective_share", lambda *_: 1.0)
    assert (coverage() < 0.78).all()
