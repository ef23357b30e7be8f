"""The likelihood, the states and the innovations of a panel with gaps, all by the Kalman filter of `recursion`.

``values`` is (unit, period) with NaN in the gaps, and ``first`` has each unit's first period.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read
from models.processes.components.recursion import Moments, condition, initial, predict


class Components(NamedTuple):
    """A parameter has an element for each unit, or one for all. A weight broadcasts to (unit, period)."""

    slope: np.ndarray
    loading: np.ndarray
    start_variance: np.ndarray
    effect_variance: np.ndarray
    shock_variance: np.ndarray
    noise_variance: np.ndarray
    shock_weight: np.ndarray
    noise_weight: np.ndarray

    @classmethod
    def of(cls, given: dict) -> "Components":
        """With arrays of one type, so that the kernels are compiled once."""
        return cls(
            *(np.array(given[name], float, ndmin=1 + (name in WEIGHTS), order="C") for name in cls._fields)
        )


PARAMETERS, WEIGHTS = Components._fields[:6], Components._fields[6:]
SLOPE, LOADING, START, EFFECT, SHOCK, NOISE = range(len(PARAMETERS))
VALUE, SEEN, MOVES, SHOCK_WEIGHT, NOISE_WEIGHT = range(5)


class Packed(NamedTuple):
    """A panel in `lanes`, for the many likelihoods that Metropolis asks for. Spare lanes repeat the last unit."""

    parameters: np.ndarray
    """(parameter, unit), with room for whole blocks of lanes."""
    cells: np.ndarray
    """(block, period, 5, lane): the value, whether it is seen, whether the state moves into it, and both weights."""
    units: int


@inlined
def own_of(values: np.ndarray, unit: int) -> float:
    return values[min(unit, values.size - 1)]


@inlined
def cell_of(values: np.ndarray, unit: int, t: int) -> float:
    return values[min(unit, values.shape[0] - 1), min(t, values.shape[1] - 1)]


@inlined
def prior_of(given: Components, unit: int) -> Moments:
    start_variance, loading = own_of(given.start_variance, unit), own_of(given.loading, unit)
    return initial(start_variance, loading, own_of(given.effect_variance, unit))


@inlined
def period_of(given: Components, unit: int, row: int, t: int, first: int) -> tuple[float, float, float]:
    """The slope and the variances of shock and noise, with this row of weights. Up to ``first`` the state stays put."""
    noise = own_of(given.noise_variance, unit) * cell_of(given.noise_weight, row, t)
    shock = own_of(given.shock_variance, unit) * cell_of(given.shock_weight, row, t)
    return (own_of(given.slope, unit), shock, noise) if t > first else (1.0, 0.0, noise)


@kernel
def pack(given: Components, values: np.ndarray, first: np.ndarray) -> Packed:
    units, periods = values.shape
    blocks = lanes.blocks_for(units)
    parameters, cells = lanes.empty((NOISE + 1, blocks * WIDTH)), lanes.empty((blocks, periods, 5, WIDTH))
    for field, own in enumerate(given[:6]):
        for at in range(blocks * WIDTH):
            parameters[field, at] = own_of(own, at)
    for at in range(blocks * WIDTH):
        block, lane, unit = at // WIDTH, at % WIDTH, min(at, units - 1)
        for t in range(periods):
            seen = not np.isnan(values[unit, t])
            cells[block, t, VALUE, lane] = values[unit, t] if seen else 0.0
            cells[block, t, SEEN, lane] = seen
            cells[block, t, MOVES, lane] = t > first[unit]
            cells[block, t, SHOCK_WEIGHT, lane] = cell_of(given.shock_weight, unit, t)
            cells[block, t, NOISE_WEIGHT, lane] = cell_of(given.noise_weight, unit, t)
    return Packed(parameters, cells, units)


@kernel
def filtered(panel: Packed) -> np.ndarray:
    """Each unit's log likelihood. It is NaN if a prediction's variance is not positive."""
    own, cells = panel.parameters.reshape((NOISE + 1, -1, WIDTH)), panel.cells
    found = lanes.empty((len(cells), WIDTH))
    for block in range(len(cells)):
        moments = initial(read(own, (START, block)), read(own, (LOADING, block)), read(own, (EFFECT, block)))
        # The precisions are multiplied, with their powers of two kept apart, so that one logarithm serves all periods.
        squares, product, doublings, least = filled(0), filled(1), filled(0), filled(1)
        for t in range(cells.shape[1]):
            seen, moves = read(cells, (block, t, SEEN)), read(cells, (block, t, MOVES))
            slope = moves * read(own, (SLOPE, block)) + (1 - moves)
            shock = moves * read(own, (SHOCK, block)) * read(cells, (block, t, SHOCK_WEIGHT))
            noise = read(own, (NOISE, block)) * read(cells, (block, t, NOISE_WEIGHT))
            moments = predict(moments, slope, shock)
            moments, error, precision = condition(moments, read(cells, (block, t, VALUE)), noise, seen)
            squares += error * precision * error + seen * np.log(2 * np.pi)
            product *= precision + (1 - seen)
            least = lanes.at_most(least, product)
            doublings, product = doublings + lanes.exponent(product), lanes.mantissa(product)
        invalid = 0.0 / lanes.at_least(least, 0.0)
        lanes.write(found, block, (doublings * np.log(2) + lanes.log(product) - squares) / 2 + invalid)
    return found.reshape(-1)[: panel.units]


def log_likelihoods(given: Components, values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Each unit's log likelihood."""
    return filtered(pack(given, values, first))


