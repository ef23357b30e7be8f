"""Maximum likelihood for a regression whose intercept follows a Markov chain (Hamilton, 1990)."""

import numpy as np

from models.numerics.jit import kernel

_ROUNDS, _CONVERGED = 20_000, 1e-6


@kernel
def smooth(
    errors: np.ndarray, variance: float, transition: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood, regime probabilities and expected moves, from each regime's (period, regime) errors.

    All regimes are equally likely at first.
    """
    length, regimes = errors.shape
    predicted, known = np.full((length + 1, regimes), 1 / regimes), np.empty((length, regimes))
    total, moves = -0.5 * length * np.log(2 * np.pi * variance), np.zeros((regimes, regimes))
    for t in range(length):
        least, mass = np.inf, 0.0
        for k in range(regimes):
            least = min(least, errors[t, k] ** 2)
        for k in range(regimes):
            known[t, k] = predicted[t, k] * np.exp((least - errors[t, k] ** 2) / (2 * variance))
            mass += known[t, k]
            predicted[t + 1, k] = 1e-300
        total += np.log(mass) - least / (2 * variance)
        for k in range(regimes):
            known[t, k] /= mass
            for j in range(regimes):
                predicted[t + 1, j] += known[t, k] * transition[k, j]
    for t in range(length - 2, -1, -1):
        for k in range(regimes):
            mass = 0.0
            for j in range(regimes):
                pair = known[t, k] * transition[k, j] * known[t + 1, j] / predicted[t + 1, j]
                moves[k, j] += pair
                mass += pair
            known[t, k] = mass
    return total, known, moves


def expectation_maximisation(
    outcome: np.ndarray, design: np.ndarray, coefficients: np.ndarray, variance: float, transition: np.ndarray
) -> tuple[bool, float, np.ndarray, float, np.ndarray, np.ndarray]:
    """Whether it converged, the log likelihood, the three parameters, and the regime probabilities.

    ``coefficients`` are the intercepts and then the slopes.
    """
    regimes, previous = len(transition), -np.inf
    ridge = 1e-9 * np.eye(coefficients.size)
    products, shift = ridge.copy(), np.zeros(coefficients.size)
    products[regimes:, regimes:] += design.T @ design
    shift[regimes:] = outcome @ design
    diagonal, errors = (
        np.arange(regimes),
        (outcome - design @ coefficients[regimes:])[:, None] - coefficients[:regimes],
    )
    for _ in range(_ROUNDS):
        total, known, moves = smooth(errors, variance, transition)
        if not total - previous > _CONVERGED:
            return bool(np.isfinite(total)), total, coefficients, variance, transition, known
        previous, shift[:regimes] = total, outcome @ known
        products[diagonal, diagonal] = known.sum(axis=0) + 1e-9
        products[:regimes, regimes:] = known.T @ design
        products[regimes:, :regimes] = products[:regimes, regimes:].T
        coefficients = np.linalg.solve(products, shift)
        errors = (outcome - design @ coefficients[regimes:])[:, None] - coefficients[:regimes]
        variance = float(np.vdot(known, errors**2)) / outcome.size
        transition = (moves + 1e-12) / (moves + 1e-12).sum(axis=1, keepdims=True)
    return False, total, coefficients, variance, transition, known
