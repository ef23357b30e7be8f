"""Maximum likelihood by EM for a regression whose intercept follows a Markov chain (Hamilton, 1990)."""

import numpy as np

from models.numerics import markov

_ROUNDS, _CONVERGED = 20_000, 1e-6


def smooth(
    errors: np.ndarray, variance: float, transition: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood, regime probabilities and expected moves, from each regime's (period, regime) errors.

    All regimes are equally likely at first.
    """
    length, regimes = errors.shape
    table = np.full((1, regimes + 1, regimes), 1 / regimes)
    table[0, :-1] = transition
    chain = markov.Chain(np.array([0, length]), np.zeros(length, np.int32), table)
    probabilities, evidence = markov.forward_filter(chain, errors**2 / (-2 * variance))
    moves = markov.smooth(chain, probabilities)[0, :-1]
    return evidence[0] - length * np.log(2 * np.pi * variance) / 2, probabilities, moves


def expectation_maximisation(
    outcome: np.ndarray, design: np.ndarray, coefficients: np.ndarray, variance: float, transition: np.ndarray
) -> tuple[bool, float, np.ndarray, float, np.ndarray, np.ndarray]:
    """Whether it converged, the log likelihood, the three parameters, and the regime probabilities.

    ``coefficients`` are the intercepts and then the slopes.
    """
    regimes, previous = len(transition), -np.inf
    products, shift = 1e-9 * np.eye(coefficients.size), np.zeros(coefficients.size)
    products[regimes:, regimes:] += design.T @ design
    shift[regimes:] = outcome @ design
    diagonal = np.arange(regimes)
    errors = (outcome - design @ coefficients[regimes:])[:, None] - coefficients[:regimes]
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
