"""A Bayesian model whose posterior and predictive distribution have closed forms."""

import numpy as np
import pymc as pm
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import as_posterior

PRIOR_SD = 0.2


class Mean(bg.BayesianModel):
    """Growth is normal with a standard deviation of one. Its fast sampler is exact."""

    name, method = "mean", "iterated"

    def prepare(self, task):
        return bg.Inputs(task=task, growth=task.panel.estimation_growth, variables={"mean": ()})

    def define(self, inputs):
        with pm.Model(coords={"observation": range(len(inputs.observed))}) as definition:
            mean = pm.Normal("mean", 0, PRIOR_SD)
            pm.Normal("growth", mean, 1, observed=inputs.observed, dims="observation")
        return definition

    def simulate(self, inputs, draws, shifts, rng):
        shape = (len(draws["mean"]), inputs.horizon, len(inputs.countries))
        return bg.Paths(rng.normal(draws["mean"][:, None, None], 1, shape))

    def chains(self, inputs, sampling):
        return [Exact(inputs, sampling)]


def posterior_of(growth):
    precision = PRIOR_SD**-2 + len(growth)
    return stats.norm(growth.sum() / precision, precision**-0.5)


class Exact(bg.Chains):
    def __init__(self, inputs, sampling):
        super().__init__(sampling, warm_up=0, thin=1)
        self.inputs, self.draws = inputs, np.empty((sampling.chains, self.count))

    def posterior(self):
        return as_posterior({"mean": self.draws}, self.inputs)

    def draw_arrays(self):
        return [self.draws]

    def warm_up_chain(self, number):
        yield 0

    def record_chain(self, number, first):
        rng = self.inputs.task.rng("chain", number, self.thin)
        self.draws[number, first:] = posterior_of(self.inputs.observed).rvs(self.count - first, rng)
        yield self.count - first


class Level(bg.BayesianModel):
    """Each country's next growth is normal about a level, whose posterior is N(last growth, 1).

    Its chains are autoregressions with that distribution, and start far from it.
    """

    name, method, resumes_chains = "level", "iterated", True
    persistence = 0.5
    define = None

    def prepare(self, task):
        growth = task.panel.estimation_growth.dropna(axis=1, how="all")
        if growth.iloc[-1].isna().any():
            raise bg.DataError("The last growth is missing.")
        labels = {"variables": {"level": ("country",)}, "coords": {"country": list(growth)}}
        return bg.Inputs(task=task, growth=growth, **labels)

    def simulate(self, inputs, draws, shifts, rng):
        level = draws["level"][:, None].repeat(inputs.horizon, axis=1)
        return bg.Paths(rng.normal(level))

    def chains(self, inputs, sampling):
        return [Autoregressive(inputs, sampling, self.persistence)]


class Autoregressive(bg.Chains):
    def __init__(self, inputs, sampling, persistence):
        super().__init__(sampling, warm_up=60, thin=10)
        self.inputs, self.persistence = inputs, np.asarray(persistence)
        self.centre = inputs.growth.to_numpy()[-1]
        self.rngs = [inputs.task.rng("chain", number) for number in self.numbers]
        self.states = self.centre + np.arange(sampling.chains)[:, None] * 30.0
        self.draws = np.empty((sampling.chains, self.count, len(self.centre)))

    def resume(self, earlier):
        self.states, self.warm_up = earlier.states, 8

    def posterior(self):
        return as_posterior({"level": self.draws}, self.inputs)

    def draw_arrays(self):
        return [self.draws]

    def warm_up_chain(self, number):
        yield self._advance(number, self.warm_up)

    def record_chain(self, number, first):
        for draw in range(first, self.count):
            yield self._advance(number, self.thin)
            self.draws[number, draw] = self.states[number]

    def _advance(self, number, sweeps):
        kept = self.persistence**sweeps
        mean = self.centre + kept * (self.states[number] - self.centre)
        self.states[number] = self.rngs[number].normal(mean, np.sqrt(1 - kept**2))
        return sweeps
