"""The arrays that the kernels share, and the way to and from plain ones with countries first.

Here countries come in blocks of `WIDTH`: an array is blocks by periods by columns by lanes. The
world's arrays have a row for each path, over `padded` periods. Growth is centred and scaled.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, by_country, in_blocks, in_rows, padded, zeros
from bayesgar.models.factor_sv.parameters import EFFECTS, LINKS

PARAMETERS = np.dtype((np.record, [(name, float) for name in LINKS]))
PARAMETER_LINKS = np.array(list(LINKS.values()))

TRAITS = LOADING, REVERSING_LOGIT, FIRST_LOG_SIZE, CYCLE_LOG_SIZE = range(4)
"""The parameters of each country."""
OWN_PATHS = LOG_SIZE, WEIGHT, CRISIS_STATE = range(3)
OWN_DERIVED = range(3, 10)
STEP, NOISE_SIZE, NOISE_DELTA, WEIGHT_PRECISION, CRISIS_SEVERITY, CRISIS, LEVEL = OWN_DERIVED

WORLD_PATHS = range(9)
WORLD_TREND, VOLATILITY_TREND, TURBULENCE, WORLD_WEIGHT, WORLD_CYCLE = WORLD_PATHS[:5]
WORLD_ONE_OFF, WORLD_STATE, DELAY, REBOUND = WORLD_PATHS[5:]
WORLD_DERIVED = range(9, 19)
WORLD_GROWTH, CENTRED_VOLATILITY_TREND, IMPULSE, SEVERITY = WORLD_DERIVED[:4]
WORLD_SIZE, WORLD_DELTA, EXPECTED, CYCLE_SHRINKAGE = WORLD_DERIVED[4:8]
ONE_OFF_SIZE, ONE_OFF_SHRINKAGE = WORLD_DERIVED[8:]
SHARED = SHARED_GROWTH, SHARED_LOG_SIZE, SHARED_SEVERITY = range(3)
"""What the countries take from the world."""

MOMENTS = RESIDUAL, NOISE_VARIANCE, CYCLE_MEAN, CYCLE_VARIANCE, ONE_OFF_VARIANCE = range(5)
"""The Kalman filter's input."""
FILTERED = PRECISION, INNOVATION, GAIN_T, GAIN_C, MEAN_C, COV_TC, COV_CC, COV_CO = range(8)
"""What it leaves for the smoother. The last four are as of the period before."""

_EFFECTS, _WORLD_PATHS, _OWN_PATHS, _TRAITS = map(len, (EFFECTS, WORLD_PATHS, OWN_PATHS, TRAITS))
_PARAMETERS = len(LINKS)


class Data(NamedTuple):
    countries: int
    span: int
    """The periods that a published rate covers."""
    growth: NDArray
    """On the previous period. With a `span` above one it is a guess, which `levels` corrects."""
    observed: NDArray
    """Where the filter sees growth; with a `span` above one, wherever a rate covers it."""
    published: NDArray
    """Where there is a rate."""
    mismatch: NDArray
    """That rate, less the sum of the guesses."""
    predictors: NDArray
    """Standardised, and as known a period earlier."""
    world_predictors: NDArray
    """A row for each predictor: its mean over countries."""
    exposures: NDArray


class Position(NamedTuple):
    """The coordinates that Hamiltonian Monte Carlo moves, or anything of their shape."""

    traits: NDArray
    own: NDArray
    levels: NDArray
    """With no periods unless rates overlap."""
    world: NDArray
    effects: NDArray
    """`EFFECTS` by predictors."""
    parameters: NDArray
    """After their links."""


class Centring(NamedTuple):
    """How far each path's coordinates are centred. It never changes the posterior."""

    log_sizes: NDArray
    levels: NDArray
    world: NDArray


