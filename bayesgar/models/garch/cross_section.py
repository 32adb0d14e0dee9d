"""What is read off all the countries together: clusters, covariances and the common factor."""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster import vq

from bayesgar.errors import DataError, OptionError
from bayesgar.models.garch.means import Sample
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS

CLUSTER_STARTS = 100
SMALLEST_EIGENVALUE = 1e-4


def clusters(sample: Sample, count: int) -> NDArray:
    """Each country's cluster, by k-means on its growth. A gap counts as the country's mean.

    The starts are fixed, so the clusters do not depend on a fit's seed.
    """
    countries = len(sample.countries)
    if count > countries:
        raise OptionError(
            f"There are {count} clusters for {countries} countries. Ask for fewer "
            f"(--set clusters={max(countries // 3, 1)})."
        )
    means = sample.growth.sum(axis=1) / sample.observed.sum(axis=1)
    points = np.where(sample.observed, sample.growth, means[:, None])
    points, rng = (points / points.std()).round(9), np.random.default_rng(0)

    def from_a_start() -> tuple[NDArray, NDArray]:
        centres = vq.kmeans(points, points[rng.choice(countries, count, replace=False)])[0]
        return vq.vq(points, centres)

    found = min((from_a_start() for _ in range(CLUSTER_STARTS)), key=lambda x: x[1] @ x[1])[0]
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in found])


def correlations(errors: NDArray, sample: Sample) -> NDArray:
    """Each from the periods that its pair shares, and then made positive definite."""
    seen = sample.observed.astype(float)
    shared = seen @ seen.T
    if shared.min() < FEWEST_OBSERVATIONS:
        one, two = (sample.countries[n] for n in np.unravel_index(shared.argmin(), shared.shape))
        raise DataError(
            f"{one} and {two} share only {shared.min():.0f} periods, too few to tell how they "
            "move together. Leave one of them out (--countries)."
        )
    squares = errors**2 @ seen.T
    values, vectors = np.linalg.eigh(errors @ errors.T / np.sqrt(squares * squares.T))
    mended = vectors * values.clip(SMALLEST_EIGENVALUE) @ vectors.T
    size = np.sqrt(np.diag(mended))
    return mended / size / size[:, None]


def factor_loadings(errors: NDArray, sample: Sample, spreads: NDArray) -> NDArray:
    """On the first principal component of the standardised errors, scaled to unit variance."""
    values, vectors = np.linalg.eigh(correlations(errors, sample))
    first = vectors[:, -1] * (1 if vectors[:, -1].sum() >= 0 else -1)
    return first * np.sqrt(values[-1]) * spreads


def split(
    errors: NDArray, observed: NDArray, loadings: NDArray, spreads: NDArray
) -> tuple[NDArray, NDArray]:
    """Each country's own part and then the factor, with where they are observed.

    A period's factor is the regression of its standardised errors on their loadings. In a full
    period that is the principal component; with one country it cannot be told from the rest.
    """
    usable = observed.sum(axis=0) > 1
    observed, weights = observed & usable, loadings / spreads**2
    factor = usable * (weights @ errors) / np.maximum(weights * loadings @ observed, 1e-300)
    own = np.where(observed, errors - loadings[:, None] * factor, 0)
    return np.vstack([own, factor]), np.vstack([observed, usable])
