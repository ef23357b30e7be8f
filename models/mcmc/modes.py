"""Leaps between the modes of a few parameters, which no random walk crosses."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from models.numerics.jit import kernel

_FREEDOM = 7
_APART = 3.0
"""Standard deviations, within which two optima are one mode."""


class Modes(NamedTuple):
    """A normal approximation at each."""

    centres: np.ndarray
    """(mode, coordinate)"""
    roots: np.ndarray
    """(mode, coordinate, coordinate): lower Cholesky factors of the covariances."""


def find_modes(
    log_density: Callable[[np.ndarray], float], starts: Iterable[np.ndarray], known: Modes
) -> Modes:
    """The distinct optima that are reached from these starts and from the ``known`` ones."""

    def loss(x: np.ndarray) -> float:
        return -found if np.isfinite(found := log_density(x)) else 1e30

    centres, roots = list[np.ndarray](), list[np.ndarray]()
    with np.errstate(all="ignore"):
        for start in (*known.centres, *starts):
            # Central differences, as the rounding error of a large panel's density swamps forward ones.
            best = optimize.minimize(
                loss, start, method="BFGS", jac="3-point", options={"gtol": 0.05, "maxiter": 80}
            )
            distances = (
                np.linalg.norm(np.linalg.solve(root, best.x - at))
                for at, root in zip(centres, roots, strict=True)
            )
            if best.fun < 1e30 and min(distances, default=np.inf) > _APART:
                curvature = _curvature(loss, best.x)
                if 0 < (spectrum := np.linalg.eigvalsh(curvature))[-1] < 1e12 * spectrum[0]:
                    centres.append(best.x)
                    roots.append(np.linalg.cholesky(np.linalg.inv(curvature)))
    size = known.centres.shape[1]
    return Modes(np.reshape(centres, (-1, size)), np.reshape(roots, (-1, size, size)))


def _curvature(loss: Callable[[np.ndarray], float], x: np.ndarray, step: float = 1e-3) -> np.ndarray:
    found, steps = np.empty((x.size, x.size)), step * np.eye(x.size)
    for i, j in zip(*np.tril_indices(x.size), strict=True):
        along, across = steps[i] + steps[j], steps[i] - steps[j]
        found[i, j] = found[j, i] = loss(x + along) + loss(x - along) - loss(x + across) - loss(x - across)
    return found / (4 * step**2)


@kernel
def _standardised(modes: Modes, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point's place in each mode, and that mode's log density, with Student's tails."""
    places, logs = np.empty(modes.centres.shape), np.zeros(len(modes.centres))
    for mode in range(len(logs)):
        for i in range(x.size):
            rest = x[i] - modes.centres[mode, i]
            for j in range(i):
                rest -= modes.roots[mode, i, j] * places[mode, j]
            places[mode, i] = rest / modes.roots[mode, i, i]
            logs[mode] -= np.log(
                modes.roots[mode, i, i] * (1 + places[mode, i] ** 2 / _FREEDOM) ** ((_FREEDOM + 1) // 2)
            )
    return places, logs


@kernel
def leap(
    modes: Modes, x: np.ndarray, renewable: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """A proposal, and the log of the factor that its acceptance needs.

    It keeps the point's place within its mode, but for a random half of the ``renewable`` coordinates.
    """
    (places, logs), here, best = _standardised(modes, x), 0, -np.inf
    for mode in range(len(logs)):
        score = logs[mode] - np.log(rng.standard_exponential())
        if score > best:
            here, best = mode, score
    there = int(rng.random() * len(logs))
    landed = modes.centres[there].copy()
    for i in range(x.size):
        if renewable[i] and rng.random() < 0.5:
            places[here, i] = rng.standard_t(_FREEDOM)
        for j in range(i + 1):
            landed[i] += modes.roots[there, i, j] * places[here, j]
    before, after = -np.inf, -np.inf
    for mode, log in enumerate(_standardised(modes, landed)[1]):
        before, after = np.logaddexp(before, logs[mode]), np.logaddexp(after, log)
    return landed, before - after
