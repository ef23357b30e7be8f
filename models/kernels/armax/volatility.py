"""Metropolis moves for the path of a log variance that follows a stationary autoregression, and for its law."""

from typing import NamedTuple

import numpy as np

from models.kernels.jit import inlined, kernel
from models.kernels.scalar_priors import from_walk, to_walk
from models.kernels.walks import Walk, propose, settle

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


@kernel
def _law_density(
    paths: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    free: np.ndarray,
    priors: np.ndarray,
    position: np.ndarray,
    shocks: np.ndarray,
) -> np.ndarray:
    """Set the law and, if there are standardised ``shocks``, the paths that they give."""
    values, density = from_walk(position, priors)
    for at in range(free.size):
        law[free[at]] = values[0, at]
    sd, periods = np.sqrt(law[VARIANCE]), paths.shape[1]
    for row, path in enumerate(paths):
        if not shocks.size:
            density[0] += log_density(path, law)
        for t in range(shocks.shape[1]):
            path[t] = (
                sd * shocks[row, t] + law[PERSISTENCE] * path[t - 1]
                if t
                else sd * shocks[row, 0] / np.sqrt(1 - law[PERSISTENCE] ** 2)
            )
            density[0] += _term(errors, row * periods + t, path[t])
    return density


@kernel
def move_law(
    paths: np.ndarray,
    errors: Errors,
    law: np.ndarray,
    free: np.ndarray,
    priors: np.ndarray,
    carrying: bool,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """Its ``free`` elements, given the (row, period) paths or else ``carrying`` them along with their shocks."""
    shocks = np.empty((len(paths), paths.shape[1] * carrying))
    for row in range(len(paths) * carrying):
        for t, shock in enumerate(innovations(paths[row], law[PERSISTENCE])):
            shocks[row, t] = shock / np.sqrt(law[VARIANCE])
    position = to_walk(law[free].reshape((1, -1)), priors)
    density = _law_density(paths, errors, law, free, priors, position, shocks)
    for _ in range(6):
        proposal = propose(walk, position, rng)
        settle(
            walk,
            position,
            density,
            proposal,
            _law_density(paths, errors, law, free, priors, proposal, shocks),
            rng,
        )
    _law_density(paths, errors, law, free, priors, position, shocks)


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
