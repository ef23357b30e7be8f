"""The Kalman filter and FFBS of a personal effect plus an AR(1) component plus noise, for a panel with gaps.

A parameter has one element for each unit, or one for all; a weight has one for each cell, or one for all.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read


class Components(NamedTuple):
    slope: np.ndarray
    loading: np.ndarray
    """The effect's regression on the first state."""
    start_variance: np.ndarray
    effect_variance: np.ndarray
    """Given the first state."""
    shock_variance: np.ndarray
    noise_variance: np.ndarray
    shock_weight: np.ndarray
    noise_weight: np.ndarray

    @classmethod
    def of(cls, given: dict) -> "Components":
        """As arrays of one type, so that the kernels are compiled once."""
        return cls(
            *(
                np.array(given[name], float, ndmin=2 if "weight" in name else 1, order="C")
                for name in cls._fields
            )
        )


@inlined
def own_of(values: np.ndarray, unit: int) -> float:
    return values[min(unit, values.size - 1)]


@inlined
def cell_of(values: np.ndarray, unit: int, t: int) -> float:
    return values[min(unit, values.shape[0] - 1), min(t, values.shape[1] - 1)]


class Packed(NamedTuple):
    """A panel in `lanes`. Spare lanes repeat the last unit."""

    parameters: np.ndarray
    """(block, row, lane), with the fields of `Components` in their `rows_of`."""
    data: np.ndarray
    """(block, period, 3, lane): the value, whether it is seen, and whether the state moves into this period."""
    real: np.ndarray
    """(block, lane): zero in spare lanes."""
    units: int


SLOPE, LOADING, START, EFFECT, SHOCK, NOISE, SHOCK_WEIGHT, NOISE_WEIGHT = range(len(Components._fields))


@inlined
def rows_of(field: int, periods: int) -> tuple[int, int]:
    if field < SHOCK_WEIGHT:
        return field, field + 1
    start = SHOCK_WEIGHT + (field - SHOCK_WEIGHT) * periods
    return start, start + periods


