"""Moves for the weights of `kalman.Components`, which make its errors Student-t."""

import math

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import to_walk
from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, read
from models.processes.components.hierarchy import Hierarchy, part_of, scalars_of, set_scalars, walk_for
from models.processes.components.kalman import (
    NOISE,
    NOISE_WEIGHT,
    SHOCK,
    SHOCK_WEIGHT,
    SLOPE,
    Components,
    Packed,
    draw_states,
    filtered,
    rows_of,
)
from models.processes.components.layers import FIRST, GIVEN, SECOND


@kernel
def field_of(panel: Packed, field: int) -> np.ndarray:
    """(unit, period), or (unit, 1)."""
    start, stop = rows_of(field, panel.data.shape[1])
    return lanes.unpacked(panel.parameters, panel.units, start, stop)


@kernel
def _squared_errors(
    panel: Packed, values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One draw, over the unit's variance: (shock or noise, unit, period), NaN in cells that have none."""
    own = lanes.unpacked(panel.parameters, panel.units, 0, SHOCK_WEIGHT).T.copy()
    weights = field_of(panel, SHOCK_WEIGHT), field_of(panel, NOISE_WEIGHT)
    given = Components(own[0], own[1], own[2], own[3], own[4], own[5], *weights)
    (states, effects), squares = draw_states(given, values, first, rng), np.full((2, *values.shape), np.nan)
    for unit in range(len(values)):
        for t in range(first[unit], values.shape[1]):
            if t > first[unit]:
                shock = states[unit, t] - own[SLOPE, unit] * states[unit, t - 1]
                squares[0, unit, t] = shock**2 / own[SHOCK, unit]
            squares[1, unit, t] = (values[unit, t] - states[unit, t] - effects[unit]) ** 2 / own[NOISE, unit]
    return squares


@kernel
def _student_density(squares: np.ndarray, count: int, numbers: np.ndarray) -> float:
    """``squares`` is (row, lane), with zeros beyond its ``count``."""
    freedom, spread = numbers[FIRST], numbers[FIRST] * numbers[SECOND]
    product, doublings = lanes.filled(1), lanes.filled(0)
    for row in range(len(squares)):
        product = product * (1 + read(squares, row) * (1 / spread))
        doublings, product = doublings + lanes.exponent(product), lanes.mantissa(product)
    constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - np.log(spread) / 2
    return count * constant - (freedom + 1) / 2 * lanes.total(doublings * np.log(2) + lanes.log(product))


@kernel
def _move_tails(
    part: Hierarchy, field: int, squares: np.ndarray, walk: Walk, rng: np.random.Generator
) -> None:
    known, count, numbers = lanes.zeros((lanes.blocks_for(squares.size), WIDTH)), 0, part.numbers[field]
    for square in squares.ravel():
        if not np.isnan(square):
            known[count // WIDTH, count % WIDTH] = square
            count += 1
    position = to_walk(scalars_of(part), part.priors)
    density = set_scalars(part, position)
    density[0] += _student_density(known, count, numbers)
    for _ in range(4):
        proposal = propose(walk, position, rng)
        proposed = set_scalars(part, proposal)
        proposed[0] += _student_density(known, count, numbers)
        accept(walk, position, density, proposal, proposed, rng)
    set_scalars(part, position)


@kernel
def draw_weights(
    panel: Packed,
    hierarchy: Hierarchy,
    values: np.ndarray,
    first: np.ndarray,
    walks: Walk,
    rng: np.random.Generator,
) -> None:
    """Given states from FFBS: a layer's parameters with its weights integrated out, and then the weights."""
    both, own, periods = _squared_errors(panel, values, first, rng), panel.parameters, values.shape[1]
    for field in range(SHOCK_WEIGHT, NOISE_WEIGHT + 1):
        if hierarchy.kinds[field] == GIVEN:
            continue
        part, squares = part_of(hierarchy, field), both[field - SHOCK_WEIGHT]
        if len(part.places):
            _move_tails(part, field, squares, walk_for(walks, field, len(part.places)), rng)
        freedom, scale = hierarchy.numbers[field, FIRST], hierarchy.numbers[field, SECOND]
        start = rows_of(field, periods)[0]
        for unit in range(panel.units):
            for t in range(periods):
                seen = not np.isnan(squares[unit, t])
                gamma = max(rng.standard_gamma((freedom + seen) / 2), 1e-100)
                rate = freedom * scale + (squares[unit, t] if seen else 0.0)
                own[unit // WIDTH, start + t, unit % WIDTH] = rate / (2 * gamma)


@kernel
def _jumps(values: np.ndarray) -> np.ndarray:
    """(unit, period): the chance of being picked, by the squared change since the last value."""
    found = np.empty(values.shape)
    for unit in range(len(values)):
        last, total = 0.0, 0.0
        for t in range(values.shape[1]):
            seen = not np.isnan(values[unit, t])
            found[unit, t] = 1e-300 + ((values[unit, t] - last) ** 2 if seen else 0.0)
            last, total = values[unit, t] if seen else last, total + found[unit, t]
        for t in range(values.shape[1]):
            found[unit, t] /= total
    return found


@kernel
def swap_outliers(
    panel: Packed, hierarchy: Hierarchy, values: np.ndarray, moves: int, rng: np.random.Generator
) -> None:
    """Where values jump, let some noises of the next few periods trade their variance with other errors of those periods.

    The two geometric means change places. On the log scale this is its own inverse, and keeps volume.
    """
    own, (units, periods), density, jumps = panel.parameters, values.shape, filtered(panel), _jumps(values)
    gains, before, rows = np.empty(units), np.empty((units, 6)), np.empty((units, 6), np.int64)
    numbers = hierarchy.numbers
    for _ in range(moves):
        span = min(1 + int(3 * np.sqrt(rng.random())), periods)
        noises, shocks = 1 + int(rng.random() * (2**span - 1)), 1 + int(rng.random() * (2**span - 1))
        if span > 1 and rng.random() < 0.5:
            # A spell of noise is much like a shock that a later one undoes.
            noises, shocks = 2 ** (span - 1) - 1, 1 + 2 ** (span - 1)
        offsets = [periods + at for at in range(span) if noises >> at & 1]
        count = len(offsets)
        offsets += [at for at in range(span) if shocks >> at & 1]
        if span == 3 and rng.random() < 0.3:
            # Down, up and down again: two noises, or a shock and then the noise between them.
            offsets, count = [periods, periods + 2, 0, periods + 1], 2
        for unit in range(units):
            block, lane, t, left = unit // WIDTH, unit % WIDTH, 0, rng.random()
            while t < periods - span and left > jumps[unit, t]:
                t, left = t + 1, left - jumps[unit, t]
            one, other = 1.0, 1.0
            for at, offset in enumerate(offsets):
                rows[unit, at] = SHOCK_WEIGHT + t + offset
                before[unit, at] = own[block, rows[unit, at], lane]
                variance = before[unit, at] * own[block, SHOCK if offset < periods else NOISE, lane]
                one, other = (one * variance, other) if at < count else (one, other * variance)
            log = np.log(other) / (len(offsets) - count) - np.log(one) / count
            factor, gains[unit] = np.exp(log), 0.0
            for at in range(len(offsets)):
                field = SHOCK_WEIGHT if offsets[at] < periods else NOISE_WEIGHT
                change, ratio = (log, factor) if at < count else (-log, 1 / factor)
                own[block, rows[unit, at], lane] = before[unit, at] * ratio
                gains[unit] -= (
                    numbers[field, FIRST]
                    / 2
                    * (change + numbers[field, SECOND] * (1 / ratio - 1) / before[unit, at])
                )
        proposed = filtered(panel)
        for unit in range(units):
            if proposed[unit] - density[unit] + gains[unit] > -rng.standard_exponential():
                density[unit] = proposed[unit]
            else:
                for at in range(len(offsets)):
                    own[unit // WIDTH, rows[unit, at], unit % WIDTH] = before[unit, at]


@kernel
def _exchange(own: np.ndarray, unit: int, periods: int, numbers: np.ndarray) -> float:
    """Returns the gain in the log prior, on the log scale."""
    gain = 0.0
    for at in range(periods + 1):
        shock, noise = (SHOCK_WEIGHT + at, SHOCK_WEIGHT + periods + at) if at < periods else (SHOCK, NOISE)
        fields = (SHOCK_WEIGHT, NOISE_WEIGHT) if at < periods else (SHOCK, NOISE)
        one, other = own[unit // WIDTH, shock, unit % WIDTH], own[unit // WIDTH, noise, unit % WIDTH]
        own[unit // WIDTH, shock, unit % WIDTH], own[unit // WIDTH, noise, unit % WIDTH] = other, one
        log, inverse = np.log(other / one), 1 / other - 1 / one
        gain -= numbers[fields[0], FIRST] / 2 * (log + numbers[fields[0], SECOND] * inverse)
        gain += numbers[fields[1], FIRST] / 2 * (log + numbers[fields[1], SECOND] * inverse)
    return gain


@kernel
def swap_people(panel: Packed, hierarchy: Hierarchy, rng: np.random.Generator) -> None:
    """Exchange a person's shocks and noise altogether, if both variances are inverse chi-squared by person and by period."""
    own, periods, gains = panel.parameters, panel.data.shape[1], -filtered(panel)
    for unit in range(panel.units):
        gains[unit] += _exchange(own, unit, periods, hierarchy.numbers)
    for unit, proposed in enumerate(filtered(panel)):
        if not proposed + gains[unit] > -rng.standard_exponential():
            _exchange(own, unit, periods, hierarchy.numbers)
