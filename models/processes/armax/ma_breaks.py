"""Break indicators of `ma_filter`'s series, one at a time with levels and errors integrated out.

The scheme is that of Gerlach, Carter and Kohn (2000): a backward pass gathers what later periods say about
each state, so that a forward pass can weigh a break in constant time.
"""

import numpy as np

from models.numerics.jit import kernel
from models.processes.armax.ma_filter import System, advance, follow, renew, start


@kernel
def _look_back(
    system: System, unit: int, series: np.ndarray, precisions: np.ndarray, shifts: np.ndarray
) -> None:
    """The likelihood of periods t and later in the state at t, in information form."""
    ma, variance, size = system.ma[unit], system.variance[unit], shifts.shape[1]
    precision, shift, pulled = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for t in range(system.stop[unit] - 1, system.first[unit] - 1, -1):
        # Given the state, the error is the observation less the state's first two elements.
        weight, drawn = 1 / variance[t], 0.0
        for i in range(size):
            pulled[i] = 0.0
            for j in range(1, size):
                pulled[i] += precision[i, j] * ma[j - 1]
        for i in range(1, size):
            weight += ma[i - 1] * pulled[i]
            drawn += ma[i - 1] * shift[i]
        for i in range(size):
            direct, moved, source = 1.0 * (i < 2), 1.0 * (i != 1), max(i - 1, 0)
            shifts[t, i] = direct * (weight * series[t] - drawn)
            shifts[t, i] += moved * (shift[source] - pulled[source] * series[t])
            for j in range(size):
                other = max(j - 1, 0)
                precisions[t, i, j] = (j < 2) * (direct * weight - moved * pulled[source]) + (j != 1) * (
                    moved * precision[source, other] - direct * pulled[other]
                )
        share, keep = 0.0, 1.0
        if system.breaks[unit, t]:
            share, keep = (
                system.break_variance[unit] / (1 + system.break_variance[unit] * precisions[t, 0, 0]),
                0.0,
            )
        for i in range(size):
            shift[i] = shifts[t, i] - share * precisions[t, i, 0] * shifts[t, 0]
            for j in range(size):
                precision[i, j] = precisions[t, i, j] - share * precisions[t, i, 0] * precisions[t, 0, j]
        shift[0] *= keep
        for i in range(size):
            precision[0, i] *= keep
            precision[i, 0] *= keep


@kernel
def _log_evidence(
    state: np.ndarray, spread: np.ndarray, precision: np.ndarray, shift: np.ndarray, work: np.ndarray
) -> float:
    """The log of the likelihood's mean over a normal state, whose covariance may be singular.

    With M = I + spread @ precision, Gaussian elimination gives both det M and the quadratic form.
    """
    size, total = shift.size, 0.0
    for i in range(size):
        slope = shift[i]
        for j in range(size):
            slope -= precision[i, j] * state[j]
        work[size, i] = slope
        total += state[i] * (shift[i] + slope)
    for i in range(size):
        work[i, size] = 0.0
        for j in range(size):
            entry = 1.0 * (i == j)
            for k in range(size):
                entry += spread[i, k] * precision[k, j]
            work[i, j] = entry
            work[i, size] += spread[i, j] * work[size, j]
    work[size, size], determinant = 0.0, 1.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        if best != k:
            for j in range(k, size + 1):
                work[k, j], work[best, j] = work[best, j], work[k, j]
        determinant *= abs(work[k, k])
        for i in range(k + 1, size + 1):
            ratio = work[i, k] / work[k, k]
            for j in range(k + 1, size + 1):
                work[i, j] -= ratio * work[k, j]
    return 0.5 * (total - work[size, size] - np.log(determinant))


@kernel
def draw_breaks(system: System, series: np.ndarray, thresholds: np.ndarray, urns: np.ndarray) -> np.ndarray:
    """A break falls where its log likelihood ratio passes the threshold: logistic noise less the prior log odds.

    With (unit, 2) ``urns``, the odds are instead those of a rate with this beta prior, given the unit's other breaks.
    Periods up to a unit's first, and after its last, play no part in that.
    """
    units, periods = series.shape
    size = system.ma.shape[1] + 1
    breaks = thresholds < 0
    precisions, shifts = np.empty((periods, size, size)), np.empty((periods, size))
    state, fresh_state, gain = np.empty(size + 1), np.empty(size + 1), np.empty(size)
    spread, fresh, work = (
        np.empty((size + 1, size + 1)),
        np.empty((size + 1, size + 1)),
        np.empty((size + 1, size + 1)),
    )
    for unit in range(units):
        _look_back(system, unit, series[unit], precisions, shifts)
        ma, first = system.ma[unit], system.first[unit]
        start(ma, system.variance[unit, first], spread)
        state[:] = 0.0
        others, count = (
            system.stop[unit] - first - 2,
            system.breaks[unit, first + 1 : system.stop[unit]].sum(),
        )
        for t in range(first, system.stop[unit]):
            for i in range(size + 1):
                fresh_state[i] = state[i] * (i > 0)
                for j in range(size + 1):
                    fresh[i, j] = spread[i, j]
            renew(fresh, system.break_variance[unit])
            if t > first:
                ratio = _log_evidence(fresh_state, fresh, precisions[t], shifts[t], work)
                ratio -= _log_evidence(state, spread, precisions[t], shifts[t], work)
                count -= system.breaks[unit, t]
                if urns.size:
                    ratio += np.log((urns[unit, 0] + count) / (urns[unit, 1] + others - count))
                breaks[unit, t] = ratio > thresholds[unit, t]
                count += breaks[unit, t]
            if t == first or breaks[unit, t]:
                state[0] = 0.0
                renew(spread, system.break_variance[unit])
            advance(ma, system.variance[unit, t], spread, gain)
            follow(state, gain, series[unit, t])
    return breaks
