"""`sampler="pymc"`: nutpie's NUTS on a PyMC definition, set up alike under PyMC 5 and 6."""

from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayesgar.models.arviz_bridge import groups_of
from bayesgar.models.sampling import DEFAULT_DRAWS, Sampling
from bayesgar.output import someone_is_watching

WARM_UP = 500


def sample_nuts(
    definition: Any, sampling: Sampling, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    draws = sampling.draws or DEFAULT_DRAWS
    groups = groups_of(
        nutpie.sample(
            nutpie.compile_pymc_model(definition, backend="numba"),
            draws=draws,
            tune=WARM_UP if sampling.tune is None else max(sampling.tune, 1),
            chains=sampling.chains,
            cores=sampling.workers,
            seed=int(rng.integers(2**63)),
            save_warmup=False,
            progress_bar=someone_is_watching() if sampling.progress is None else sampling.progress,
        )
    )
    # nutpie answers Ctrl-C by returning what it has.
    posterior = groups.get("posterior", xr.Dataset())
    complete = (posterior.sizes.get("chain"), posterior.sizes.get("draw")) == (
        sampling.chains,
        draws,
    )
    if not complete or any(values.isnull().any() for values in posterior.values()):
        raise KeyboardInterrupt
    return groups