@kernel
def draw_states(
    given: Components, values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The states (unit, period), which are zero before a unit's first period, and the effects.

    This is forward filtering, backward sampling (Carter and Kohn, 1994). The effect is drawn first.
    """
    units, periods = values.shape
    states, effects = np.zeros((units, periods)), np.zeros(units)
    means, regressions, variances, shocks = np.empty((4, periods))
    for unit in range(units):
        moments, slope = prior_of(given, unit), 1.0
        for t in range(first[unit], periods):
            slope, shocks[t], noise = period_of(given, unit, unit, t, first[unit])
            moments = predict(moments, slope, shocks[t])
            if not np.isnan(values[unit, t]):
                moments = condition(moments, values[unit, t], noise, 1.0)[0]
            means[t], regressions[t], variances[t] = moments.state, moments.regression, moments.state_variance
        effects[unit] = moments.effect + np.sqrt(moments.effect_variance) * rng.standard_normal()
        for t in range(periods - 1, first[unit] - 1, -1):
            mean, variance = means[t] + regressions[t] * effects[unit], variances[t]
            if t + 1 < periods:
                precision = 1 / (slope * slope * variance + shocks[t + 1])
                mean += variance * slope * precision * (states[unit, t + 1] - slope * mean)
                variance *= shocks[t + 1] * precision
            states[unit, t] = mean + np.sqrt(variance) * rng.standard_normal()
    return states, effects


def expected_states(
    given: Components, values: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed means. A draw is linear in the values and in its noise, so the same noise cancels."""
    up, down = (draw_states(given, sign * values, first, np.random.default_rng(0)) for sign in (1, -1))
    return (up[0] - down[0]) / 2, (up[1] - down[1]) / 2


@kernel
def whiten(given: Components, values: np.ndarray, first: np.ndarray, columns: np.ndarray) -> None:
    """Replace each column, which has a row for each cell with a value, by its standardised innovations."""
    states, effects = np.empty((2, columns.shape[1]))
    row = 0
    for unit in range(len(values)):
        # The columns have means of their own, and share the other moments.
        shared = prior_of(given, unit)
        states[:], effects[:] = 0.0, 0.0
        for t in range(first[unit], values.shape[1]):
            slope, shock, noise = period_of(given, unit, unit, t, first[unit])
            shared = predict(shared, slope, shock)
            states *= slope
            if np.isnan(values[unit, t]):
                continue
            for column in range(states.size):
                own = Moments(states[column], effects[column], *shared[2:])
                own, error, precision = condition(own, columns[row, column], noise, 1.0)
                states[column], effects[column] = own.state, own.effect
                columns[row, column] = error * np.sqrt(precision)
            shared = condition(shared, 0.0, noise, 1.0)[0]
            row += 1
