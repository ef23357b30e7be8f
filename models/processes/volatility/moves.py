"""Metropolis moves for the path of a log variance that follows a stationary autoregression, and for its law."""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk, to_walk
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
def innovations(path: np.ndarray, persistence: float) -> np.ndarray:
    """What is independent with one variance under the prior."""
    found = np.empty(path.size)
    found[0] = np.sqrt(1 - persistence**2) * path[0]
    for t in range(1, path.size):
        found[t] = path[t] - persistence * path[t - 1]
    return found


@inlined
def _term(errors: Errors, t: int, log: float) -> float:
    rate = errors.squares[t] * np.exp(-log) / 2
    if errors.shapes.size:
        rate = (errors.shapes[t] + errors.counts[t] / 2) * np.log(errors.scales[t] + rate)
    return -errors.counts[t] * log / 2 - rate


@kernel
def move_path(path: np.ndarray, errors: Errors, law: np.ndarray, rng: np.random.Generator) -> None:
    """Tents of every width are added in turn, so that slow swings mix as fast as single periods."""
    persistence, variance = law[PERSISTENCE], law[VARIANCE]
    tent, terms, proposed, width = np.zeros(path.size + 1), np.empty(path.size), np.empty(path.size), 1
    for t in range(path.size):
        terms[t] = _term(errors, t, path[t])
    while width < 2 * path.size:
        for centre in range(-int(rng.random() * width), path.size + width - 1, width):
            low, high = max(centre - width + 1, 0), min(centre + width, path.size)
            slope, curvature, information = 0.0, 0.0, 0.0
            for t in range(low, min(high + 1, path.size)):
                tent[t] = 1 - abs(t - centre) / width
                if t == 0:
                    now, added = np.sqrt(1 - persistence**2) * path[0], np.sqrt(1 - persistence**2) * tent[0]
                else:
                    now = path[t] - persistence * path[t - 1]
                    added = tent[t] - (persistence * tent[t - 1] if t > low else 0.0)
                slope += now * added / variance
                curvature += added * added / variance
                known = errors.counts[t] / 2
                information += tent[t] ** 2 * (min(known, errors.shapes[t]) if errors.shapes.size else known)
            height = 2.4 * rng.standard_normal() / np.sqrt(curvature + information)
            gain = -height * (slope + height * curvature / 2)
            for t in range(low, high):
                proposed[t] = _term(errors, t, path[t] + height * tent[t])
                gain += proposed[t] - terms[t]
            if gain > -rng.standard_exponential():
                for t in range(low, high):
                    path[t], terms[t] = path[t] + height * tent[t], proposed[t]
        width *= 2


@kernel
def log_density(path: np.ndarray, law: np.ndarray) -> float:
    """Up to a constant."""
    squares = 0.0
    for shock in innovations(path, law[PERSISTENCE]):
        squares += shock * shock
    return (
        np.log(1 - law[PERSISTENCE] ** 2) - squares / law[VARIANCE] - path.size * np.log(law[VARIANCE])
    ) / 2


@kernel
def of_row(errors: Errors, row: int, periods: int) -> Errors:
    """Of several paths' errors, laid end to end."""
    own = slice(row * periods, (row + 1) * periods)
    return Errors(errors.counts[own], errors.squares[own], errors.shapes[own], errors.scales[own])


@inlined
def _factorise(law: np.ndarray, information: np.ndarray, linear: np.ndarray, root: np.ndarray) -> None:
    """For the path's normal conditional under a log likelihood ``linear @ path - information @ path**2 / 2``.

    The rows of ``root`` become the diagonal and subdiagonal of its precision's Cholesky factor, and the whitened mean.
    """
    persistence, precision, last = law[PERSISTENCE], 1 / law[VARIANCE], information.size - 1
    below, whitened = 0.0, 0.0
    for t in range(last + 1):
        prior = precision * (1 + persistence**2 * ((t > 0) + (t < last) - 1))
        root[0, t] = np.sqrt(prior + information[t] - below**2)
        root[2, t] = whitened = (linear[t] - below * whitened) / root[0, t]
        root[1, t] = below = -persistence * precision / root[0, t]


