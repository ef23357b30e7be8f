"""Normal vectors: their draw, and Metropolis for factors of their prior variances with the vectors integrated out."""

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk, log_density
from models.numerics.jit import kernel

_WEIGHT_MOVES = 4


@kernel
def about_mean(
    information: np.ndarray, pull: np.ndarray, design: np.ndarray, away: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each path's precision and shift about its present value to those of its terms, which are ``away`` from their mean."""
    vectors, size = away.shape
    precision, shift = np.empty((vectors, size, size)), np.zeros((vectors, size))
    for vector in range(vectors):
        np.dot(design.T, np.dot(information[vector].copy(), design), precision[vector])
        for i in range(size):
            for t in range(len(design)):
                shift[vector, i] += pull[vector, t] * design[t, i]
            for j in range(size):
                shift[vector, i] += precision[vector, i, j] * away[vector, j]
    return precision, shift


@kernel
def draw(
    precision: np.ndarray, shift: np.ndarray, tightness: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each vector, from its posterior."""
    found, size = shift.copy(), shift.shape[1]
    for vector in range(len(shift)):
        own, total = found[vector], precision[vector].copy()
        for i in range(size):
            total[i, i] += tightness[vector, i]
        lower = np.linalg.cholesky(total)
        for i in range(size):
            for j in range(i):
                own[i] -= lower[i, j] * own[j]
            own[i] /= lower[i, i]
        for i in range(size):
            own[i] += rng.standard_normal()
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                own[i] -= lower[j, i] * own[j]
            own[i] /= lower[i, i]
    return found


@kernel
def log_evidence(precision: np.ndarray, shift: np.ndarray, tightness: np.ndarray) -> float:
    """Of the likelihood ``exp(shift @ x - x @ precision @ x / 2)``, under independent normals about zero."""
    size, found = shift.size, 0.0
    rest = np.empty((size, size + 1))
    for i in range(size):
        for j in range(size):
            rest[i, j] = precision[i, j]
        rest[i, i] += tightness[i]
        rest[i, size] = shift[i]
    for i in range(size):
        pivot = rest[i, i]
        if not pivot > 0.0:
            return -np.inf
        found += rest[i, size] ** 2 / pivot + np.log(tightness[i] / pivot)
        for j in range(i + 1, size):
            row, above, factor = rest[j, j:], rest[i, j:], rest[i, j] / pivot
            for at in range(row.size):
                row[at] -= factor * above[at]
    return found / 2


@kernel
def _log_density(
    precision: np.ndarray,
    shift: np.ndarray,
    at_one: np.ndarray,
    powers: np.ndarray,
    position: np.ndarray,
    priors: np.ndarray,
) -> np.ndarray:
    values, density = from_walk(position, priors)
    tightness = np.empty(at_one.shape[1])
    for vector in range(len(values)):
        for at in range(tightness.size):
            tightness[at] = at_one[vector, at] * values[vector, 0] ** powers[vector, at]
        density[vector] += log_evidence(precision[vector], shift[vector], tightness)
    return density


@kernel
def move_factors(
    precision: np.ndarray,
    shift: np.ndarray,
    at_one: np.ndarray,
    powers: np.ndarray,
    position: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """Each vector has one factor, and the prior precisions ``at_one * factor ** powers``."""
    density = _log_density(precision, shift, at_one, powers, position, priors)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        tried = _log_density(precision, shift, at_one, powers, proposal, priors)
        accept(walk, position, density, proposal, tried, rng)


@kernel
def move_weights(
    covariance: np.ndarray,
    mean: np.ndarray,
    tightness: np.ndarray,
    columns: np.ndarray,
    power: float,
    values: np.ndarray,
    priors: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """A weight's ``power`` scales the prior precision of one column in all vectors. All change in place.

    ``covariance`` and ``mean`` are the vectors' posterior ones, which such a change alters by a matrix of rank one.
    """
    vectors, size = mean.shape
    along = np.empty(size)
    for at, column in enumerate(columns):
        start, prior = values[at, 0], priors[at, 0]
        density = log_density(start, prior) + np.log(start)
        for _ in range(_WEIGHT_MOVES):
            tried = values[at, 0] * np.exp(1.5 * rng.standard_normal())
            ratio, found = (tried / start) ** power, log_density(tried, prior) + np.log(tried)
            for vector in range(vectors):
                added = tightness[vector, column] * (ratio - 1)
                spread = 1 + added * covariance[vector, column, column]
                found += (np.log(ratio / spread) - added * mean[vector, column] ** 2 / spread) / 2
            if found - density > -rng.standard_exponential():
                values[at, 0], density = tried, found
        for vector in range(vectors):
            added = tightness[vector, column] * ((values[at, 0] / start) ** power - 1)
            gain, centre = added / (1 + added * covariance[vector, column, column]), mean[vector, column]
            tightness[vector, column] += added
            for i in range(size):
                along[i] = covariance[vector, column, i]
            for i in range(size):
                mean[vector, i] -= gain * along[i] * centre
                for j in range(size):
                    covariance[vector, i, j] -= gain * along[i] * along[j]


@kernel
def moments(precision: np.ndarray, shift: np.ndarray, tightness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vector's posterior covariance and mean."""
    covariance, mean = precision.copy(), np.empty(shift.shape)
    for vector in range(len(shift)):
        for i in range(shift.shape[1]):
            covariance[vector, i, i] += tightness[vector, i]
        inverse = np.linalg.inv(covariance[vector])
        for i in range(shift.shape[1]):
            mean[vector, i] = 0.0
            for j in range(shift.shape[1]):
                covariance[vector, i, j] = inverse[i, j]
                mean[vector, i] += inverse[i, j] * shift[vector, j]
    return covariance, mean
