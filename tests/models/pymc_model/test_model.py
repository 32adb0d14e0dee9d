"""A user's definition, against closed forms and against the built-in model that it restates."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import stats

import bayesgar as bg
from bayesgar.backtesting.entrants import Entrant
from bayesgar.backtesting.fingerprints import of_model
from bayesgar.models import registry
from bayesgar.models.bayes import compiled
from bayesgar.models.core.arviz_bridge import arviz
from tests.models import test_contract as contract
from tests.models.pymc_model import definitions
from tests.support import made_up_panel, quick_fit

ONE = made_up_panel(periods=50, countries=("A",))
REGRESSION = bg.PyMCModel(definitions.regression, predictors=["fci"])
KNOWN = bg.PyMCModel(definitions.known, lags=2, predictors=["fci"], method="iterated")


@pytest.fixture(scope="module")
def fit():
    return REGRESSION.fit(ONE, [1, 3], aggregation="average")


def least_squares(horizon):
    """The fitted regression of average growth, and the terms at the origin."""
    growth = ONE.growth["A"]
    terms = sm.add_constant(np.column_stack([growth, ONE.known("fci")["A"]]))
    outcome = growth.rolling(horizon).mean().to_numpy()[horizon:]
    return sm.OLS(outcome, terms[:-horizon]).fit(), terms[-1]


def close_to(forecast, level, exact):
    return (abs(forecast.gar(level) - exact) < 4 * forecast.mc_error(level)).all(axis=None)


def test_a_direct_forecast_is_the_t_distribution_of_a_regression(fit):
    forecast, exact = fit.forecast(), []
    for horizon in (1, 3):
        result, terms = least_squares(horizon)
        exact.append(result.get_prediction(terms).conf_int(obs=True, alpha=0.1)[0])
    assert close_to(forecast, 0.05, np.array(exact)[:, :1])
    assert close_to(forecast, 0.95, np.array(exact)[:, 1:])
    assert not close_to(forecast, 0.05, np.array(exact)[::-1, :1])
    assert fit.converged and forecast.joint_over == ()


def test_the_interval_of_gar_is_the_noncentral_t(fit):
    result, terms = least_squares(1)
    error = result.get_prediction(terms).se_mean[0]
    delta = stats.norm.ppf(0.05) * np.sqrt(result.scale) / error
    exact = stats.nct(result.df_resid, delta, terms @ result.params, error)
    row = fit.gar_posterior(0.05, 0.8).iloc[0]
    # A decile of 200 draws is known to 0.12 of their deviation.
    np.testing.assert_allclose(
        row[["lower", "upper"]].astype(float), exact.interval(0.8), atol=0.4 * exact.std()
    )


def test_a_scenario_moves_the_forecast_by_the_coefficient(fit):
    row = fit.scenario({"fci": 0.5}).to_frame(0.5).iloc[0]
    result, _ = least_squares(1)
    assert row["difference"] == pytest.approx(0.5 * result.params[2], abs=0.01)
    exact = 0.5 * result.conf_int(0.1)[2]
    np.testing.assert_allclose([row["lower"], row["upper"]], exact, atol=0.25 * result.bse[2])
    parts = fit.drivers(interval=None).to_frame().query("horizon == 1")["contribution"]
    assert parts.iloc[:2].sum() == pytest.approx(parts.iloc[2])


@pytest.mark.slow
def test_taken_back_it_is_todays_regression_at_the_terms_of_then(fit):
    result, _ = least_squares(3)
    then = result.get_prediction(result.model.exog[-1]).conf_int(obs=True, alpha=0.1)[0, 0]
    forecast = fit.at(ONE.origin - 3).forecast()
    assert abs(forecast.gar() - then).at[3, "A"] < 4 * forecast.mc_error().at[3, "A"]
    row = fit.history(start=ONE.origin - 3, horizon=3).to_frame().iloc[2]
    assert row["part"] == "GaR" and abs(row["contribution"] - then) < 4 * row["mc_error"]


@pytest.mark.filterwarnings(
    "ignore:The forecast is far outside"
)  # its constants are not the data's
def test_iterated_paths_follow_the_recursion_from_a_ragged_edge():
    panel = made_up_panel(periods=120)
    growth, fci = panel.growth, panel.known("fci").ewm(alpha=0.4).mean()
    growth.iloc[-1, 2] = np.nan
    panel = bg.Panel(growth, {"fci": fci})
    fit = quick_fit(KNOWN, panel, 3, draws=100)
    centred = (fci - fci.mean()).to_numpy()
    rho = (centred[1:] * centred[:-1]).sum() / (centred[:-1] ** 2).sum()
    ahead = [fci.mean().to_numpy() + centred[-1] * rho**step for step in range(3)]
    means = list(growth.to_numpy()[-3:-1])
    for x, actual in zip([fci.iloc[-2], *ahead], [growth.iloc[-1], *[np.nan] * 3], strict=True):
        mean = np.arange(1, 4) + 0.5 * means[-1] + 0.2 * means[-2] + definitions.SLOPE * x
        means.append(np.where(np.isnan(actual), mean, actual))
    draws = fit.forecast().draws
    np.testing.assert_allclose(draws.mean("draw"), means[-3:], atol=0.03)
    # The late country's first target is two steps away.
    expected = definitions.SD * np.sqrt([1, 1, 1.25])
    np.testing.assert_allclose(draws[:, 0].std("draw"), expected, rtol=0.02)
    moved = fit.shifted({"fci": np.array([[1.0, 0, 0]])}).draws - draws
    first, second = definitions.SLOPE, definitions.SLOPE * (0.5 + rho)
    np.testing.assert_allclose(
        moved[:, :2], np.tile([[first, 0, 0], [second, 0, 0]], (len(draws), 1, 1)), atol=1e-9
    )
    assert fit.forecast().joint_over == ("horizon",)
    # From early on, with the same random numbers: only the known terms tell two origins apart.
    early, later = (fit.at(growth.index[row]).forecast().draws for row in (1, 60))
    lag1, lag2, x = (y.iloc[60] - y.iloc[1] for y in (growth, growth.shift(), fci))
    first = 0.5 * lag1 + 0.2 * lag2 + definitions.SLOPE * x
    second = 0.5 * first + 0.2 * lag1 + definitions.SLOPE * rho * x
    np.testing.assert_allclose((later - early)[:, 1], np.tile(second, (len(early), 1)), atol=1e-9)


def test_it_compiles_once_for_a_backtest_which_resumes_only_with_the_same_definition(
    fit, tmp_path, monkeypatch
):
    monkeypatch.setattr(compiled.pytensorf, "compile", lambda *x, **y: pytest.fail("it compiled"))
    options = {"first_origin": ONE.origin - 3, "horizon": 1, "jobs": 1, "out": tmp_path}
    result = bg.backtest(REGRESSION, ONE, refit_every=2, **options)
    assert list(result.origins["status"]) == ["fitted", "updated"] * 2
    assert result.origins["converged"].all()
    monkeypatch.undo()
    monkeypatch.setattr(definitions, "FLAT", 1)
    with pytest.raises(bg.BayesgarError, match="definition"):
        bg.backtest(REGRESSION, ONE, refit_every=2, **options)


@pytest.mark.slow
def test_a_changed_constant_is_not_taken_for_the_compiled_one(monkeypatch):
    before = float(quick_fit(KNOWN, ONE, 1).forecast().draws.std())
    monkeypatch.setattr(definitions, "SD", 2 * definitions.SD)
    assert quick_fit(KNOWN, ONE, 1).forecast().draws.values.std() == pytest.approx(
        2 * before, rel=1e-3
    )


@pytest.mark.filterwarnings("ignore:The forecast is far outside")  # its scale is not the data's
def test_a_fit_keeps_the_definition_as_it_was_sampled(monkeypatch):
    def unlabelled(data):
        x = data["fci"] - data["fci"].mean().eval(mode="FAST_COMPILE")
        mean = pm.Deterministic("mu", definitions.SLOPE + pm.Normal("a") * x)
        pm.Normal("growth", mean, 5 + data["fci"], observed=data["growth"])

    early = ONE.until(ONE.origin - 20)
    model = bg.PyMCModel(unlabelled, predictors=["fci"])
    fit = quick_fit(model, early, 1)
    assert list(fit.summary()["parameter"]) == ["a"]
    assert fit.posterior["mu"].dims[-1] == "observation"
    monkeypatch.setattr(definitions, "SLOPE", 50)
    whole, rolling = (fit.update(x).forecast() for x in (ONE, ONE.select(start="1955Q1")))
    assert whole.gar().equals(rolling.gar())
    assert abs(whole.gar(0.5).iloc[0, 0]) < 3
    with pytest.raises(bg.DataError, match="impossible distribution"):
        fit.shifted({"fci": np.array([[-20.0]])})


class Callable:
    def __init__(self, scale):
        self.scale = scale

    def __call__(self, data):
        return self.scale * definitions.SLOPE


def test_a_definitions_fingerprint_follows_all_that_it_reads(monkeypatch):
    def printed(definition):
        return of_model(Entrant("mine", bg.PyMCModel(definition), {}))["option definition"]

    def with_default(priors):
        return lambda data, priors=priors: data.ONE

    assert printed(with_default({"sd": 1})) != printed(with_default({"sd": 5}))
    assert printed(Callable(1)) == printed(Callable(1)) != printed(Callable(2))
    before = printed(Callable(1)), printed(with_default({}))
    monkeypatch.setattr(definitions, "SLOPE", 0.3)
    monkeypatch.setitem(globals(), "ONE", None)  # only the name of an attribute there
    assert printed(Callable(1)) != before[0]
    assert printed(with_default({})) == before[1]


@pytest.mark.slow
def test_a_saved_fit_forecasts_and_reports_without_the_code_or_pymc(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "fit.nc")
    program = (
        "import sys, bayesgar as bg; fit = bg.load('fit.nc');"
        "print(fit.forecast().gar().iloc[0, 0], fit.gar_posterior()['lower'][0], fit.converged);"
        "bg.write_report(fit, 'report.html'); assert 'pymc' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    expected = fit.forecast().gar().iloc[0, 0], fit.gar_posterior()["lower"][0], True
    assert done.stdout.decode().split() == list(map(str, expected)), done.stderr
    assert done.returncode == 0, done.stderr
    monkeypatch.setattr(registry, "REGISTERED", {})
    bg.register(REGRESSION, "mine")
    whole = bg.load(tmp_path / "fit.nc")
    assert whole.scenario({"fci": 1}).forecast.gar().equals(fit.scenario({"fci": 1}).forecast.gar())


@pytest.mark.slow
def test_it_joins_pools_and_takes_indices(fit):
    pool = bg.Pool(models=[REGRESSION, "historical"]).fit(ONE, [1, 3], aggregation="average")
    assert pool.members["pymc"].forecast().gar().equals(fit.forecast().gar())
    panel = bg.Panel(ONE.growth, {"raw": ONE.known("fci")})
    indexed = quick_fit(REGRESSION.with_indices(bg.Index("fci", ["raw"])), panel, 1)
    assert list(indexed.drivers(interval=None).to_frame()["part"]) == ["baseline", "raw", "GaR"]


def normal(mean, data, name="growth", observed=None):
    pm.Normal(name, mean, 1, observed=data["growth"] if observed is None else observed)


def a(**options):
    return pm.Normal("a", **options)


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        (lambda data: a(), "observes nothing, and no variable named growth"),
        (lambda data: normal(a(), data, "y"), "observes y, and no variable named growth"),
        (lambda data: normal(a(), data, observed=100 * data["growth"]), "something else"),
        (lambda data: normal(a() * data["lag2"], data), r"data\['lag2'\].*lags and predictors"),
        (lambda data: normal(a() + data["growth"], data), r"depends on data\['growth'\]"),
        (lambda data: normal(a() * data["fci"] / data["fci"].std(), data), "other rows"),
        (lambda data: normal(a() * data["period"] / data["period"].max(), data), "other rows"),
        (
            lambda data: pm.CustomDist(
                "growth", a(), logp=lambda x, m: -abs(x - m), observed=data["growth"]
            ),
            "a density but no draws",
        ),
        (lambda data: normal(a(dims="observation"), data), "a has no value in a period that"),
        (lambda data: normal(a(shape=data["growth"].shape), data), "does not fit other rows"),
        (lambda data: normal(pm.Normal("b") + a(dims="period"), data), r"data\['period'\]"),
        (lambda data: normal(a(shape=49)[data["period"]], data), "does not fit other rows"),
        (lambda data: normal(pm.Bernoulli("b", 0.5), data), "b, which is discrete"),
        (lambda data: normal(0, data), "no parameter"),
        (lambda data: len(data["growth"]), r"failed in .*test_model.py, line \d+: TypeError"),
        (lambda: None, "takes one argument"),
    ],
)
def test_a_definition_that_is_wrong_for_the_purpose_is_refused_before_sampling(definition, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.PyMCModel(definition, predictors=["fci"]).fit(ONE, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"definition": pm.Model()}, "Give a function"),
        ({"predictors": ["country"]}, "is always there"),
        ({"method": "both"}, "direct"),
        ({"target_accept": 1}, "from 0 to 1"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.PyMCModel(**{"definition": definitions.known} | options)


@pytest.mark.slow
def test_a_density_that_is_nowhere_finite_gets_a_clear_error():
    def positive(data):
        pm.LogNormal("growth", pm.Normal("a"), observed=data["growth"])

    with pytest.raises(bg.DataError, match="log density is not finite"):
        bg.PyMCModel(positive).fit(ONE, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NUTS diverged")
def test_a_restated_sv_gives_the_built_in_forecast_and_compiles_once(monkeypatch):
    panel = bg.datasets.us().select(start="1995Q1", end="2009Q2")
    restated = bg.PyMCModel(definitions.stochastic_volatility)
    ours = restated.fit(panel, [1, 4], draws=1000)
    theirs = bg.SV(lags=1, form="paper", priors=bg.SVPriors(scale=1)).fit(panel, [1, 4])

    def largest_z(one, other):
        x, y = one.forecast(), other.forecast()
        return max(
            (abs(x.gar(p) - y.gar(p)) / np.hypot(x.mc_error(p), y.mc_error(p))).max(axis=None)
            for p in (0.05, 0.5, 0.95)
        )

    assert largest_z(ours, theirs) < 4
    stiff = bg.SVPriors(scale=1, volatility_step_variance=(100, 0.01))
    assert largest_z(ours, bg.SV(lags=1, form="paper", priors=stiff).fit(panel, [1, 4])) > 4
    with pytest.raises(bg.DataError, match="latent paths"):
        ours.update(bg.datasets.us().select(start="1995Q1", end="2009Q3"))
    with pytest.warns(bg.DataWarning, match="conditional on its latent paths"):
        ours.idata["log_likelihood"].load()
    with pytest.warns(bg.DataWarning, match="so it is too wide"):
        ours.gar_posterior()
    monkeypatch.setattr(compiled.pytensorf, "compile", lambda *x, **y: pytest.fail("it compiled"))
    assert quick_fit(restated, panel.until("2005Q1"), 1).forecast().origin == panel.origin - 17


@pytest.mark.slow
def test_a_hierarchical_model_runs_on_the_six_countries():
    panel = bg.datasets.oecd6().select(start="1990Q1", end="2019Q4")
    fit = bg.PyMCModel(definitions.hierarchical, method="iterated", target_accept=0.98).fit(
        panel, draws=1000
    )
    forecast = fit.forecast()
    assert fit.converged and "mean[DEU]" in set(fit.summary()["parameter"])
    spread = (forecast.gar(0.9) - forecast.gar(0.1)).loc[1]
    assert stats.spearmanr(spread, panel.growth.std()).statistic > 0.8
    assert (forecast.joint_gar(method="copula") < forecast.gar()).all(axis=None)
    assert (arviz().loo(fit.idata, pointwise=True).pareto_k < 0.7).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "iterated"])
def test_it_keeps_the_contract_of_every_model(method):
    model = bg.PyMCModel(definitions.regression, predictors=["fci"], method=method)
    fit = quick_fit(model, contract.PANEL)
    contract.test_the_seed_alone_fixes_the_numbers(model, fit)
    contract.test_a_list_picks_horizons(model, fit)
    contract.test_excluded_periods_have_no_effect(model, fit)
    contract.test_ragged_starts_ends_and_gaps_share_their_targets(model)
    contract.test_averaging_over_four_periods_halves_the_spread(model)
    contract.test_every_frequency_with_one_country(model, "M", "1955-11")
    contract.test_every_frequency_with_one_country(model, "Y", "2020")
    for lag in (-1, 0, 2):
        contract.test_nothing_after_the_origin_changes_a_forecast(model, lag)
