"""What the base gives a model that writes only its equations, against closed forms."""

import logging
import pickle

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes import changes, nested
from bayesgar.models.core.arviz_bridge import arviz, container, groups_of
from tests.models.bayes.toys import PRIOR_SD, Mean, posterior_of
from tests.support import made_up_panel

PANEL = made_up_panel(periods=60, countries=("A", "B"))
GROWTH = PANEL.growth.to_numpy().T.ravel()
POSTERIOR = posterior_of(GROWTH)
pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def fit():
    return Mean().fit(PANEL, [1, 4])


def sampled(definition, **options):
    """By PyMC's own NUTS, in Python: for one parameter that is quicker than compiling."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    step = pm.NUTS(model=definition, compile_kwargs={"mode": "FAST_COMPILE"})
    return pm.sample(
        20, tune=20, chains=1, step=step, model=definition, random_seed=0, progressbar=False,
        compute_convergence_checks=False, compile_kwargs={"mode": "FAST_COMPILE"}, **options,
    )  # fmt: skip


def test_the_forecast_is_the_posterior_predictive_distribution(fit):
    for aggregation, periods in (("period", [1, 1]), ("average", [1, 4])):
        forecast = Mean().fit(PANEL, [1, 4], aggregation=aggregation).forecast()
        exact = stats.norm(POSTERIOR.mean(), np.sqrt(POSTERIOR.var() + 1 / np.array(periods)))
        assert (abs(forecast.gar().T - exact.ppf(0.05)) < 4 * forecast.mc_error().T).all(axis=None)
    assert fit.forecast().joint_over == ("horizon",)


@pytest.mark.parametrize("level", [0.01, 0.05, 0.5])
def test_the_interval_of_gar_is_that_of_the_exact_posterior(fit, level):
    table = fit.gar_posterior(level, interval=0.8)
    exact = stats.norm(POSTERIOR.mean() + stats.norm.ppf(level), POSTERIOR.std())
    # Of 200 draws, the mean is known to 0.07 of their deviation, and this width to 6%.
    assert table["mean"].mean() == pytest.approx(exact.mean(), abs=0.25 * exact.std())
    width = (table["upper"] - table["lower"]).mean()
    assert width == pytest.approx(np.diff(exact.interval(0.8))[0], rel=0.15)


def test_without_its_correction_that_interval_would_be_far_too_wide(fit):
    raw = fit.gar_draws({}, np.array([0.05]))
    assert raw.shape == (nested.DRAWS, 1, 2, 2)
    assert raw.std(axis=0).mean() > 1.4 * POSTERIOR.std()
    with pytest.raises(bg.OptionError, match="too rare"):
        fit.gar_posterior(0.001)


def test_the_groups_follow_from_the_definition(fit):
    groups, mean = groups_of(fit.idata), fit.posterior["mean"].to_numpy()
    pointwise, prior = stats.norm.logpdf(GROWTH, mean[..., None]), stats.norm(0, PRIOR_SD)
    np.testing.assert_allclose(groups["log_likelihood"]["growth"], pointwise)
    np.testing.assert_allclose(groups["log_prior"]["mean"], prior.logpdf(mean))
    np.testing.assert_allclose(groups["sample_stats"]["lp"], pointwise.sum(2) + prior.logpdf(mean))
    assert stats.kstest(groups["prior"]["mean"][0], prior.cdf).pvalue > 0.001
    errors = groups["posterior_predictive"]["growth"] - groups["posterior"]["mean"]
    assert stats.kstest(errors.values.ravel(), "norm").pvalue > 0.001
    assert groups["observed_data"]["country"].values.tolist() == ["A"] * 60 + ["B"] * 60
    again = groups_of(pickle.loads(pickle.dumps(fit.idata)))
    assert again["log_likelihood"].equals(groups["log_likelihood"])


def test_loo_equals_exact_refits(fit):
    left_out = [posterior_of(np.delete(GROWTH, n)) for n in range(len(GROWTH))]
    exact = stats.norm([x.mean() for x in left_out], np.sqrt(1 + left_out[0].var())).logpdf(GROWTH)
    loo = arviz().loo(fit.idata, pointwise=True)
    np.testing.assert_allclose(
        loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i, exact, atol=0.02
    )


def test_the_log_likelihood_waits_until_it_is_read(monkeypatch):
    calls = []
    monkeypatch.setattr(Mean, "log_likelihood", lambda *x: calls.append(1) or np.zeros((2000, 120)))
    idata = Mean().fit(PANEL, 1).idata
    assert repr(idata) and not calls
    assert idata["log_likelihood"]["growth"].sum() == idata["log_likelihood"]["growth"].max() == 0
    assert calls == [1]


def test_loo_of_an_updated_fit_warns():
    fit = Mean().fit(PANEL.until(PANEL.origin - 3), 1).update(PANEL)
    with pytest.warns(bg.DataWarning, match="was updated"):
        fit.idata["log_likelihood"].load()


def test_paths_of_another_shape_are_refused():
    class Short(Mean):
        def simulate(self, inputs, draws, shifts, rng):
            return bg.Paths(np.zeros((100, 2)))

    with pytest.raises(bg.OptionError, match="paths by 3 periods by 2 countries"):
        Short().fit(PANEL, 3).forecast()


def test_from_posterior_keeps_the_groups_and_variables_that_it_is_given(tmp_path):
    with Mean().to_pymc(PANEL, 2) as definition:
        centre = pm.Normal("centre", 0, 0.1)
        pm.Potential("pull", pm.logp(pm.Normal.dist(centre, 0.1), definition["mean"]))
    given = groups_of(sampled(definition))
    given["mine"] = given["posterior"] * 2
    Mean().from_posterior(container(given), PANEL).save(tmp_path / "fit.nc")
    fit = bg.load(tmp_path / "fit.nc", model=Mean())
    groups = groups_of(fit.idata)
    assert list(fit.summary()["parameter"]) == ["mean", "centre"]
    for name in ("mine", "posterior", "sample_stats", "constant_data"):
        for variable, values in given[name].items():
            np.testing.assert_array_equal(groups[name][variable], values)
    assert "log_likelihood" in groups
    assert not {"prior", "log_prior"} & set(groups)  # ours are not those that were used


def test_an_unchanged_definition_is_known_in_another_process():
    idata = sampled(Mean().to_pymc(PANEL))
    changes.HANDED_OUT.clear()
    assert "log_prior" in groups_of(Mean().from_posterior(idata, PANEL).idata)


def replaced(definition):
    del definition.named_vars["growth"], definition.observed_RVs[0]
    pm.StudentT("growth", 3, mu=definition["mean"], observed=GROWTH, dims="observation")


def reweighted(definition):
    pm.Potential("fatter", pm.logp(pm.StudentT.dist(3, mu=definition["mean"]), GROWTH).sum())


def observed_again(definition):
    pm.Laplace("again", definition["mean"], 1, observed=GROWTH)


@pytest.mark.parametrize("change", [replaced, reweighted, observed_again])
def test_a_changed_likelihood_is_never_forecast_in_silence(change):
    with Mean().to_pymc(PANEL) as definition:
        change(definition)
    idata = sampled(definition)
    with pytest.raises(bg.OptionError, match="another likelihood"):
        Mean().from_posterior(idata, PANEL)
    changes.HANDED_OUT.clear()
    with pytest.warns(bg.DataWarning, match="Cannot tell which PyMC model"):
        Mean().from_posterior(idata, PANEL)
    with pytest.raises(bg.OptionError, match="another likelihood"):
        Mean().from_posterior(idata, PANEL, definition=definition)


@pytest.mark.parametrize("family", [pm.Normal, pm.Laplace, None])
def test_a_changed_equation_of_the_states_is_refused_too(family):
    def walk(family):
        with pm.Model(coords={"period": range(3)}) as definition:
            steps = family("shock", 0, 1, dims="period") if family else pm.Normal("x", shape=3)
            path = pm.Deterministic("path", steps.cumsum(), dims="period")
            pm.Normal("growth", path, observed=np.ones(3))
        return definition

    values = np.random.default_rng(0).normal(size=(1, 5, 3))
    named = {"shock" if family else "x": values, "path": values.cumsum(axis=2)}
    groups = {
        "posterior": xr.Dataset({x: (("chain", "draw", "period"), y) for x, y in named.items()})
    }
    if family is pm.Normal:
        assert not changes.priors_differ(walk(pm.Normal), walk(family), (), groups)
    else:
        with pytest.raises(bg.OptionError, match="another likelihood"):
            changes.priors_differ(walk(pm.Normal), walk(family), (), groups)


def test_a_subclass_with_other_priors_does_not_draw_from_its_parents():
    class Quick(Mean):
        def draw_prior(self, inputs, count, rng):
            raise AssertionError("This is of the parent's prior.")

    class Shifted(Quick):
        def define(self, inputs):
            with pm.Model() as definition:
                pm.Normal("growth", pm.Normal("mean", 3, 0.01), 1, observed=inputs.observed)
            return definition

    assert Shifted().prior_predictive(PANEL)["prior"]["mean"].min() > 2.9


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", [pm.Normal, pm.Laplace])
def test_a_subclass_with_another_definition_gets_neither_the_old_sampler_nor_a_wrong_forecast(
    likelihood,
):
    class Other(Mean):
        def define(self, inputs):
            with pm.Model() as definition:
                likelihood("growth", pm.Normal("mean", 3, 0.001), 1, observed=inputs.observed)
            return definition

    if likelihood is pm.Normal:
        assert Other().fit(PANEL, 1).summary()["mean"].item() == pytest.approx(3, abs=0.01)
    else:
        with pytest.raises(bg.OptionError, match="another likelihood"):
            Other().fit(PANEL, 1)
