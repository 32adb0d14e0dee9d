"""Default chains run longer until they converge. No test here depends on a lucky seed."""

import numpy as np
import pytest
import xarray as xr

import bayesgar as bg
from bayesgar.models.bayes.chains import Chains, run_until_converged
from bayesgar.models.core import convergence
from bayesgar.models.core.task import Sampling
from tests.support import made_up_panel, quick_fit

PANEL = made_up_panel(periods=40, countries=("A", "B"))
MODELS = [
    bg.SV(lags=1),
    bg.MSAR(),
    bg.GARCH(estimator="bayes"),
    bg.BayesQuantile(level_count=4),
    bg.FactorSV(),
]


class Counting(Chains):
    """Each draw is the number of its sweep. It converges once a chain has done `needed`."""

    def __init__(self, sampling, needed):
        super().__init__(sampling, warm_up=7, thin=3, count=10)
        self.needed, self.done = needed, np.zeros(sampling.chains)
        self.draws = np.zeros((sampling.chains, self.count))

    def converged(self):
        return self.done.min() >= self.needed

    def posterior(self):
        return xr.Dataset({"sweep": (("chain", "draw"), self.draws)})

    def draw_arrays(self):
        return [self.draws]

    def warm_up_chain(self, number):
        self.done[number] += self.warm_up
        yield self.warm_up

    def record_chain(self, number, first):
        for draw in range(first, self.count):
            self.done[number] += self.thin
            self.draws[number, draw] = self.done[number]
            yield self.thin


@pytest.mark.parametrize(("draws", "gaps"), [(None, [3, 6, 12, 12]), (10, [3, 3, 3, 3])])
def test_only_default_chains_that_need_it_are_doubled_and_at_most_twice(draws, gaps):
    sampling = Sampling(chains=2, draws=draws, progress=False)
    runs = [Counting(sampling, needed) for needed in (37, 38, 68, 10_000)]
    run_until_converged("counting", runs, sampling)
    for run, gap in zip(runs, gaps, strict=True):
        np.testing.assert_array_equal(run.draws, [7 + gap * np.arange(1, 11)] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_default_chains_run_longer_until_they_converge(model, monkeypatch):
    begin = Chains.__init__
    monkeypatch.setattr(Chains, "__init__", lambda *x, **y: begin(*x, **y | {"count": 12}))

    def fit(failing, draws=None):
        for rule in ("has_mixed", "has_converged"):
            monkeypatch.setattr(convergence, rule, lambda posterior: not failing)
        return quick_fit(model, PANEL, 1, draws=draws, tune=30)

    once, content, never = fit(failing=1, draws=12), fit(failing=0), fit(failing=1)
    xr.testing.assert_equal(content.posterior, once.posterior)
    assert never.posterior.attrs["doublings"] == 2
    # Four times as long: the first run is thinned into a quarter of the room.
    for name, first in once.posterior.items():
        longer = never.posterior[name].to_numpy()
        np.testing.assert_array_equal(longer[:, :3], first[:, 3::4])
        assert not np.array_equal(longer[:, 3:], first[:, 3:])
