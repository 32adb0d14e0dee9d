"""The upper tail of a series is the lower tail of its negative."""

import numpy as np
import pytest
from pytensor.compile import Mode

import bayesgar as bg
from bayesgar.models.factor_sv.parameters import LINKS
from tests.models.factor_sv.cases import prepared, ragged_panel
from tests.models.factor_sv.test_rewinding import assert_agree
from tests.support import made_up, quick_fit

UPPER = bg.Target("inflation", "upper")
SIGNED = (
    *("noise_skew", "world_skew", "one_off_mean", "crisis_mean", "world_trend_drift"),
    *("mean_effect", "world_mean_effect", "skew_effect", "world_skew_effect"),
    *("trend", "cycle", "own_one_off", "world_trend", "world_cycle", "world_one_off"),
)


def mirrored(panel):
    return bg.Panel(-panel.growth, panel.predictors, target=UPPER)


@pytest.mark.slow
def test_the_definitions_have_the_same_density_at_mirrored_points():
    model, panel = bg.FactorSV(mean=["fci"], volatility=["oil"], skew=["fci"]), ragged_panel(3)
    lower, upper = (model.to_pymc(x) for x in (panel, mirrored(panel)))
    rng = np.random.default_rng(0)
    point = {}
    for variable, value in zip(lower.free_RVs, lower.value_vars, strict=True):
        dims = lower.named_vars_to_dims.get(variable.name, ())
        point[value.name] = rng.normal(0, 0.5, [len(lower.coords[x]) for x in dims])
    point["world_state_shock"][9] = point["crisis_state_shock"][0, 6] = 4.0
    mirror = {x: -y if x.rpartition("_")[0] in SIGNED else y for x, y in point.items()}
    one, two = (x.compile_logp(sum=False, mode=Mode("py", None)) for x in (lower, upper))
    np.testing.assert_allclose(
        np.hstack([*map(np.ravel, two(mirror))]), np.hstack([*map(np.ravel, one(point))])
    )


@pytest.mark.parametrize("frequency", ["Y", "Q", "M"])
def test_only_the_defaults_that_have_a_sign_are_mirrored(frequency):
    panel = bg.Panel(made_up(30, freq=frequency)[0])
    lower, upper = (prepared(bg.FactorSV(), x) for x in (panel, mirrored(panel)))
    signs = [-1 if name in SIGNED else 1 for name in LINKS]
    np.testing.assert_array_equal(upper.prior.centre, signs * lower.prior.centre)
    np.testing.assert_array_equal(upper.prior.spread, lower.prior.spread)
    assert upper.layout.fixed["crisis_mean"] == -lower.layout.fixed["crisis_mean"] > 0


@pytest.mark.parametrize(
    ("priors", "centre"), [({"one_off_mean": (-3, -1)}, -2.0), ({"defaults": "as-stated"}, -2.5)]
)
def test_a_prior_that_is_stated_is_taken_as_stated(priors, centre):
    prior = prepared(bg.FactorSV(priors=priors), mirrored(ragged_panel(1))).prior
    assert prior.centre[list(LINKS).index("one_off_mean")] == pytest.approx(centre)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
def test_the_forecasts_mirror_each_other_after_a_crash(tmp_path):
    panel = bg.Panel(bg.datasets.oecd6().growth.loc["2015Q1":"2020Q2", ["DEU", "ESP", "USA"]])
    options = {"chains": 2, "draws": 100, "tune": 100, "jobs": 1}
    lower, upper = (quick_fit(bg.FactorSV(), x, **options) for x in (panel, mirrored(panel)))
    upper.save(tmp_path / "fit.nc")
    draws = bg.load(tmp_path / "fit.nc").forecast().draws.to_numpy()
    labels = {"origin": panel.origin, "horizons": [1, 2], "countries": panel.countries}
    assert_agree(bg.Forecast.from_draws(-draws, **labels), lower.forecast())


def test_a_level_that_wanders_is_warned_of():
    level = made_up(80, "A")[0].cumsum()
    with pytest.warns(bg.DataWarning, match="--transform difference"):
        prepared(bg.FactorSV(), bg.Panel(level, target=bg.Target(transform="none")))
    prepared(bg.FactorSV(), bg.Panel(level.diff(), target=bg.Target(transform="none")))
