"""Draws of the prior, and of the sample again, for ArviZ's predictive checks."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models._unmoved import PRIOR_DRAWS, assembled
from bayesgar.models.garch import traces
from bayesgar.models.garch.block import Block, memberships
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.posterior import labelled
from bayesgar.models.garch.priors import BETA_PRIOR, COORDINATES, NORMAL_PRIOR
from bayesgar.models.garch.state import FREEDOM


def predictive_groups(
    design: Design, labels: Labels, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Each observation is drawn again, one step ahead of the actual past."""
    sample, blocks = design.sample, [Block(design, members) for members in memberships(design)]
    beliefs = [from_prior(block, PRIOR_DRAWS, rng)[None] for block in blocks]
    prior = labelled(labels, blocks, beliefs).drop_attrs()
    cells = [(sample.countries[n], sample.periods[t]) for n, t in np.argwhere(sample.observed)]

    def again(source: xr.Dataset) -> NDArray:
        draws = labels.thetas(source)
        return np.hstack([_replicate(design, draws, n, rng) for n in range(draws.shape[1])])

    growth = sample.growth[sample.observed], again(posterior), again(prior)
    return assembled(cells, *growth, prior=prior, chains=posterior.sizes["chain"])


def from_prior(block: Block, count: int, rng: np.random.Generator) -> NDArray:
    """Draws by coordinates."""
    columns = []
    for name in block.names:
        family, (first, second) = COORDINATES[name].family, getattr(block.model.priors, name)
        if family == NORMAL_PRIOR:
            columns.append(rng.normal(first, np.sqrt(second), count))
        elif family == BETA_PRIOR:
            columns.append(rng.beta(first, second, count))
        else:
            columns.append(rng.gamma(first, 1 / second, count))
    return np.column_stack(columns)


def _replicate(design: Design, draws: NDArray, series: int, rng: np.random.Generator) -> NDArray:
    mixture = traces.mixture(traces.trace(design, draws, series), design.model._regime_count)
    weights, means, variances = (x[:, design.data.observed[series]] for x in mixture)
    if design.model.shocks == "t":
        freedom = draws[:, series, None, :, FREEDOM]
        shocks = rng.standard_t(freedom, means.shape) * np.sqrt(1 - 2 / freedom)
    else:
        shocks = rng.standard_normal(means.shape)
    growth = means + np.sqrt(variances) * shocks
    first = rng.random(means.shape[:2]) < weights[..., 0]
    return np.where(first, growth[..., 0], growth[..., -1]).astype("float32")
