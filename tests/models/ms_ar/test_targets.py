"""Other series than GDP growth: an upper tail mirrors a lower one, and a level moves little."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesgar as bg
from tests.models.ms_ar.support import inputs_of
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, FCI = made_up(periods=80, countries=("A",))
GROWTH.iloc[[*range(20, 30), *range(50, 57), 78, 79]] -= 4
LOWER = bg.Panel(GROWTH, {"fci": FCI})
UPPER = bg.Panel(-GROWTH, {"fci": FCI}, target=bg.Target("inflation", tail="upper"))
BY_INTERCEPT = {"order_by": "intercept", "switching": "intercept,variance"}
FORMS = {"pooled": {"transition": "fci"}, "paper": {"form": "paper"}, "em": {"estimator": "em"}}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pooled", "paper"])
def test_the_definition_of_an_upper_tail_is_the_mirror_of_a_lower_ones(form):
    import pytensor

    model, rng = bg.MSAR(**BY_INTERCEPT, **FORMS[form]), np.random.default_rng(0)
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        lower, upper = (model.to_pymc(x.until("1957Q2")) for x in (LOWER, UPPER))
        ours, theirs = (x.compile_logp() for x in (lower, upper))
        point = {x: rng.normal(0, 0.5, y.shape) for x, y in lower.initial_point(0).items()}
    mirrored = {name: x.copy() for name, x in point.items()}
    if form == "pooled":
        mirrored["scaled_intercept"] *= -1
        mirrored["deviation"][:, 0] *= -1
    else:  # the lowest intercept, and the log of the gap above it
        [intercepts] = (x for name, x in mirrored.items() if name.startswith("rising_intercept"))
        intercepts[:, 0] = -intercepts[:, 0] - np.exp(intercepts[:, 1])
    assert theirs(mirrored) == pytest.approx(ours(point), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_regimes_and_the_forecast_of_an_upper_tail_mirror_a_lower_ones(form):
    model = bg.MSAR(lags=0, **BY_INTERCEPT, **FORMS[form])
    lower, upper = (quick_fit(model, x, 1, draws=300) for x in (LOWER, UPPER))
    for fit in (lower, upper):
        worst = fit.regime_probabilities().query("regime == 2").set_index("period")["smoothed"]
        worst = worst.reindex(GROWTH.index).to_numpy()
        assert worst[[25, 53, 79]].min() > 0.9 > 0.1 > worst[[10, 40, 70]].max()
    for level in (0.05, 0.5, 0.95):
        above = upper.forecast().prob_above(-lower.forecast().gar(level)).iloc[0, 0]
        # Four times the error of 20,000 paths, twice, and as much again for the posterior draws.
        assert above == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 5000))


def test_the_prior_of_a_levels_variance_is_of_its_changes(monkeypatch):
    shocks = np.random.default_rng(0).normal(0, 0.1, 80)
    values = 6 + signal.lfilter([1], [1, -0.9], shocks + 0.3)
    table = pd.DataFrame({"A": values + np.linspace(0, 8, 80)}, GROWTH.index)
    panel = bg.Panel(table, target=bg.Target("unemployment", "upper", 7, "none"))

    def deviation():
        """Of the forecast, since either regime may stand for the one true variance."""
        forecast = quick_fit(bg.MSAR(), panel, 1).forecast()
        return (forecast.gar(0.95) - forecast.gar(0.05)).iloc[0, 0] / 3.29

    assert deviation() == pytest.approx(0.1, rel=0.5)
    with monkeypatch.context() as patch:
        patch.setattr("bayesgar.models.ms_ar.pooled.inputs.is_level", lambda _: False)
        assert deviation() != pytest.approx(0.1, rel=0.5)
    stated = inputs_of(bg.MSAR(priors={"scale": 2}), panel).hierarchy
    assert stated.scale.max() == bg.MSARPriors().variance[1]
