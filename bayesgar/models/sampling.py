"""An import path that the manual once taught."""

from bayesgar.models.bayes.chains import Chains as Chains
from bayesgar.models.bayes.chains import run_until_converged as run_until_converged
from bayesgar.models.core.task import Sampling as Sampling
