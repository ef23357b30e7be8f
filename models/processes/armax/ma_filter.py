"""The Kalman filter of a moving average about a level that is redrawn at breaks.

A series is ``level[t] + e[t] + sum(ma[j] * e[t - 1 - j])``. The state is the level, then what past errors add
to each of the next q periods, then a zero that saves a test in every loop. Errors before the first period
have that period's variance.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel


class System(NamedTuple):
    """Arrays by unit, or by unit and period. A unit covers periods ``first`` up to ``stop``."""

    first: np.ndarray
    stop: np.ndarray
    ma: np.ndarray
    variance: np.ndarray
    breaks: np.ndarray
    break_variance: np.ndarray


@inlined
def start(ma: np.ndarray, variance: float, spread: np.ndarray) -> None:
    spread[:] = 0.0
    for i in range(ma.size, 0, -1):
        for j in range(ma.size, 0, -1):
            spread[i, j] = spread[i + 1, j + 1] + variance * ma[i - 1] * ma[j - 1]


@inlined
def renew(spread: np.ndarray, break_variance: float) -> None:
    for i in range(len(spread)):
        spread[0, i] = spread[i, 0] = 0.0
    spread[0, 0] = break_variance


@inlined
def advance(ma: np.ndarray, variance: float, spread: np.ndarray, gain: np.ndarray) -> float:
    """Move the state's covariance past one observation. Sets the gain, and returns the innovation's variance."""
    total = spread[0, 0] + 2 * spread[0, 1] + spread[1, 1] + variance
    inverse = 1 / total
    gain[0] = (spread[0, 0] + spread[0, 1]) * inverse
    for i in range(1, ma.size + 1):
        gain[i] = (spread[0, i + 1] + spread[1, i + 1] + ma[i - 1] * variance) * inverse
    spread[0, 0] -= gain[0] * gain[0] * total
    for i in range(1, ma.size + 1):
        shock, learnt = ma[i - 1] * variance, gain[i] * total
        spread[0, i] = spread[i, 0] = spread[0, i + 1] - learnt * gain[0]
        for j in range(i, ma.size + 1):
            spread[i, j] = spread[j, i] = spread[i + 1, j + 1] + shock * ma[j - 1] - learnt * gain[j]
    return total


@inlined
def follow(state: np.ndarray, gain: np.ndarray, observed: float) -> float:
    """Move the state's mean past one observation, and return the innovation."""
    innovation = observed - state[0] - state[1]
    state[0] += gain[0] * innovation
    for i in range(1, state.size - 1):
        state[i] = state[i + 1] + gain[i] * innovation
    return innovation


@kernel
def _gains(system: System, unit: int, gains: np.ndarray, totals: np.ndarray) -> None:
    ma, variance, breaks = system.ma[unit], system.variance[unit], system.breaks[unit]
    first, break_variance = system.first[unit], system.break_variance[unit]
    spread, gain = np.empty((ma.size + 2, ma.size + 2)), np.empty(ma.size + 1)
    start(ma, variance[first], spread)
    for t in range(first, system.stop[unit]):
        if t == first or breaks[t]:
            renew(spread, break_variance)
        totals[t] = advance(ma, variance[t], spread, gain)
        for i in range(gain.size):
            gains[t, i] = gain[i]


@kernel
def _whiten_unit(system: System, unit: int, columns: np.ndarray, whitened: np.ndarray) -> float:
    """Fill the unit's rows of ``whitened`` with standardised innovations. Returns the log determinant."""
    (periods, width), q = columns.shape, system.ma.shape[1]
    gains, totals, level = np.empty((periods, q + 1)), np.empty(periods), np.zeros(width)
    # Row t holds what the errors so far add to period t, so that no state is shifted.
    carried = np.zeros((periods + q + 1, width))
    _gains(system, unit, gains, totals)
    breaks, log_determinant = system.breaks[unit], 0.0
    for t in range(system.first[unit], system.stop[unit]):
        keep, scale = 0.0 if breaks[t] else 1.0, 1 / np.sqrt(totals[t])
        for c in range(width):
            innovation = columns[t, c] - keep * level[c] - carried[t, c]
            level[c] = keep * level[c] + gains[t, 0] * innovation
            whitened[t, c] = scale * innovation
            for i in range(1, q + 1):
                carried[t + i, c] += gains[t, i] * innovation
        log_determinant += np.log(totals[t])
    return log_determinant


@kernel
def grams(system: System, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each unit ``C' inv(S) C`` and ``log det S``, where S is the covariance of its series.

    ``columns`` is (unit, period, column).
    """
    units, periods, width = columns.shape
    products, log_determinants, whitened = (
        np.empty((units, width, width)),
        np.empty(units),
        np.empty((periods, width)),
    )
    for unit in range(units):
        log_determinants[unit] = _whiten_unit(system, unit, columns[unit], whitened)
        own = whitened[system.first[unit] : system.stop[unit]]
        products[unit] = np.dot(own.T, own)
    return products, log_determinants


@kernel
def whitened(system: System, columns: np.ndarray) -> np.ndarray:
    """The standardised innovations of each column; zero outside a unit's periods."""
    found = np.zeros(columns.shape)
    for unit in range(len(columns)):
        _whiten_unit(system, unit, columns[unit], found[unit])
    return found


@kernel
def draw_errors(
    system: System, series: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Errors and levels given the series (Durbin and Koopman, 2002); zero outside a unit's periods.

    The errors have q more columns in front: period t is column ``t + q``.
    """
    units, periods = series.shape
    q = system.ma.shape[1]
    errors, levels = np.zeros((units, periods + q)), np.zeros((units, periods))
    gains, totals, scaled = np.empty((periods, q + 1)), np.empty(periods), np.empty(periods)
    state, pull = np.empty(q + 2), np.empty(q + 2)
    for unit in range(units):
        _gains(system, unit, gains, totals)
        ma, variance, breaks = system.ma[unit], system.variance[unit], system.breaks[unit]
        first, stop, break_variance = system.first[unit], system.stop[unit], system.break_variance[unit]
        for t in range(first - q, stop):
            errors[unit, t + q] = np.sqrt(variance[max(t, first)]) * rng.standard_normal()
        state[:], pull[:], level = 0.0, 0.0, 0.0
        for t in range(first, stop):
            if t == first or breaks[t]:
                state[0], level = 0.0, np.sqrt(break_variance) * rng.standard_normal()
            levels[unit, t] = level
            simulated = level + errors[unit, t + q]
            for j in range(q):
                simulated += ma[j] * errors[unit, t + q - 1 - j]
            scaled[t] = follow(state, gains[t], series[unit, t] - simulated) / totals[t]
        end = stop
        for t in range(stop - 1, first - q - 1, -1):
            own, later = 0.0, 0.0
            if t >= first:
                own = scaled[t]
                for i in range(q + 1):
                    own -= gains[t, i] * pull[i]
            for i in range(q, 0, -1):
                later += ma[i - 1] * pull[i]
                pull[i] = pull[i - 1] if i > 1 else own
            pull[0] += own
            errors[unit, t + q] += variance[max(t, first)] * (own + later)
            if t == first or (t > first and breaks[t]):
                for s in range(t, end):
                    levels[unit, s] += break_variance * pull[0]
                pull[0], end = 0.0, t
    return errors, levels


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
