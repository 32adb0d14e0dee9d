"""An import path that the manual once taught."""

from bayesgar.models.bayes.priors import Pair as Pair
from bayesgar.models.bayes.priors import Priors as Priors