@kernel
def pack(given: Components, values: np.ndarray, first: np.ndarray) -> Packed:
    (units, periods), blocks = values.shape, lanes.blocks_for(len(values))
    parameters = lanes.empty((blocks, SHOCK_WEIGHT + 2 * periods, WIDTH))
    data, real = lanes.empty((blocks, periods, 3, WIDTH)), lanes.empty((blocks, WIDTH))
    for field, own in enumerate(given[:6]):
        for at in range(blocks * WIDTH):
            parameters[at // WIDTH, field, at % WIDTH] = own_of(own, at)
    shock_weight, noise_weight = given.shock_weight, given.noise_weight
    for at in range(blocks * WIDTH):
        block, lane, unit = at // WIDTH, at % WIDTH, min(at, units - 1)
        real[block, lane] = at < units
        for t in range(periods):
            seen = not np.isnan(values[unit, t])
            data[block, t, 0, lane] = values[unit, t] if seen else 0.0
            data[block, t, 1, lane], data[block, t, 2, lane] = seen, t > first[unit]
            parameters[block, SHOCK_WEIGHT + t, lane] = cell_of(shock_weight, unit, t)
            parameters[block, SHOCK_WEIGHT + periods + t, lane] = cell_of(noise_weight, unit, t)
    return Packed(parameters, data, real, units)


@kernel
def filtered(panel: Packed) -> np.ndarray:
    """Each unit's log likelihood."""
    own, data, periods = panel.parameters, panel.data, panel.data.shape[1]
    found = lanes.empty((len(own), WIDTH))
    for block in range(len(own)):
        var_state, loading = read(own, (block, START)), read(own, (block, LOADING))
        covariance = loading * var_state
        var_effect = loading * covariance + read(own, (block, EFFECT))
        state, effect, squares = filled(0), filled(0), filled(0)
        product, doublings = filled(1), filled(0)
        for t in range(periods):
            seen, moves = read(data, (block, t, 1)), read(data, (block, t, 2))
            slope = moves * read(own, (block, SLOPE)) + (1 - moves)
            shock = moves * read(own, (block, SHOCK)) * read(own, (block, SHOCK_WEIGHT + t))
            state, covariance, var_state = (
                slope * state,
                slope * covariance,
                slope * slope * var_state + shock,
            )
            with_state, with_effect = var_state + covariance, var_effect + covariance
            noise = read(own, (block, NOISE)) * read(own, (block, SHOCK_WEIGHT + periods + t))
            total = seen * (lanes.at_least(with_state + with_effect, 0.0) + noise) + (1 - seen)
            error, inverse = read(data, (block, t, 0)) - state - effect, seen / total
            state, effect = state + with_state * inverse * error, effect + with_effect * inverse * error
            var_state = var_state - with_state * inverse * with_state
            covariance = covariance - with_state * inverse * with_effect
            var_effect = var_effect - with_effect * inverse * with_effect
            squares = squares + error * inverse * error + seen * np.log(2 * np.pi)
            doublings, product = doublings + lanes.exponent(product * total), lanes.mantissa(product * total)
        lanes.write(found, block, -0.5 * (squares + doublings * np.log(2) + lanes.log(product)))
    return found.reshape(-1)[: panel.units]


def log_likelihoods(given: Components, values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Of each unit."""
    return filtered(pack(given, values, first))


@kernel
def draw_states(
    given: Components, values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The AR component (unit, period), zero before a unit's first period, and the effect.

    Given the effect the state is a scalar, whose filtered mean is linear in the effect. So one pass gives the
    effect's posterior, and then the state is sampled backwards.
    """
    units, periods = values.shape
    states, effects = np.zeros((units, periods)), np.zeros(units)
    means, pulls, variances = np.empty((3, periods))
    for unit in range(units):
        slope, loading, start = (
            own_of(given.slope, unit),
            own_of(given.loading, unit),
            own_of(given.start_variance, unit),
        )
        prior = loading * loading * start + own_of(given.effect_variance, unit)
        mean, pull = 0.0, loading * start / prior if prior > 0 else 0.0
        variance, precision, shift = max(start * (1 - pull * loading), 0.0), 0.0, 0.0
        for t in range(first[unit], periods):
            if t > first[unit]:
                mean, pull = slope * mean, slope * pull
                variance = slope * slope * variance + own_of(given.shock_variance, unit) * cell_of(
                    given.shock_weight, unit, t
                )
            if not np.isnan(values[unit, t]):
                noise = own_of(given.noise_variance, unit) * cell_of(given.noise_weight, unit, t)
                error, exposure, inverse = values[unit, t] - mean, 1 + pull, 1 / (variance + noise)
                precision += exposure * exposure * inverse
                shift += exposure * error * inverse
                mean, pull = mean + variance * inverse * error, pull - variance * inverse * exposure
                variance *= noise * inverse
            means[t], pulls[t], variances[t] = mean, pull, variance
        spread = prior / (1 + prior * precision)
        effects[unit] = spread * shift + np.sqrt(spread) * rng.standard_normal()
        for t in range(periods - 1, first[unit] - 1, -1):
            mean, variance = means[t] + pulls[t] * effects[unit], variances[t]
            if t + 1 < periods:
                shock = own_of(given.shock_variance, unit) * cell_of(given.shock_weight, unit, t + 1)
                inverse = 1 / (slope * slope * variance + shock)
                mean += variance * slope * inverse * (states[unit, t + 1] - slope * mean)
                variance *= shock * inverse
            states[unit, t] = mean + np.sqrt(variance) * rng.standard_normal()
    return states, effects


def expected_states(
    given: Components, values: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means of `draw_states`. A draw is linear in the values and its noise, so the same noise cancels."""
    up, down = (draw_states(given, sign * values, first, np.random.default_rng(0)) for sign in (1, -1))
    return (up[0] - down[0]) / 2, (up[1] - down[1]) / 2


def standardised_squares(
    given: Components, values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """One draw of the squared errors over their unit's variance, by weight; NaN in cells that have none."""
    states, effects = draw_states(given, values, first, rng)
    shocks = states - given.slope[:, None] * np.roll(states, 1, axis=1)
    shocks[np.arange(values.shape[1]) <= first[:, None]] = np.nan
    return {
        "noise_weight": (values - states - effects[:, None]) ** 2 / given.noise_variance[:, None],
        "shock_weight": shocks**2 / given.shock_variance[:, None],
    }


def draw_variances(
    freedom: np.ndarray, scale: np.ndarray, squares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Scaled inverse chi-squared variances, each given one squared error or NaN."""
    unseen = np.isnan(squares)
    gammas = np.maximum(rng.standard_gamma((freedom + ~unseen) / 2), 1e-100)
    return (freedom * scale + np.where(unseen, 0, squares)) / (2 * gammas)


@kernel
def pooled_information(
    given: Components, values: np.ndarray, first: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Precision and shift for a path that is common to each ``size`` units in a row.

    The filter is run on the values and on an indicator of every period at once.
    """
    units, periods = values.shape
    products = np.zeros((units // size, periods + 1, periods + 1))
    state, effect = np.empty((2, periods + 1))
    whitened = np.empty((periods, periods + 1))
    for unit in range(units):
        slope, loading, var_state = (
            own_of(given.slope, unit),
            own_of(given.loading, unit),
            own_of(given.start_variance, unit),
        )
        covariance, var_effect = (
            loading * var_state,
            loading * loading * var_state + own_of(given.effect_variance, unit),
        )
        state[:], effect[:], whitened[:] = 0.0, 0.0, 0.0
        for t in range(first[unit], periods):
            if t > first[unit]:
                state *= slope
                covariance *= slope
                var_state = slope * slope * var_state + own_of(given.shock_variance, unit) * cell_of(
                    given.shock_weight, unit, t
                )
            if not np.isnan(values[unit, t]):
                with_state, with_effect = var_state + covariance, var_effect + covariance
                inverse = 1 / (
                    with_state
                    + with_effect
                    + own_of(given.noise_variance, unit) * cell_of(given.noise_weight, unit, t)
                )
                for column in range(t + 2):
                    error = (
                        (values[unit, t] if column == 0 else 1.0 * (column == t + 1))
                        - state[column]
                        - effect[column]
                    )
                    state[column] += with_state * inverse * error
                    effect[column] += with_effect * inverse * error
                    whitened[t, column] = error * np.sqrt(inverse)
                var_state -= with_state * inverse * with_state
                covariance -= with_state * inverse * with_effect
                var_effect -= with_effect * inverse * with_effect
        products[unit // size] += np.dot(whitened.T, whitened)
    return products[:, 1:, 1:], products[:, 0, 1:]


@kernel
def whiten(given: Components, values: np.ndarray, first: np.ndarray, columns: np.ndarray) -> None:
    """Replace each column, with a row for each cell that has a value, by its standardised innovations."""
    state, effect = np.empty((2, columns.shape[1]))
    row = 0
    for unit in range(len(values)):
        slope, loading, var_state = (
            own_of(given.slope, unit),
            own_of(given.loading, unit),
            own_of(given.start_variance, unit),
        )
        covariance = loading * var_state
        var_effect = loading * covariance + own_of(given.effect_variance, unit)
        state[:], effect[:] = 0.0, 0.0
        for t in range(first[unit], values.shape[1]):
            if t > first[unit]:
                state *= slope
                covariance *= slope
                var_state = slope * slope * var_state + own_of(given.shock_variance, unit) * cell_of(
                    given.shock_weight, unit, t
                )
            if not np.isnan(values[unit, t]):
                with_state, with_effect = var_state + covariance, var_effect + covariance
                noise = own_of(given.noise_variance, unit) * cell_of(given.noise_weight, unit, t)
                inverse = 1 / (max(with_state + with_effect, 0.0) + noise)
                for column in range(state.size):
                    error = columns[row, column] - state[column] - effect[column]
                    state[column] += with_state * inverse * error
                    effect[column] += with_effect * inverse * error
                    columns[row, column] = error * np.sqrt(inverse)
                var_state -= with_state * inverse * with_state
                covariance -= with_state * inverse * with_effect
                var_effect -= with_effect * inverse * with_effect
                row += 1