@inlined
def _colour(root: np.ndarray, noise: np.ndarray, path: np.ndarray) -> None:
    later = 0.0
    for t in range(path.size - 1, -1, -1):
        path[t] = later = (root[2, t] + noise[t] - root[1, t] * later) / root[0, t]


@kernel
def _expansion(errors: Errors, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood to second order about a smooth estimate of the paths, which depends on the errors alone."""
    periods = errors.counts.size // rows
    information, linear, path = np.empty((rows, periods)), np.empty((rows, periods)), np.empty(periods)
    root, still, usual = np.empty((3, periods)), np.zeros(periods), np.array([0.9, 0.1])
    for row in range(rows):
        own = of_row(errors, row, periods)
        path[:] = 0.0
        for _ in range(3):
            for t in range(periods):
                half, rate = own.counts[t] / 2, own.squares[t] * np.exp(-path[t]) / 2
                expected = half
                if own.shapes.size:
                    expected *= own.shapes[t] / (own.shapes[t] + half + 1)
                    rate *= (own.shapes[t] + half) / (own.scales[t] + rate)
                information[row, t], linear[row, t] = expected, rate - half + expected * path[t]
            _factorise(usual, information[row], linear[row], root)
            _colour(root, still, path)
            path[:] = path.clip(-10, 10)
    return information, linear


@kernel
def _law_density(
    paths: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    free: np.ndarray,
    priors: np.ndarray,
    position: np.ndarray,
    expansion: tuple[np.ndarray, np.ndarray],
    noise: np.ndarray,
) -> np.ndarray:
    """Set the law, and the paths that it gives to their whitened ``noise``."""
    values, density = from_walk(position, priors)
    for at in range(free.size):
        law[free[at]] = values[0, at]
    periods = paths.shape[1]
    root = np.empty((3, periods))
    for row, path in enumerate(paths):
        _factorise(law, expansion[0][row], expansion[1][row], root)
        _colour(root, noise[row], path)
        density[0] += log_density(path, law)
        for t in range(periods):
            density[0] += _term(errors, row * periods + t, path[t]) - np.log(root[0, t])
    return density


@kernel
def move_law(
    paths: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    free: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """Its ``free`` elements, together with the (row, period) paths.

    The paths are whitened by a normal approximation to their conditional, and follow the law with that noise held.
    This comes close to integrating them out, whether the data say much of them or little.
    """
    expansion, noise, root = (
        _expansion(errors, len(paths)),
        np.empty(paths.shape),
        np.empty((3, paths.shape[1])),
    )
    for row, path in enumerate(paths):
        _factorise(law, expansion[0][row], expansion[1][row], root)
        noise[row] = root[0] * path - root[2]
        noise[row, :-1] += root[1, :-1] * path[1:]
    position = to_walk(law[free].reshape((1, -1)), priors)
    density = _law_density(paths, errors, law, free, priors, position, expansion, noise)
    for _ in range(6):
        proposal = propose(walk, position, rng)
        proposed = _law_density(paths, errors, law, free, priors, proposal, expansion, noise)
        accept(walk, position, density, proposal, proposed, rng)
    _law_density(paths, errors, law, free, priors, position, expansion, noise)


@kernel
def trade_level(
    path: np.ndarray,
    law: np.ndarray,
    variances: np.ndarray,
    shapes: np.ndarray,
    scales: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Raise the path and lower every inverse gamma variance alike: only the priors can tell."""
    now, added = innovations(path, law[PERSISTENCE]), innovations(np.ones(path.size), law[PERSISTENCE])
    slope, curvature, shape, rate, rise = 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(path.size):
        slope, curvature = (
            slope + now[t] * added[t] / law[VARIANCE],
            curvature + added[t] ** 2 / law[VARIANCE],
        )
    for unit in range(variances.size):
        shape, rate = shape + shapes[unit], rate + scales[unit] / variances[unit]
    density = -rate
    for _ in range(4):
        tried = rise + 2.4 * rng.standard_normal() / np.sqrt(curvature + shape)
        proposed = tried * (shape - slope - tried * curvature / 2) - rate * np.exp(tried)
        if proposed - density > -rng.standard_exponential():
            rise, density = tried, proposed
    for t in range(path.size):
        path[t] += rise
    for unit in range(variances.size):
        variances[unit] *= np.exp(-rise)
