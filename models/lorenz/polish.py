"""Functional median polish (Sun and Genton, 2012)."""

import numpy as np
from scipy import stats

_MOST_ROUNDS = 20


def band_depth(curves: np.ndarray) -> np.ndarray:
    """The modified band depth of each row: how often it lies within the band of a pair of rows."""
    count = len(curves)
    below, above = stats.rankdata(curves, "min", axis=0) - 1, count - stats.rankdata(curves, "max", axis=0)
    return 1 - (below * (below - 1) + above * (above - 1)).mean(axis=1) / max(count * (count - 1), 1)


def deepest(curves: np.ndarray) -> np.ndarray:
    return curves[band_depth(curves).argmax()]


def median_polish(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(region, wave, p) as a grand curve, region curves and residual curves, which add up to it."""
    grand, region, residual = np.zeros(curves.shape[2]), np.zeros(curves.shape[::2]), curves
    for _ in range(_MOST_ROUNDS):
        medians = np.array([deepest(own) for own in residual])
        residual, region = residual - medians[:, None], region + medians
        middle = deepest(region)
        grand, region = grand + middle, region - middle
        if not medians.any():
            break
    return grand, region, residual


def two_way_polish(curves: np.ndarray, region: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, ...]:
    """(unit, wave, p) as a grand curve, each unit's region curve, its group curve, and residual curves."""
    grand, effects, residual = np.zeros(curves.shape[2]), np.zeros((2, *curves.shape[::2])), curves.copy()
    for _ in range(_MOST_ROUNDS):
        moved = False
        for effect, labels in zip(effects, (region, group), strict=True):
            names, first = np.unique(labels, return_index=True)
            for name in names:
                median = deepest(residual[labels == name].reshape(-1, curves.shape[2]))
                residual[labels == name] -= median
                effect[labels == name] += median
                moved |= bool(median.any())
            middle = deepest(effect[first]).copy()
            grand, effect[:] = grand + middle, effect - middle
        if not moved:
            break
    return grand, *effects, residual
