"""nutpie's NUTS on a PyMC definition, set up alike under PyMC 5 and 6."""

from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc

from bayesgar import memory
from bayesgar.errors import DataError
from bayesgar.models.bayes import compiled, footprint
from bayesgar.models.bayes.inputs import Groups
from bayesgar.models.core.arviz_bridge import groups_of
from bayesgar.models.core.task import DEFAULT_DRAWS, Sampling
from bayesgar.output import someone_is_watching

WARM_UP = 500


def sample_nuts(definition: pm.Model, sampling: Sampling, rng: np.random.Generator) -> Groups:
    """Compiled for these data alone, which lets chains run side by side."""
    _require_room(sum(x.size for x in definition.initial_point(random_seed=0).values()), sampling)
    return _run(nutpie.compile_pymc_model(definition, backend="numba"), sampling, rng)


def sample_nuts_again(
    definition: pm.Model, sampling: Sampling, rng: np.random.Generator, **settings: Any
) -> Groups:
    """Compiled once for data of any length. Chains run in turn, as they call into Python."""
    start = definition.initial_point(random_seed=0)
    values = [start[x.name] for x in definition.value_vars]
    shapes = [np.array(x.shape, np.int64) for x in values]
    centre = np.concatenate([x.ravel() for x in values])
    _require_room(len(centre), sampling)
    density = compiled.of_position(definition, [definition.logp()], gradient=True).with_data({})

    def with_gradient(position: NDArray) -> tuple[float, NDArray]:
        try:
            value, gradient = density(position, *shapes)
        except ValueError:  # such as a singular matrix; any exception would crash nutpie
            return -np.inf, np.zeros(len(position))
        return float(value), gradient

    def jittered(seed: int) -> NDArray:
        return centre + np.random.default_rng(seed).uniform(-1, 1, len(centre))

    target = from_pyfunc(
        len(centre),
        lambda: with_gradient,
        lambda *seeds: lambda position: {"position": position.copy()},
        [np.dtype(float)],
        [centre.shape],
        ["position"],
        make_initial_point_fn=jittered,
    )
    try:
        groups = _run(target, replace(sampling, jobs=1), rng, **settings)
    except RuntimeError as error:
        raise DataError(
            "NUTS could not sample the definition: most often its log density is not finite where "
            "chains start. Check that every scale is positive, and that the likelihood allows each "
            f"observation. It said: {str(error).splitlines()[0]}"
        ) from error
    named = [x for x in definition.unobserved_value_vars if x.name in definition.named_vars]
    expand = compiled.of_position(definition, named, gradient=False).with_data({})
    chains = [
        [[*map(np.copy, expand(position, *shapes))] for position in chain]
        for chain in np.ascontiguousarray(groups["posterior"]["position"])
    ]
    return groups | {"posterior": compiled.as_draws(definition, named, chains)}


def _require_room(parameters: int, sampling: Sampling) -> None:
    """Where memory runs out, nutpie ends the process. Its trace is copied at least once."""
    draws = sampling.draws or DEFAULT_DRAWS
    memory.require(footprint.of_draws("by NUTS", sampling.chains, draws, 2 * 8 * parameters))


def _run(target: Any, sampling: Sampling, rng: np.random.Generator, **settings: Any) -> Groups:
    draws = sampling.draws or DEFAULT_DRAWS
    groups = groups_of(
        nutpie.sample(
            target,
            draws=draws,
            tune=WARM_UP if sampling.tune is None else max(sampling.tune, 1),
            chains=sampling.chains,
            cores=sampling.workers,
            seed=int(rng.integers(2**63)),
            save_warmup=False,
            progress_bar=someone_is_watching() if sampling.progress is None else sampling.progress,
            **settings,
        )
    )
    # nutpie answers Ctrl-C by returning what it has.
    posterior = groups.get("posterior", xr.Dataset())
    front = posterior.sizes.get("chain"), posterior.sizes.get("draw")
    if front != (sampling.chains, draws) or any(x.isnull().any() for x in posterior.values()):
        raise KeyboardInterrupt
    return groups
