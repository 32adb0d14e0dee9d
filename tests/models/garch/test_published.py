"""The figures of Brownlees and Souza (2021), van der Kuilen (2022) and de Voogd (2021)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

import bayesgar as bg
from bayesgar.models.garch import qml
from tests.models.garch import naive, studies
from tests.models.garch.inside import inputs_of, only_block

ONE_FORECAST = 100 / 132 + 0.01
# The authors' result files of 2019: coverage and loss by horizon, and the loss's tolerance.
RECORDS = {
    bg.GARCH: ([93.34, 93.35, 92.98, 92.93], [0.1231, 0.1317, 0.1386, 0.1430], 0.001),
    bg.GJRGARCH: ([93.31, 93.32, 92.92, 92.86], [0.1233, 0.1323, 0.1391, 0.1430], 0.001),
    bg.FactorGARCH: ([93.47, 93.23, 92.82, 92.93], [0.1190, 0.1323, 0.1380, 0.1412], 0.003),
}
JOINT = {bg.GARCH: (94.70, 7.747), bg.GJRGARCH: (94.70, 7.708), bg.FactorGARCH: (95.45, 7.605)}


@pytest.fixture(scope="module")
def oecd(shared_data):
    return studies.brownlees_souza(shared_data)


@pytest.fixture(scope="module")
def yearly(shared_data):
    return studies.kuilen(shared_data)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(bg.GARCH, marks=pytest.mark.slow),
        *(pytest.param(x, marks=pytest.mark.replication) for x in list(RECORDS)[1:]),
    ],
)
def test_the_backtests_of_brownlees_and_souza(oecd, model):
    (coverage, loss, tolerance), (joint_coverage, length) = RECORDS[model], JOINT[model]
    result = studies.backtest(model(), oecd, levels=[0.05 / 24, 0.05], joint=1)
    assert_allclose(studies.record(result)["coverage"], coverage, atol=0.5)
    assert_allclose(studies.record(result)["loss"], loss, atol=tolerance)
    found = studies.joint_record(result.joint.query("level == 0.05"), "bound", oecd)
    assert found == (approx(joint_coverage, abs=ONE_FORECAST), approx(length, abs=0.05))
    if model is bg.GARCH:
        found = studies.joint_record(result.forecasts.query("level < 0.01"), "gar", oecd)
        assert found == (approx(87.12, abs=ONE_FORECAST), approx(7.320, abs=0.05))


@pytest.mark.parametrize(
    ("model", "medians"),
    [
        (bg.GARCH, [1.257, 0.927, -0.053, 4.552]),
        (bg.GJRGARCH, [1.257, 0.936, -0.047, 4.346]),
        (bg.FactorGARCH, [1.257, 0.973, -0.031, 4.669]),
    ],
)
def test_their_table_3(oecd, model, medians):
    fit = naive.fitted(model(pooling="country"), oecd)
    found = fit.diagnostics()[["error_variance", "persistence", "skewness", "kurtosis"]]
    assert_allclose(found.median(), medians, atol=0.005)
    assert (fit.diagnostics()["lr_p_value"] < 0.05).all()
    if model is bg.FactorGARCH:
        alpha, beta = fit.summary().query("parameter.str.startswith('factor')")["mean"]
        assert (beta, alpha + beta) == approx((0.195, 0.714), abs=0.002)


@pytest.mark.replication
@pytest.mark.parametrize(
    ("mean", "coverage", "loss"), [("constant", 93.84, 0.1216), ("ar", 93.34, 0.1237)]
)
def test_table_11_of_de_voogd(oecd, mean, coverage, loss):
    found = studies.record(studies.backtest(bg.GARCH(mean=mean), oecd, horizon=1)).loc[1]
    assert tuple(found) == (approx(coverage, abs=0.5), approx(loss, abs=0.001))


@pytest.mark.filterwarnings("ignore:The forecast is far outside")
def test_the_egarch_of_table_ii(yearly):
    published = np.array([0.273, 0.897, -0.379, 0.638, -0.079, 0.914])
    errors = np.array([0.021, 0.006, 0.017, 0.027, 0.018, 0.009])
    found = bg.EGARCH().fit(yearly).summary()["mean"].iloc[:6]
    assert (abs(found - published) < 2 * errors).all()


def test_the_garch_of_table_ii_is_not_the_maximum(yearly):
    """The mean and α agree. At the table's ω and β, a naive likelihood is far below our peak."""
    model, growth, total = studies.KUILEN_GARCH, yearly.growth, 0
    fit = naive.fitted(model, yearly)
    found = fit.summary()["mean"].iloc[[0, 1, 3]]
    assert (abs(found - [0.304, 0.890, 0.336]) < [0.021, 0.006, 0.022]).all()
    published = {"omega": 0.228, "alpha": 0.336, "beta": 0.606, "mean_coefficient": [0.304, 0.89]}
    for country, target in zip(growth, inputs_of(model, yearly).layout.targets, strict=True):
        values = {name: np.array([x, x]) for name, x in published.items()}
        state, rows = naive.Filter(replace(model, shocks="normal"), values, target), []
        for lag, actual in (
            pd.concat([growth[country].shift(), growth[country]], axis=1).dropna().values
        ):
            state.predict(lag)
            rows.append((actual - state.mean, state.square))
            state._move(state.chances, actual - state.mean)
        errors, variances = np.transpose(rows)
        total -= optimize.minimize_scalar(
            lambda nu, e=errors, h=variances: (
                -stats.t.logpdf(e, nu, 0, np.sqrt(h - 2 * h / nu)).sum()
            ),
            bounds=(2.01, 100),
        ).fun
    assert -10_490 < total < fit.criteria()["log_likelihood"] - 25


