"""The Kalman filter of a moving average about a level that is drawn anew at breaks.

A series is ``level[t] + e[t] + sum(ma[j] * e[t - 1 - j])``. The state is the level, then what past errors add
to each of the next q periods, then a zero that saves a test in every loop. Errors before the first period
have that period's variance.

`start`, `renew`, `advance` and `follow` are the whole recursion. They take the numbers of one series or the lanes of
eight, and keep only the lower triangle of the state's covariance.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel
from models.numerics.lanes import Lanes
from models.numerics.one_lane import read, write


class System(NamedTuple):
    """Arrays by unit, or by unit and period. A unit covers periods ``first`` up to ``stop``."""

    first: np.ndarray
    stop: np.ndarray
    ma: np.ndarray
    variance: np.ndarray
    breaks: np.ndarray
    break_variance: np.ndarray


@inlined
def start(covariance: np.ndarray, ma: np.ndarray, variance: Lanes) -> None:
    """Fill a covariance of zeros with that of the errors before the first period."""
    for i in range(len(ma), 0, -1):
        shock = variance * read(ma, i - 1)
        for j in range(1, i + 1):
            write(covariance, (i, j), read(covariance, (i + 1, j + 1)) + shock * read(ma, j - 1))


@inlined
def renew(covariance: np.ndarray, keep: Lanes, break_variance: Lanes) -> None:
    """Forget the level where ``keep`` is zero, as at a break. Nothing changes where it is one."""
    write(covariance, (0, 0), keep * read(covariance, (0, 0)) + (1 - keep) * break_variance)
    for i in range(1, len(covariance) - 1):
        write(covariance, (i, 0), keep * read(covariance, (i, 0)))


@inlined
def advance(covariance: np.ndarray, ma: np.ndarray, variance: Lanes, seen: Lanes, gain: np.ndarray) -> Lanes:
    """Move the covariance past one period, set the Kalman gain, and return the innovation's variance."""
    with_level = read(covariance, (0, 0)) + read(covariance, (1, 0))
    total = with_level + read(covariance, (1, 0)) + read(covariance, (1, 1)) + variance
    precision = seen / total
    write(gain, 0, with_level * precision)
    write(covariance, (0, 0), read(covariance, (0, 0)) - with_level * read(gain, 0))
    for i in range(1, len(ma) + 1):
        shock = variance * read(ma, i - 1)
        with_value = read(covariance, (i + 1, 0)) + read(covariance, (i + 1, 1)) + shock
        write(gain, i, with_value * precision)
        write(covariance, (i, 0), read(covariance, (i + 1, 0)) - with_value * read(gain, 0))
        for j in range(1, i + 1):
            predicted = read(covariance, (i + 1, j + 1)) + shock * read(ma, j - 1)
            write(covariance, (i, j), predicted - with_value * read(gain, j))
    return total


@inlined
def follow(means: np.ndarray, row: int, keep: Lanes, gain: np.ndarray, value: Lanes) -> Lanes:
    """Move the state's mean in one row of ``means`` past a value, and return the innovation."""
    level = keep * read(means, (row, 0))
    innovation = value - level - read(means, (row, 1))
    write(means, (row, 0), level + read(gain, 0) * innovation)
    for i in range(1, len(gain)):
        write(means, (row, i), read(means, (row, i + 1)) + read(gain, i) * innovation)
    return innovation


@kernel
def filter_unit(system: System, unit: int, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each period's gain, the innovations of (period, column) series, and their variance.

    Outside the unit's periods the innovations are zero and their variance is one.
    """
    (periods, width), ma, first = columns.shape, system.ma[unit], system.first[unit]
    gains, innovations = np.empty((periods, ma.size + 1)), np.zeros((periods, width))
    covariance, means = np.zeros((ma.size + 2, ma.size + 2)), np.zeros((width, ma.size + 2))
    variances = np.ones(periods)
    start(covariance, ma, system.variance[unit, first])
    for t in range(first, system.stop[unit]):
        keep, gain = 0.0 if t == first or system.breaks[unit, t] else 1.0, gains[t]
        renew(covariance, keep, system.break_variance[unit])
        variances[t] = advance(covariance, ma, system.variance[unit, t], 1.0, gain)
        for column in range(width):
            innovations[t, column] = follow(means, column, keep, gain, columns[t, column])
    return gains, innovations, variances


@kernel
def whitened(system: System, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standardised innovations of (unit, period, column) series, and the log determinant of each unit's covariance."""
    found, log_determinants = np.empty(columns.shape), np.zeros(len(columns))
    for unit in range(len(columns)):
        _, innovations, variances = filter_unit(system, unit, columns[unit])
        for t, variance in enumerate(variances):
            log_determinants[unit] += np.log(variance)
            scale = 1 / np.sqrt(variance)
            for column in range(columns.shape[2]):
                found[unit, t, column] = scale * innovations[t, column]
    return found, log_determinants


@kernel
def from_partials(partials: np.ndarray) -> np.ndarray:
    """Invertible MA coefficients from any real (unit, lag) array, through tanh and Levinson's recursion."""
    ma = np.tanh(partials)
    for unit in range(len(ma)):
        for order in range(1, ma.shape[1]):
            for j in range((order + 1) // 2):
                low, high = ma[unit, j], ma[unit, order - 1 - j]
                ma[unit, j] = low + ma[unit, order] * high
                ma[unit, order - 1 - j] = high + ma[unit, order] * low
    return ma
