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
