"""A Gaussian surface over age and time that is Markov across ages, with a few effects that span all ages.

The surface is ``x[a] = basis[a] @ effects + r[a]``. The prior precision of r is a sum of terms
``kron(across ages, over time)``, tridiagonal across ages, plus a prior on each age's first value, where the
basis is zero. Each cell adds ``pull * x - weight * x**2 / 2`` to the log density. The block Cholesky
factorisation (Rue, 2001) eliminates the ages one by one and the effects last, so its cost is linear in the ages.

Nodes lie in lanes: every array but ``basis`` (age, time, effect) has a first axis of blocks and a last one of
lanes. A state is r, flattened, and then the effects.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lane_algebra import add_gram, eliminate, substitute
from models.numerics.lanes import WIDTH, filled, read, write


class Precision(NamedTuple):
    """The prior precision of r, without that of the first values."""

    diagonal: np.ndarray
    """(block, term, age, lane)"""
    beside: np.ndarray
    """(block, term, age, lane): each age's entry with the next, ending in a zero."""
    over_time: np.ndarray
    """(block, term, time, time, lane)"""


class Factor(NamedTuple):
    """The block Cholesky factors of the posterior precisions."""

    ages: np.ndarray
    """(block, age, row, time, lane). The rows are the age's own, the next age's, the effects' and the shift."""
    effects: np.ndarray
    """(block, effect + 1, effect, lane), likewise."""
    log_evidence: np.ndarray
    """(block, lane): without half the log determinant of the prior precision of r. NaN if rounding broke down."""


@kernel
def _fill(panel: np.ndarray, prior: Precision, block: int, age: int, taken: np.ndarray) -> None:
    """Write an age's columns of the prior precision, less what the ages before have ``taken``."""
    (rows, times, _), (diagonal, beside, over_time) = panel.shape, prior
    for t in range(times):
        for u in range(times):
            own, following = -read(taken, (t, u)), filled(0)
            for term in range(diagonal.shape[1]):
                entry = read(over_time, (block, term, t, u))
                own += read(diagonal, (block, term, age)) * entry
                following += read(beside, (block, term, age)) * entry
            write(panel, (t, u), own)
            write(panel, (times + t, u), following)
            write(taken, (t, u), filled(0))
    for row in range(2 * times, rows):
        for t in range(times):
            write(panel, (row, t), -read(taken, (row - times, t)))
            write(taken, (row - times, t), filled(0))


@kernel
def times_precision(prior: Precision, values: np.ndarray) -> np.ndarray:
    """The product of a precision of one term with ``values`` (block, cell, lane)."""
    diagonal, beside, over_time = prior
    ages, times = diagonal.shape[2], over_time.shape[2]
    found, across_ages = lanes.empty(values.shape), lanes.empty((times, WIDTH))
    for block in range(len(values)):
        for age in range(ages):
            for t in range(times):
                cell = age * times + t
                total = read(diagonal, (block, 0, age)) * read(values, (block, cell))
                if age:
                    total += read(beside, (block, 0, age - 1)) * read(values, (block, cell - times))
                if age < ages - 1:
                    total += read(beside, (block, 0, age)) * read(values, (block, cell + times))
                write(across_ages, t, total)
            for t in range(times):
                total = filled(0)
                for u in range(times):
                    total += read(over_time, (block, 0, t, u)) * read(across_ages, u)
                write(found, (block, age * times + t), total)
    return found


def room_for(nodes: int, basis: np.ndarray) -> np.ndarray:
    """Memory for one factor after another. Asking the system for it each time would add half to the cost."""
    ages, times, count = basis.shape
    return lanes.empty((lanes.blocks_for(nodes) * ages * (2 * times + count + 1) * times * WIDTH,))


@kernel
def factorise(
    prior: Precision,
    effect_precision: np.ndarray,
    basis: np.ndarray,
    weight: np.ndarray,
    pull: np.ndarray,
    room: np.ndarray,
) -> Factor:
    """``weight`` and ``pull`` are (block, cell, lane). The weight includes the prior precision of first values."""
    blocks, (ages, times, count) = len(weight), basis.shape
    last = times + count
    panels = room[: blocks * ages * (times + last + 1) * times * WIDTH].reshape(
        blocks, ages, -1, times, WIDTH
    )
    effects, evidence = lanes.empty((blocks, count + 1, count, WIDTH)), lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        taken, found = lanes.zeros((last + 1, last + 1, WIDTH)), filled(0)
        for age in range(ages):
            panel = panels[block, age]
            _fill(panel, prior, block, age, taken)
            for t in range(times):
                own, shift = read(weight, (block, age * times + t)), read(pull, (block, age * times + t))
                write(panel, (t, t), read(panel, (t, t)) + own)
                write(panel, (times + last, t), read(panel, (times + last, t)) + shift)
                for g in range(count):
                    value = basis[age, t, g]
                    if value:
                        row = times + g
                        write(panel, (times + row, t), read(panel, (times + row, t)) + value * own)
                        write(taken, (last, row), read(taken, (last, row)) - value * shift)
                        for h in range(g + 1):
                            both = value * basis[age, t, h] * own
                            write(taken, (row, times + h), read(taken, (row, times + h)) - both)
            found -= eliminate(panel)
            add_gram(taken, panel)
        border = effects[block]
        for g in range(count + 1):
            for h in range(count):
                own = read(effect_precision, (block, h)) if g == h else filled(0)
                write(border, (g, h), own - read(taken, (times + g, times + h)))
        found += read(taken, (last, last)) / 2 - eliminate(border)
        for g in range(count):
            shift = read(border, (count, g))
            found += (shift * shift + lanes.log(read(effect_precision, (block, g)))) / 2
        write(evidence, block, found)
    return Factor(panels, effects, evidence)


@kernel
def _substitute(factor: Factor, state: np.ndarray, noise: np.ndarray, colouring: np.bool_) -> None:
    """Go backwards through the factor, to find the state from the noise if ``colouring``, or else the reverse."""
    blocks, ages, rows, times, _ = factor.ages.shape
    cells, count = ages * times, factor.effects.shape[2]
    for block in range(blocks):
        known = lanes.zeros((rows, WIDTH))
        write(known, rows - 1, filled(-1))
        for age in range(ages, -1, -1):
            size, start, first = (count, cells, 2 * times) if age == ages else (times, age * times, 0)
            for row in range(size):
                write(known, first + row, read(state, (block, start + row)))
            panel = factor.effects[block] if age == ages else factor.ages[block, age]
            substitute(panel, known[first:], noise[block][start:], colouring)
            for row in range(size):
                write(state, (block, start + row), read(known, first + row))
                if age < ages:
                    write(known, times + row, read(known, row))


@kernel
def colour(factor: Factor, noise: np.ndarray) -> np.ndarray:
    """Turn standard normals into a posterior draw of the state."""
    state = np.zeros(noise.shape)
    _substitute(factor, state, noise, np.bool_(True))
    return state


@kernel
def whiten(factor: Factor, state: np.ndarray) -> np.ndarray:
    """The inverse of `colour`."""
    noise = np.zeros(state.shape)
    _substitute(factor, state, noise, np.bool_(False))
    return noise


@kernel
def surface_of(state: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The surface x of a state, as (block, cell, lane)."""
    ages, times, count = basis.shape
    found = lanes.empty((len(state), ages * times, WIDTH))
    for block in range(len(state)):
        for age in range(ages):
            for t in range(times):
                value = read(state, (block, age * times + t))
                for g in range(count):
                    if basis[age, t, g]:
                        value += basis[age, t, g] * read(state, (block, ages * times + g))
                write(found, (block, age * times + t), value)
    return found
