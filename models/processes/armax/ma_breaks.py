"""Gibbs draws of the breaks of `ma_filter`'s series, one at a time, with levels and errors integrated out.

The scheme is that of Gerlach, Carter and Kohn (2000): a backward pass gathers what later periods say about
each state, so that a forward pass can weigh a break in constant time.
"""

import numpy as np

from models.numerics import cholesky
from models.numerics.jit import kernel
from models.processes.armax.ma_filter import System, advance, follow, renew, start


@kernel
def _look_back(system: System, unit: int, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each t, the A and b for which periods t and later have the log likelihood bᵀx - xᵀAx / 2 in the state x."""
    ma, size = system.ma[unit], system.ma.shape[1] + 1
    precisions, shifts = np.empty((series.size, size, size)), np.empty((series.size, size))
    precision, shift, with_error = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for t in range(system.stop[unit] - 1, system.first[unit] - 1, -1):
        # The next state is this one moved up by a lag, plus ma times the error. So A and b first take the error in.
        error_precision, error_shift = 1 / system.variance[unit, t], 0.0
        for i in range(size):
            with_error[i] = 0.0
            for j in range(1, size):
                with_error[i] += precision[i, j] * ma[j - 1]
        for i in range(1, size):
            error_precision += ma[i - 1] * with_error[i]
            error_shift += ma[i - 1] * shift[i]
        # The error is the value less elements 0 and 1. Every element but 1 is carried into the next state.
        for i in range(size):
            in_value, carried, target = 1.0 * (i < 2), 1.0 * (i != 1), max(i - 1, 0)
            against_error = in_value * error_precision - carried * with_error[target]
            shifts[t, i] = against_error * series[t] - in_value * error_shift + carried * shift[target]
            for j in range(size):
                later = carried * precision[target, max(j - 1, 0)] - in_value * with_error[max(j - 1, 0)]
                precisions[t, i, j] = (j < 2) * against_error + (j != 1) * later
        # At a break the level is integrated out, and says nothing of the one before.
        is_break = system.breaks[unit, t]
        uncertainty = is_break / (1 / system.break_variance[unit] + precisions[t, 0, 0])
        for i in range(size):
            slope = uncertainty * precisions[t, i, 0]
            shift[i] = 0.0 if is_break and i == 0 else shifts[t, i] - slope * shifts[t, 0]
            for j in range(size):
                of_level = is_break and min(i, j) == 0
                precision[i, j] = 0.0 if of_level else precisions[t, i, j] - slope * precisions[t, 0, j]
    return precisions, shifts


@kernel
def _log_evidence(
    mean: np.ndarray, root: np.ndarray, precision: np.ndarray, shift: np.ndarray, work: np.ndarray
) -> float:
    """The log of the expectation of exp(bᵀx - xᵀAx / 2), where x is ``mean`` plus ``root`` times standard normals."""
    size, total = shift.size, 0.0
    noise_precision, noise_shift = work[:size], work[size]
    for j in range(size):
        noise_shift[j] = 0.0
        for k in range(j + 1):
            noise_precision[j, k] = j == k
    for i in range(size):
        slope = shift[i]
        for j in range(size):
            slope -= precision[i, j] * mean[j]
        total += mean[i] * (shift[i] + slope) / 2
        for j in range(size):
            product = 0.0
            for k in range(j, size):
                product += precision[i, k] * root[k, j]
            for k in range(min(i, j) + 1):
                noise_precision[j, k] += product * root[i, k]
        for j in range(i + 1):
            noise_shift[j] += slope * root[i, j]
    return total + cholesky.log_evidence(noise_precision, noise_shift)


@kernel
def draw_breaks(system: System, series: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """A break falls where its log likelihood ratio passes the threshold: logistic noise less the prior log odds."""
    size, breaks = system.ma.shape[1] + 1, thresholds < 0
    mean, root, work = np.empty(size), np.empty((size, size)), np.empty((size + 1, size))
    gain, evidence = np.empty(size), np.empty(2)
    for unit in range(len(series)):
        precisions, shifts = _look_back(system, unit, series[unit])
        ma, first, stop = system.ma[unit], system.first[unit], system.stop[unit]
        means, covariance = np.zeros((1, size + 1)), np.zeros((size + 1, size + 1))
        start(covariance, ma, system.variance[unit, first])
        for t in range(first, stop):
            if t > first:
                for keep in range(2):
                    for i in range(size):
                        mean[i] = means[0, i] if i or keep else 0.0
                        for j in range(i + 1):
                            root[i, j] = (
                                covariance[i, j] if j or keep else (i == 0) * system.break_variance[unit]
                            )
                    cholesky.factorise(root)
                    evidence[keep] = _log_evidence(mean, root, precisions[t], shifts[t], work)
                breaks[unit, t] = evidence[0] - evidence[1] > thresholds[unit, t]
            kept = 0.0 if t == first or breaks[unit, t] else 1.0
            renew(covariance, kept, system.break_variance[unit])
            advance(covariance, ma, system.variance[unit, t], 1.0, gain)
            follow(means, 0, kept, gain, series[unit, t])
    return breaks
