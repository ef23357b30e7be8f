"""The distribution that one parameter of `kalman.Components` has over people, or over people and periods."""

import math
from typing import Any

import numpy as np

from models.mcmc.scalar_priors import bounded, unbounded
from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read
from models.processes.components.kalman import Packed, rows_of

GIVEN, COMMON, INVERSE_CHI_SQUARED, TRUNCATED_NORMAL = range(4)
"""The kinds of layer: not moved, one number for all, or independent draws from this family."""
VALUE, FIRST, SECOND, LOWER, UPPER = range(5)
"""A layer's numbers: the common value, or the family's arguments, such as freedom and scale, and its bounds."""


@kernel
def _log_normal_below(z: float) -> float:
    if z > -30:
        return np.log(math.erfc(-z / np.sqrt(2)) / 2)
    return -z * z / 2 - np.log(-z * np.sqrt(2 * np.pi)) + np.log1p(-1 / z**2 + 3 / z**4 - 15 / z**6)


@kernel
def _log_normal_between(low: float, high: float) -> float:
    if low > 0:
        # Mirrored into the lower tail, where the logarithm keeps its precision.
        low, high = -high, -low
    return _log_normal_below(high) + np.log1p(-np.exp(_log_normal_below(low) - _log_normal_below(high)))


@kernel
def log_density(kind: int, numbers: np.ndarray, sums: tuple[float, float, float]) -> float:
    """Of a layer's members, from their number and their `sums_of`."""
    count, first, second = sums
    if kind == INVERSE_CHI_SQUARED:
        shape, rate = numbers[FIRST] / 2, numbers[FIRST] * numbers[SECOND] / 2
        return count * (shape * np.log(rate) - math.lgamma(shape)) - (shape + 1) * first - rate * second
    mean, sd = numbers[FIRST], numbers[SECOND]
    mass = _log_normal_between((numbers[LOWER] - mean) / sd, (numbers[UPPER] - mean) / sd)
    return -(second + (first - count * mean) ** 2 / count) / (2 * sd * sd) - count * (np.log(sd) + mass)


@kernel
def sums_of(panel: Packed, field: int, kind: int) -> tuple[float, float, float]:
    """The count, and the sums of logs and inverses, or of values and their squared deviations."""
    own, real, (start, stop) = panel.parameters, panel.real, rows_of(field, panel.data.shape[1])
    count, first, second = float(panel.units * (stop - start)), filled(0), filled(0)
    for block in range(len(own)):
        for row in range(start, stop):
            x = read(own, (block, row))
            first += read(real, block) * (lanes.log(x) if kind == INVERSE_CHI_SQUARED else x)
    mean = lanes.total(first) / count
    for block in range(len(own)):
        for row in range(start, stop):
            x = read(own, (block, row))
            second += read(real, block) * (1 / x if kind == INVERSE_CHI_SQUARED else (x - mean) * (x - mean))
    return count, lanes.total(first), lanes.total(second)


@kernel
def _centre_and_spread(kind: int, numbers: np.ndarray) -> tuple[float, float]:
    """Roughly those of the members on their unbounded scale. Moves are exact whatever these are."""
    if kind == INVERSE_CHI_SQUARED:
        shape = numbers[FIRST] / 2
        centre = np.log(shape * numbers[SECOND] / (shape + 0.5)) + 1 / shape
        return centre, np.sqrt(1 / shape**2 + 1 / (shape + 0.5))
    mean, sd, lower, upper = numbers[FIRST], numbers[SECOND], numbers[LOWER], numbers[UPPER]
    low, high = max((lower - mean) / sd, -1e6), min((upper - mean) / sd, 1e6)
    mass = _log_normal_between(low, high) + np.log(2 * np.pi) / 2
    at_low, at_high = np.exp(-low * low / 2 - mass), np.exp(-high * high / 2 - mass)
    variance = max(1 + low * at_low - high * at_high - (at_low - at_high) ** 2, 1e-8)
    centre = unbounded(mean + sd * (at_low - at_high), lower, upper)
    return centre, sd * np.sqrt(variance) * np.exp(-bounded(centre, lower, upper)[1])


@kernel
def standardise(panel: Packed, field: int, kind: int, numbers: np.ndarray, standard: np.ndarray) -> None:
    """Put each member's place in its layer into ``standard``, which is shaped as the panel's parameters."""
    own, (start, stop) = panel.parameters, rows_of(field, panel.data.shape[1])
    centre, spread = _centre_and_spread(kind, numbers)
    for block in range(len(own)):
        for row in range(start, stop):
            if kind == INVERSE_CHI_SQUARED:
                place = (lanes.log(read(own, (block, row))) - centre) * (1 / spread)
                lanes.write(standard, (block, row), place * read(panel.real, block))
                continue
            for lane in range(WIDTH):
                place = (unbounded(own[block, row, lane], numbers[LOWER], numbers[UPPER]) - centre) / spread
                standard[block, row, lane] = place * panel.real[block, lane]


@kernel
def carry(panel: Packed, field: int, kind: int, numbers: np.ndarray, standard: np.ndarray) -> float:
    """Give the members their ``standard`` places in the layer with these numbers. Returns those places' log density."""
    own, real, (start, stop) = panel.parameters, panel.real, rows_of(field, panel.data.shape[1])
    centre, spread = _centre_and_spread(kind, numbers)
    count, stretch = float(panel.units * (stop - start)), 0.0
    if kind == INVERSE_CHI_SQUARED:
        logs, inverses, extreme = filled(0), filled(0), filled(0)
        for block in range(len(own)):
            for row in range(start, stop):
                log = centre + spread * read(standard, (block, row))
                x = lanes.exp(log)
                lanes.write(own, (block, row), x)
                logs, inverses = logs + read(real, block) * log, inverses + read(real, block) / x
                extreme = lanes.at_least(extreme, log * log)
        # Beyond this, `lanes.exp` is not the exponential.
        stretch = lanes.total(logs) if lanes.total(lanes.at_least(extreme - 700**2, 0)) == 0 else -np.inf
        sums = count, lanes.total(logs), lanes.total(inverses)
    else:
        for at in range(panel.units):
            block, lane = at // WIDTH, at % WIDTH
            x, log = bounded(centre + spread * standard[block, start, lane], numbers[LOWER], numbers[UPPER])
            own[block, start, lane] = x
            stretch += log if numbers[LOWER] < x < numbers[UPPER] else -np.inf
        sums = sums_of(panel, field, kind)
    return log_density(kind, numbers, sums) + stretch + count * np.log(spread)


@inlined
def as_prior(kind: int, numbers: np.ndarray, prior: Any) -> None:
    """Fill a blank record of `scalar_priors` with one member's prior."""
    prior["lower"], prior["upper"] = numbers[LOWER], numbers[UPPER]
    if kind == INVERSE_CHI_SQUARED:
        prior["power"], prior["scale"] = -numbers[FIRST] / 2 - 1, numbers[FIRST] * numbers[SECOND] / 2
    else:
        prior["mean"], prior["precision"] = numbers[FIRST], numbers[SECOND] ** -2