@pytest.mark.replication
def test_table_iii_is_a_lower_peak_of_the_same_likelihood(yearly):
    block = only_block(bg.MSGARCH(), yearly)
    published = qml.climb(block, next(qml.starting_points(block, 1)))
    _, alpha, _, beta, _, staying, constant, slope = block.thetas(published.free[None])[0, 0].T
    assert (abs(staying - [0.972, 0.811]) < [0.004, 0.034]).all()
    assert (abs(constant - [0.287, 0.203]) < [0.022, 0.042]).all()
    assert (abs(slope - [0.901, 0.783]) < 2 * np.array([0.006, 0.020])).all()
    assert alpha[0] + beta[0] == approx(0.909, abs=0.02)
    assert qml.peaks(block)[0].log_likelihood > published.log_likelihood + 10


@pytest.mark.replication
def test_the_highest_peak_is_of_the_kind_in_table_v(yearly):
    usual = [x for x in yearly.countries if x not in ("FIN", "GRC", "ISL", "KOR", "LUX")]
    fit = naive.fitted(bg.MSGARCH(), yearly.select(countries=usual, end="2019Q4"))
    published = [0.967, 0.851, 0.148, 0.842, 0, 0.035, 0.371, 0.277, 0.543, 0.681, 0.748, 0.854]
    errors = [0.051, 0.011, 0.029, 0.010, 0.022, 0.015, 0.055, 0.030, 0.046, 0.027, 0.028, 0.020]
    assert (abs(fit.summary()["mean"].iloc[:12] - published) < 2 * np.array(errors)).all()


@pytest.mark.replication
def test_table_vi_agrees_until_2020(yearly):
    options = {"first_origin": "2000Q4", "horizon": 1, "window": 160}
    result = studies.backtest(studies.KUILEN_GARCH, yearly, **options)
    rows = result.forecasts.query("target < '2020'")
    assert 100 * (rows["actual"] >= rows["gar"]).mean() == approx(94.6, abs=0.5)


@pytest.mark.parametrize("model", [bg.GARCH(lags=3), bg.BEKK(lags=3), bg.EGARCH(lags=3)])
def test_the_monthly_series_of_de_voogd(shared_data, model):
    files = {x: shared_data / "downloads" / f"{x}LORSGPNOSTSAM.csv" for x in ("USA", "CAN")}
    levels = {x: pd.read_csv(f, index_col=0, parse_dates=True).iloc[:, 0] for x, f in files.items()}
    growth = 100 * pd.DataFrame(levels).to_period("M").loc[:"2019-12"].pct_change()
    fit = naive.fitted(model, bg.Panel(growth.iloc[1:]), 12)
    assert fit.converged
    assert str(fit.forecast().targets[-1]) == "2020-12"
    assert (np.diff(fit.forecast().gar(0.95) - fit.forecast().gar(0.05), axis=0) > 0).all()
    assert fit.diagnostics()["coverage"].between(0.92, 0.98).all()
