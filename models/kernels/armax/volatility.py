"""Metropolis moves for the path of a log variance that follows a stationary autoregression."""

import numpy as np

from models.kernels.jit import kernel


def innovations(path: np.ndarray, persistence: float) -> np.ndarray:
    """What is independent with one variance under the prior."""
    return np.append(np.sqrt(1 - persistence**2) * path[0], path[1:] - persistence * path[:-1])


@kernel
def move_path(
    path: np.ndarray,
    counts: np.ndarray,
    squares: np.ndarray,
    persistence: float,
    variance: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Period t has ``counts[t]`` normal errors of variance ``exp(path[t])``, with this sum of ``squares``.

    Tents of every width are added in turn, so that slow swings mix as fast as single periods.
    """
    path, tent, width = path.copy(), np.zeros(path.size + 1), 1
    while width < 2 * path.size:
        for centre in range(-rng.integers(0, width), path.size + width - 1, width):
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
                information += counts[t] * tent[t] ** 2 / 2
            height = 2.4 * rng.standard_normal() / np.sqrt(curvature + information)
            gain = -height * (slope + height * curvature / 2)
            for t in range(low, high):
                rise = height * tent[t]
                gain -= (counts[t] * rise + squares[t] * (np.exp(-path[t] - rise) - np.exp(-path[t]))) / 2
            if gain > -rng.standard_exponential():
                for t in range(low, high):
                    path[t] += height * tent[t]
        width *= 2
    return path
