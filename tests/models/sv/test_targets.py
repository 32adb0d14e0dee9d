"""Other series than GDP growth: an upper tail mirrors a lower one, and a level is persistent."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.tsa.ar_model import AutoReg

import bayesgar as bg
from tests.models.sv.cases import inputs_of
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, FCI = made_up(periods=40, countries=("A", "B"))
GROWTH.iloc[20, 0] = -8
LOWER = bg.Panel(GROWTH, {"fci": FCI})
UPPER = bg.Panel(-GROWTH, {"fci": FCI}, target=bg.Target("inflation", tail="upper"))
MODEL = bg.SkewSV(lags=1, skew=["fci"], mean=["fci"])


@pytest.mark.slow
def test_the_definition_of_an_upper_tail_is_the_mirror_of_a_lower_ones():
    import pytensor

    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        lower, upper = (MODEL.to_pymc(panel, 1) for panel in (LOWER, UPPER))
        ours, theirs = (x.compile_logp() for x in (lower, upper))
    rng, mean = np.random.default_rng(0), np.array([-1, 1, -1, 1])  # constant, lag, fci, panel
    signs = {"mean_coefficient": mean, "shared_coefficient": mean}
    signs |= {"skew_coefficient": -1, "skew_shock": -1}
    shapes = {x.name: lower.named_vars_to_dims.get(x.name, ()) for x in lower.value_vars}
    for _ in range(3):
        point = {
            name: rng.normal(0, 0.3, [len(lower.coords[x]) for x in dims])
            for name, dims in shapes.items()
        }
        mirrored = {name: np.asarray(x * signs.get(name, 1)) for name, x in point.items()}
        assert theirs(mirrored) == pytest.approx(ours(point), abs=1e-8)


@pytest.mark.slow
def test_the_forecast_of_an_upper_tail_is_the_mirror_of_a_lower_ones():
    lower, upper = (quick_fit(MODEL, x, 1, draws=400, tune=200).forecast() for x in (LOWER, UPPER))
    for level in (0.05, 0.5, 0.95):
        above = [upper.prob_above(-lower.gar(level))[x].item() for x in GROWTH]
        # Four times the error of 20,000 paths, twice, and as much again for the posterior draws.
        np.testing.assert_allclose(above, level, atol=4 * np.sqrt(level * (1 - level) / 5000))


@pytest.mark.parametrize(
    ("panel", "given", "mean"), [(LOWER, None, -2), (UPPER, None, 2), (UPPER, (-2, 1), -2)]
)
def test_skewness_leans_to_the_bad_tail_unless_its_prior_is_given(panel, given, mean):
    model = bg.SkewSV(priors=bg.SVPriors(skew_constant=given))
    assert inputs_of(model, panel, 1).prior.skew_constant_mean == mean


def test_the_shortfall_in_the_sample_is_in_the_bad_tail():
    table = quick_fit(bg.SV(lags=0), UPPER.select(countries="A"), 1, tune=20).in_sample(0.95)
    assert ((table["mean_below"] < table["gar"]) & (table["gar"] < table["es"])).all()


def level_panel():
    """A persistent autoregression, which is pushed to end far from its median."""
    shocks = np.random.default_rng(0).normal(0, 0.2, 150)
    shocks[-12:] += 0.5
    values = 6 + signal.lfilter([1], [1, -1.5, 0.55], shocks)
    table = pd.DataFrame({"A": values}, pd.period_range("1980", periods=150, freq="Q"))
    return bg.Panel(table, target=bg.Target("unemployment", "upper", 7, "none"))


def test_the_lags_of_a_level_are_neither_shrunk_nor_bounded():
    fit = quick_fit(bg.SV(lags=2), panel := level_panel(), 1)
    lags = fit.posterior["mean_coefficient"].mean(["chain", "draw"])[0, 0, 1:]
    theirs = AutoReg(panel.growth["A"].to_numpy(), 2).fit()
    assert (abs(lags - theirs.params[1:]) < 2 * theirs.bse[1:]).all()
    assert fit.parts[0][0].mean_terms[0, 1, -1] == panel.growth["A"].iloc[-1]


def test_a_bound_and_a_prior_that_are_given_hold_for_a_level():
    model = bg.SV(lags=1, lag_bound=2, priors=bg.SVPriors(shared_lag_deviation=0.1))
    inputs = inputs_of(model, panel := level_panel(), 1)
    assert inputs.prior.shared_variance[1] == pytest.approx(0.01)
    assert inputs.mean_terms[0, 1, -1] < panel.growth["A"].iloc[-1]
