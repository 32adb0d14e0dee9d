"""An import path that the manual once taught."""

from bayesgar.models.core.options import Options as Options
from bayesgar.models.core.options import option as option
