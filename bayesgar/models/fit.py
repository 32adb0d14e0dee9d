"""An import path that the manual once taught."""

from bayesgar.models.core.protocol import Fit as Fit
