"""Weighted histograms of many simulated cross-sections at once."""

import numpy as np

from models.numerics.jit import kernel


@kernel
def weighted(
    bins: np.ndarray,
    amounts: np.ndarray,
    weight: np.ndarray,
    group: np.ndarray,
    factor: np.ndarray,
    size: int,
) -> np.ndarray:
    """Sums of weights and of weighted amounts, as (2, draw, period, bin).

    ``bins`` and ``amounts`` are (draw, unit, period); ``weight`` and ``group`` are (unit, period). A unit counts
    for its weight times ``factor[draw, period, group]``, and ``factor`` may have one draw for all.
    """
    draws, units, periods = bins.shape
    sums = np.zeros((2, draws, periods, size))
    for draw in range(draws):
        own = factor[draw % len(factor)]
        for unit in range(units):
            for t in range(periods):
                if weight[unit, t] > 0:
                    mass = weight[unit, t] * own[t, group[unit, t]]
                    sums[0, draw, t, bins[draw, unit, t]] += mass
                    sums[1, draw, t, bins[draw, unit, t]] += mass * amounts[draw, unit, t]
    return sums
