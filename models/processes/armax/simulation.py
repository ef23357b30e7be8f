"""Draws of ARMAX series: forward in time, and of their errors and levels given the data."""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel
from models.processes.armax.ma_filter import System, filter_unit


class Paths(NamedTuple):
    """Arrays by unit and period. The errors have q more columns in front, so that period t is column ``t + q``."""

    values: np.ndarray
    errors: np.ndarray
    levels: np.ndarray


@kernel
def simulate(
    system: System,
    ar: np.ndarray,
    drift: np.ndarray,
    start: np.ndarray,
    paths: Paths,
    rng: np.random.Generator,
) -> None:
    """Draw each unit's paths from its period ``start`` on, in place. ``drift`` is the intercept with the indicators' effect."""
    (values, errors, levels), q = paths, system.ma.shape[1]
    for unit in range(len(values)):
        for t in range(start[unit], system.stop[unit]):
            is_first = t == system.first[unit]
            for column in range(t if is_first else t + q, t + q + 1):
                errors[unit, column] = np.sqrt(system.variance[unit, t]) * rng.standard_normal()
            if is_first or system.breaks[unit, t]:
                levels[unit, t] = np.sqrt(system.break_variance[unit]) * rng.standard_normal()
            else:
                levels[unit, t] = levels[unit, t - 1]
            value = drift[unit, t] + levels[unit, t] + errors[unit, t + q]
            for lag in range(1, ar.shape[1] + 1):
                value += ar[unit, lag - 1] * values[unit, t - lag]
            for lag in range(1, q + 1):
                value += system.ma[unit, lag - 1] * errors[unit, t + q - lag]
            values[unit, t] = value


@kernel
def draw_errors(
    system: System, series: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The errors and levels of `Paths`, given series without a drift or lags. They are zero outside a unit's periods.

    This is the simulation smoother of Durbin and Koopman (2002): a draw from the prior, plus the smoothed
    errors and levels of the difference between the series and that draw.
    """
    (units, periods), q = series.shape, system.ma.shape[1]
    values, errors, levels = np.zeros(series.shape), np.zeros((units, periods + q)), np.zeros(series.shape)
    no_lags, no_drift = np.empty((units, 0)), np.zeros(series.shape)
    simulate(system, no_lags, no_drift, system.first, Paths(values, errors, levels), rng)
    differences = (series - values).reshape((units, periods, 1))
    for unit in range(units):
        gains, innovations, variances = filter_unit(system, unit, differences[unit])
        first, segment_end = system.first[unit], system.stop[unit]
        # The score is the gradient of the later periods' log likelihood in the state.
        score = np.zeros(q + 2)
        for t in range(system.stop[unit] - 1, first - q - 1, -1):
            own, later = 0.0, 0.0
            if t >= first:
                own = innovations[t, 0] / variances[t]
                for i in range(q + 1):
                    own -= gains[t, i] * score[i]
            for i in range(q, 0, -1):
                later += system.ma[unit, i - 1] * score[i]
                score[i] = score[i - 1] if i > 1 else own
            score[0] += own
            errors[unit, t + q] += system.variance[unit, max(t, first)] * (own + later)
            if t == first or (t > first and system.breaks[unit, t]):
                for s in range(t, segment_end):
                    levels[unit, s] += system.break_variance[unit] * score[0]
                score[0], segment_end = 0.0, t
    return errors, levels
