import numpy as np
import pytest
from scipy import signal

from bayesgar._numerics.diagnostics import ess_and_rhat, tail_ess
from bayesgar.models.core.arviz_bridge import arviz


@pytest.mark.parametrize(("chains", "draws"), [(4, 500), (2, 41), (3, 10)])
def test_ess_and_rhat_equal_arvizs(chains, draws):
    noise = np.random.default_rng(0).standard_t(3, (chains, draws))
    series = [signal.lfilter([1], [1, -rho], noise) for rho in (-0.7, 0, 0.5, 0.9, 0.999)]
    series += [
        noise.round(),
        noise + np.arange(chains)[:, None],
        noise * np.arange(1, chains + 1)[:, None],
    ]
    ess, rhat = ess_and_rhat(np.stack(series, axis=-1))
    np.testing.assert_allclose(ess, [arviz().ess(x, method="bulk") for x in series])
    tails = [min(arviz().ess(x, method="quantile", prob=p) for p in (0.05, 0.95)) for x in series]
    np.testing.assert_allclose(tail_ess(np.stack(series, axis=-1)), tails)
    np.testing.assert_allclose(rhat, [arviz().rhat(x, method="rank") for x in series])


def test_a_stuck_or_broken_parameter_gives_nan():
    values = np.ones((2, 50, 2))
    values[0, 3, 1] = np.nan
    assert np.isnan(ess_and_rhat(values)).all()
