"""Metropolis moves of a volatility's path given its law."""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.numerics.jit import inlined, kernel

PERSISTENCE, VARIANCE = range(2)
"""The elements of a law."""


class Errors(NamedTuple):
    """Period t has ``counts[t]`` normal errors with this sum of ``squares``, and the variance ``exp(path[t])``.

    Unless ``shapes`` is empty, that is times an inverse gamma weight, which is integrated out.
    """

    counts: np.ndarray
    squares: np.ndarray
    shapes: np.ndarray
    scales: np.ndarray


@kernel
def of_row(errors: Errors, row: int, periods: int) -> Errors:
    """One path's errors, from those of several laid end to end."""
    own = slice(row * periods, (row + 1) * periods)
    return Errors(errors.counts[own], errors.squares[own], errors.shapes[own], errors.scales[own])


@inlined
def log_likelihood(errors: Errors, t: int, log_variance: float) -> float:
    rate = errors.squares[t] * np.exp(-log_variance) / 2
    if errors.shapes.size:
        rate = (errors.shapes[t] + errors.counts[t] / 2) * np.log(errors.scales[t] + rate)
    return -errors.counts[t] * log_variance / 2 - rate


@inlined
def _squared_shock(t: int, value: float, before: float, persistence: float) -> float:
    return (value - persistence * before) ** 2 if t else (1 - persistence**2) * value**2


@kernel
def squared_shocks(path: np.ndarray, persistence: float) -> float:
    total = 0.0
    for t in range(path.size):
        total += _squared_shock(t, path[t], path[t - 1], persistence)
    return total


@kernel
def log_prior(path: np.ndarray, law: np.ndarray) -> float:
    """The path's log density under its law, up to a constant."""
    log_determinant = path.size * np.log(law[VARIANCE]) - np.log(1 - law[PERSISTENCE] ** 2)
    return -(log_determinant + squared_shocks(path, law[PERSISTENCE]) / law[VARIANCE]) / 2


@kernel
def _untuned_walk(precisions: np.ndarray) -> Walk:
    """A walk for blocks of one number each, whose conditionals have about these precisions."""
    count = precisions.size
    return Walk(
        (2.2 / np.sqrt(precisions)).reshape((count, 1, 1)), np.zeros(count), np.empty((count, 1)), False
    )


@inlined
def _tent(t: int, centre: int, width: int) -> float:
    return 1 - abs(t - centre) / width


@kernel
def _tent_density(
    path: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    centres: np.ndarray,
    width: int,
    terms: np.ndarray,
    heights: np.ndarray,
) -> np.ndarray:
    """Row 0 of ``terms`` has each period's log likelihood at the path. Row 1 gets those with the tents added."""
    density = np.zeros(centres.size)
    for tent, centre in enumerate(centres):
        low, height = max(centre - width + 1, 0), heights[tent, 0]
        before = path[low - 1]
        for t in range(low, min(centre + width + 1, path.size)):
            value = path[t] + height * _tent(t, centre, width)
            terms[1, t] = terms[0, t] if value == path[t] else log_likelihood(errors, t, value)
            density[tent] += terms[1, t] - _squared_shock(t, value, before, law[PERSISTENCE]) / (
                2 * law[VARIANCE]
            )
            before = value
    return density


@kernel
def _move_tents(
    path: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    centres: np.ndarray,
    width: int,
    terms: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """The tents do not overlap, so each is accepted by itself."""
    precisions = np.full(centres.size, 2 * abs(law[PERSISTENCE]) / (width * law[VARIANCE]))
    for tent, centre in enumerate(centres):
        for t in range(max(centre - width + 1, 0), min(centre + width, path.size)):
            information = min(errors.counts[t] / 2, errors.shapes[t] if errors.shapes.size else np.inf)
            information += (1 - law[PERSISTENCE]) ** 2 / law[VARIANCE]
            precisions[tent] += _tent(t, centre, width) ** 2 * information
    heights = np.zeros((centres.size, 1))
    metropolis(
        _tent_density, (path, errors, law, centres, width, terms), heights, _untuned_walk(precisions), 1, rng
    )
    for tent, centre in enumerate(centres):
        if heights[tent, 0]:
            for t in range(max(centre - width + 1, 0), min(centre + width, path.size)):
                path[t] += heights[tent, 0] * _tent(t, centre, width)
                terms[0, t] = terms[1, t]


@kernel
def move_path(path: np.ndarray, errors: Errors, law: np.ndarray, rng: np.random.Generator) -> None:
    """Multigrid Monte Carlo (Goodman and Sokal, 1989). Tents of every width let slow swings mix as fast as single periods."""
    terms, width = np.empty((2, path.size)), 1
    for t in range(path.size):
        terms[0, t] = log_likelihood(errors, t, path[t])
    while width < 2 * path.size:
        first = -int(rng.random() * width)
        for start in (first, first + width):
            centres = np.arange(start, path.size + width - 1, 2 * width)
            _move_tents(path, errors, law, centres, width, terms, rng)
        width *= 2


@kernel
def _level_density(
    path: np.ndarray, law: np.ndarray, shape: float, rate: float, rise: np.ndarray
) -> np.ndarray:
    return np.full(1, log_prior(path + rise[0, 0], law) + shape * rise[0, 0] - rate * np.exp(rise[0, 0]))


@kernel
def move_level(
    path: np.ndarray, law: np.ndarray, shape: float, rate: float, rng: np.random.Generator
) -> float:
    """How much to raise the path while inverse gamma variances fall alike, given the sums of their shapes and rates.

    The likelihood knows only the product, so neither moves far given the other.
    """
    precision = squared_shocks(np.ones(path.size), law[PERSISTENCE]) / law[VARIANCE] + shape
    rise = np.zeros((1, 1))
    metropolis(_level_density, (path, law, shape, rate), rise, _untuned_walk(np.full(1, precision)), 4, rng)
    return rise[0, 0]
