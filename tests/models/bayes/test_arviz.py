"""ArviZ's workflow, on every Bayesian family."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.core import arviz_bridge
from tests.support import made_up_panel, quick_fit

PANEL = made_up_panel(periods=60, countries=("A", "B"))
MODELS = {
    "sv": bg.SV(lags=3),
    "skew-sv": bg.SkewSV(lags=1, skew=["fci"]),
    "ms-ar": bg.MSAR(),
    "garch": bg.GARCH(estimator="bayes"),
    "bayes-quantile": bg.BayesQuantile(level_count=6),
    "factor-sv": bg.FactorSV(),
    "indices": bg.MSAR().with_indices(bg.Index("index", ["fci"])),
}
az = arviz_bridge.arviz()
OLD = az.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape", "ignore:DataTree.ds")
every_model = pytest.mark.parametrize("name", MODELS)


@pytest.fixture(scope="module")
def fits():
    yield {name: quick_fit(model, PANEL, draws=100) for name, model in MODELS.items()}
    plt.close("all")


@every_model
def test_loo_and_its_pit_are_right_for_data_that_every_model_can_describe(fits, name):
    groups = arviz_bridge.groups_of(fits[name].idata)
    _, pit = arviz_bridge.leave_one_out(groups)
    assert 0.42 < pit.mean() < 0.58 and 0.24 < pit.std() < 0.33  # a uniform has 0.5 and 0.29
    # The true process, given the other country, is the best that any model can expect.
    common = np.linspace(-3, 3, 601)
    each = stats.t.pdf(PANEL.growth.to_numpy()[..., None], 8, 0.6 + common, 0.6)
    weights = stats.norm.pdf(common, 0, 0.5)
    best = np.log((each.prod(axis=1) @ weights)[:, None] / (each @ weights)).mean()
    loo = az.loo(fits[name].idata, pointwise=True)
    assert best - 0.25 < (loo.loo_i if OLD else loo.elpd_i).mean() < best


@every_model
def test_prior_sensitivity_and_the_energy_plot_work(fits, name):
    idata, variable = fits[name].idata, fits[name].summary()["parameter"][0].partition("[")[0]
    sensitivity = (az.psens if OLD else az.psense)(idata, var_names=[variable])
    assert np.isfinite(sensitivity if OLD else sensitivity[variable]).all()
    az.plot_energy(idata)
    assert np.isfinite(idata["sample_stats"]["energy"]).all()


@every_model
def test_the_prior_can_be_checked_before_a_fit(fits, name):
    before = arviz_bridge.groups_of(MODELS[name].prior_predictive(PANEL))
    assert set(before) == {"prior", "prior_predictive", "observed_data"}
    after = fits[name].idata["prior_predictive"]["growth"]
    growth = before["prior_predictive"]["growth"]
    np.testing.assert_array_equal(growth, after[..., : growth.shape[2]])


@every_model
def test_the_interval_of_gar_surrounds_gar(fits, name):
    table = fits[name].forecast().to_frame(0.05, interval=0.95)
    assert table["gar"].between(table["gar_lower"], table["gar_upper"], "neither").all()
    widths = table["gar_upper"] - table["gar_lower"]
    # One of factor-sv's lies at the bound, and varies by 0.2 between chains.
    assert widths.min() > 0.1 and (widths.mean() if name == "factor-sv" else widths.max()) < 2.5


def test_models_are_compared_on_the_observations_that_they_share(fits):
    shared = bg.common_observations(fits)
    first = "1950Q4"  # after the three lags of sv
    for name, idata in shared.items():
        assert idata["log_likelihood"]["period"].values[[0, -1]].tolist() == [first, "1964Q4"]
        own = fits[name].idata["log_likelihood"]["growth"]
        rows = (own["period"] >= first) & (own.coords.get("horizon", 1) == 1)
        np.testing.assert_array_equal(idata["log_likelihood"]["growth"], own[..., rows.values])
    assert set(az.compare(shared).index) == set(MODELS)
    assert len(az.compare(bg.common_observations([fits["sv"], fits["skew-sv"]], horizon=2))) == 2


def test_what_cannot_be_compared_is_refused(fits):
    doubled = quick_fit(bg.MSAR(), bg.Panel(2 * PANEL.growth))
    for given, horizon, cause in (
        ([fits["sv"], fits["ms-ar"]], 2, "likelihood of ms-ar is of horizon 1"),
        ([fits["sv"], doubled], 1, "different figures"),
        ([fits["ms-ar"], doubled], 1, "Two fits have one name"),
        ([fits["sv"], bg.Historical().fit(PANEL)], 1, "has no posterior"),
        ([MODELS["sv"]], 1, "Give a list of fits"),
    ):
        with pytest.raises(bg.BayesgarError, match=cause):
            bg.common_observations(given, horizon)


@pytest.mark.parametrize("name", ["skew-sv", "factor-sv"])
def test_one_call_draws_the_worst_chains_and_the_usual_checks(fits, name):
    titles = [ax.get_title("left") for ax in fits[name].plot_diagnostics().axes]
    summary = fits[name].summary()
    assert len(titles) == 2 * 4 + 3
    assert titles[0].startswith(summary["parameter"][summary["ess"].idxmin()])
    assert [x.partition(":")[0] for x in titles[-3:]] == ["Energy", "LOO-PIT", "Pareto k"]


def test_the_parameters_to_draw_can_be_named(fits):
    assert len(fits["ms-ar"].plot_diagnostics("variance").axes) == 2 * 4 + 3
    assert len(fits["ms-ar"].plot_diagnostics(["variance[A, 1]"]).axes) == 2 + 3
    with pytest.raises(bg.OptionError, match="Did you mean 'variance'"):
        fits["ms-ar"].plot_diagnostics("varience")
