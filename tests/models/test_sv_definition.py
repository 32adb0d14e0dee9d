"""The PyMC definition and the fast sampler describe one posterior."""

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.core.task import Task
from bayesgar.models.sv import shape, sweep, volatility
from bayesgar.models.sv.conditionals import draw_weights
from bayesgar.models.sv.design import design, lay_out
from bayesgar.models.sv.state import State
from tests.support import made_up, quick_fit

PRIORS = bg.SVPriors(
    mean_coefficient=(0.1, 2), initial_log_volatility=(-1, 3), skew_coefficient=(-0.5, 4),
    skew_persistence=(0.3, 0.5), degrees_of_freedom=(2.5, 20),
)  # fmt: skip
MODELS = [
    bg.SkewSV(lags=2, skew=["fci", "growth"], mean=["fci"], priors=PRIORS),
    bg.SV(lags=1, volatility_step="country", priors=PRIORS),
]


@pytest.fixture(scope="module")
def panel():
    growth, predictor = made_up(periods=45, countries=("A", "B"))
    growth.iloc[:5, 0] = growth.iloc[20, 1] = growth.iloc[-1, 1] = np.nan
    return bg.Panel(7 * growth, {"fci": predictor})


def pymc_logp(definition):
    """The log density of the free variables on their own scales."""
    from pymc.model.transform.conditioning import remove_value_transforms

    return remove_value_transforms(definition).compile_logp(mode="FAST_COMPILE")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_log_density_differences_agree_with_pytensor(model, panel):
    layout = lay_out(model, Task.checked(panel, [2], "average", 0))
    data, prior = design(layout, panel, 2, "average").scaled(layout), model.priors._flat()
    logp = pymc_logp(model.to_pymc(panel, horizon=2, aggregation="average"))
    countries, periods = data.growth.shape
    rng, skewed, gaps = np.random.default_rng(0), layout.skew is not None, []
    for _ in range(4):
        steps, skew_shocks = rng.normal(size=(2, countries, periods))
        variance = rng.uniform(0.02, 0.2, 1 if skewed else countries)
        point = rng.normal(0, 0.5, 3 + len(layout.skew_terms) if skewed else 1)
        path = np.cumsum(steps * np.sqrt(variance)[:, None], axis=1)
        coefficient = rng.normal(0, 0.3, data.mean_terms.shape[:2])
        state = State(coefficient, path, variance, np.zeros(path.shape), np.empty(len(point)))

        # What the kernels use, with the Jacobian of their coordinates taken out numerically.
        def constrained(point):
            values = np.empty(len(point))
            shape.constrain(point, prior, values)
            return values

        slopes = [
            constrained(point + e) - constrained(point - e) for e in 1e-5 * np.eye(len(point))
        ]
        ours = shape.constrain(point, prior, state.shape) - np.linalg.slogdet(slopes).logabsdet
        shape.follow(skew_shocks, data.skew_terms, state.shape, state.noncentrality, np.empty(2))
        shock, nothing = sweep.standardised_shocks(state, data), np.zeros(periods)
        ours += shape.log_likelihood(shock, data, state.shape[0], state.noncentrality, np.zeros(2))
        ours -= path[data.observed].sum() / 2
        for row, each in zip(path, np.broadcast_to(variance, countries), strict=True):
            unseen = (nothing, nothing, nothing)
            ours += volatility.log_density(row, 0, periods, *unseen, each, prior, nothing.copy())
        # The conjugate priors, which no kernel needs to evaluate.
        ours += stats.norm(0.1, 2**0.5).logpdf(coefficient).sum()
        ours += stats.invgamma(2.5, scale=0.025).logpdf(variance).sum()
        ours -= skewed * (skew_shocks**2).sum() / 2

        values = {
            "mean_coefficient": coefficient * layout.coefficient_units,
            "volatility_step_variance": variance.squeeze(),
            "initial_log_volatility": path[:, 0] + 2 * np.log(layout.scale),
            "volatility_shock": steps[:, 1:],
            "degrees_of_freedom": state.shape[0],
        }
        if skewed:
            values |= {
                "skew_persistence": state.shape[1],
                "skew_shock_variance": state.shape[2],
                "skew_coefficient": state.shape[3:],
                "skew_shock": skew_shocks,
            }
        gaps.append(ours - logp(values))
    assert np.ptp(gaps) < 1e-5


def test_the_volatility_kernel_uses_the_papers_conditional_and_its_gradient():
    rng, prior = np.random.default_rng(0), PRIORS._flat()
    residual, delta, *paths = rng.normal(size=(4, 9))
    weight, loading = draw_weights(residual, np.ones(9, bool), delta, 6.0, rng)

    def papers(path):
        scale = np.exp(path / 2)
        mean = scale * (delta / weight - stats.nct.mean(6, delta))
        steps = stats.norm(0, 0.3).logpdf(np.diff(path)).sum() + stats.norm(-1, 3**0.5).logpdf(
            path[0]
        )
        return stats.norm(mean, scale / weight).logpdf(residual).sum() + steps

    gradient = np.empty(9)
    evidence = weight * residual, loading * delta, np.ones(9)
    one, other = (volatility.log_density(x, 0, 9, *evidence, 0.09, prior, gradient) for x in paths)
    assert one - other == pytest.approx(papers(paths[0]) - papers(paths[1]))
    slopes = [(papers(paths[1] + e) - papers(paths[1] - e)) / 2e-6 for e in 1e-6 * np.eye(9)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)


def test_the_prior_in_idata_is_the_definitions(panel):
    import pymc as pm

    model = MODELS[0]
    ours = quick_fit(model, panel, horizon=1).idata
    with model.to_pymc(panel):
        theirs = pm.sample_prior_predictive(
            1000, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    for group in ("prior", "prior_predictive"):
        for name in ours[group].data_vars:
            a, b = (x[group][name].to_numpy()[0] for x in (ours, theirs))
            a, b = a.reshape(len(a), -1), b.reshape(len(b), -1)
            assert stats.ks_2samp(a[:, [0, -1]], b[:, [0, -1]]).pvalue.min() > 1e-3, name


@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_a_posterior_that_the_user_sampled_becomes_a_fit(panel, tmp_path):
    import pymc as pm

    model = bg.SV(lags=1)
    with model.to_pymc(panel, horizon=3, aggregation="average"):
        idata = pm.sample(30, tune=60, chains=2, cores=1, nuts_sampler="nutpie", random_seed=0,
                          progressbar=False)  # fmt: skip
    fit = model.from_posterior(idata, panel)
    assert (fit.horizons, fit.aggregation) == ([3], "average")
    np.testing.assert_array_equal(
        fit.idata["posterior"]["degrees_of_freedom"].sel(horizon=3),
        idata["posterior"]["degrees_of_freedom"],
    )
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast().gar().equals(fit.forecast().gar())
    for other in (panel.until("1960Q1"), bg.Panel(panel.growth / 100)):
        with pytest.raises(bg.OptionError, match="posterior and the panel differ"):
            model.from_posterior(idata, other)
    with pytest.raises(bg.OptionError, match="lacks skew_shock_variance"):
        bg.SkewSV(lags=1).from_posterior(idata, panel)
    with pytest.raises(bg.OptionError, match="that pm.sample returned"):
        model.from_posterior(idata["posterior"], panel)