class Workspace(NamedTuple):
    """What an evaluation of the density leaves behind: of the countries, their last block."""

    parameters: NDArray
    d_parameters: NDArray
    world: NDArray
    d_shared: NDArray
    own: NDArray
    moments: NDArray
    d_moments: NDArray
    filtered: NDArray


def data_of(
    span: int,
    growth: NDArray,
    mismatch: NDArray,
    predictors: NDArray,
    exposures: NDArray,
) -> Data:
    """From arrays that are countries by periods, and NaN where there is nothing."""
    return Data(
        countries=len(growth),
        span=span,
        growth=in_blocks(np.nan_to_num(growth)),
        observed=in_blocks(np.isfinite(growth)),
        published=in_blocks(np.isfinite(mismatch)),
        mismatch=in_blocks(np.nan_to_num(mismatch)),
        predictors=in_blocks(predictors),
        world_predictors=in_rows(predictors.mean(axis=0)),
        exposures=in_blocks(exposures),
    )


def series(data: Data) -> tuple[NDArray, NDArray, NDArray]:
    """`growth`, `observed` and `published`, as countries by periods."""
    growth, observed, published = (by_country(x, data.countries) for x in data[2:5])
    return growth, observed > 0, published > 0


def workspace(periods: int) -> Workspace:
    return Workspace(
        parameters=np.zeros(len(LINKS)),
        d_parameters=np.zeros(len(LINKS)),
        world=zeros(WORLD_DERIVED.stop, padded(periods)),
        d_shared=zeros(periods, len(SHARED), WIDTH),
        own=zeros(periods, OWN_DERIVED.stop, WIDTH),
        moments=zeros(periods, len(MOMENTS), WIDTH),
        d_moments=zeros(periods, len(MOMENTS), WIDTH),
        filtered=zeros(periods, len(FILTERED), WIDTH),
    )


def vectors(count: int, data: Data) -> NDArray:
    """Rows of zeros, each as long as a packed `Position`."""
    return zeros(count, padded(_ends(data)[-1]))


def unpacked(vector: NDArray, data: Data) -> Position:
    """A copy with countries first, and no padding."""
    at = position(vector.copy(), data)
    own = (by_country(x, data.countries) for x in at[:3])
    return Position._make((*own, at.world[:, : data.growth.shape[1]], *at[4:]))


def packed(plain: Position, data: Data) -> NDArray:
    """The reverse of `unpacked`."""
    vector = vectors(1, data)[0]
    parts = *map(in_blocks, plain[:3]), in_rows(plain.world.T), *plain[4:]
    for view, values in zip(position(vector, data), parts, strict=True):
        view[...] = values
    return vector


def packed_centring(plain: Centring) -> Centring:
    return Centring(in_blocks(plain.log_sizes), in_blocks(plain.levels), in_rows(plain.world.T))


@kernel
def position(vector: NDArray, data: Data) -> Position:
    """Views of a packed vector."""
    blocks, periods, predictors, _ = data.predictors.shape
    traits, own, levels, world, effects, parameters = _ends(data)
    return Position(
        vector[:traits].reshape((blocks, _TRAITS, WIDTH)),
        vector[traits:own].reshape((blocks, periods, _OWN_PATHS, WIDTH)),
        vector[own:levels].reshape((blocks, periods if data.span > 1 else 0, WIDTH)),
        vector[levels:world].reshape((_WORLD_PATHS, padded(periods))),
        vector[world:effects].reshape((_EFFECTS, predictors)),
        vector[effects:parameters],
    )


@kernel
def _ends(data: Data) -> tuple[int, int, int, int, int, int]:
    blocks, periods, predictors, _ = data.predictors.shape
    traits = blocks * _TRAITS * WIDTH
    own = traits + blocks * periods * _OWN_PATHS * WIDTH
    levels = own + (blocks * periods * WIDTH if data.span > 1 else 0)
    world = levels + padded(periods) * _WORLD_PATHS
    effects = world + _EFFECTS * predictors
    return traits, own, levels, world, effects, effects + _PARAMETERS
