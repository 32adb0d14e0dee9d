"""An import path that the manual once taught."""

from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS as FEWEST_OBSERVATIONS
from bayesgar.models.inputs.countries import too_short as too_short
from bayesgar.models.inputs.countries import usable_countries as usable_countries
