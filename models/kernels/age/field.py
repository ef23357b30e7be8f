"""A Gaussian surface over age and time that is Markov across ages, with a few effects that span all ages.

The surface is ``x[a] = basis[a] @ effects + r[a]``. The prior precision of r is
``kron(across ages, over time)``, tridiagonal across ages, plus a prior on each age's first value, where the
basis is zero. Each cell adds ``pull * x - weight * x**2 / 2`` to the log density. Ages are eliminated one by
one, and the effects last, so the cost is linear in the number of ages.
"""

import math
from typing import NamedTuple

import numpy as np

from models.kernels.jit import kernel


class Factor(NamedTuple):
    """The block Cholesky factors of several series' posterior precisions."""

    upper: np.ndarray
    """(series, age, time, time): each age's own block, transposed."""
    links: np.ndarray
    """(series, age, time, time + effect + 1): to the next age, to the effects, and the whitened shift."""
    effects: np.ndarray
    """(series, effect + 1, effect): the effects' transposed factor, and their whitened shift."""
    log_evidence: np.ndarray
    """(series,): without half the log determinant of the prior precision of r. NaN if rounding broke down."""


@kernel
def _cholesky(matrix: np.ndarray, right: np.ndarray) -> float:
    """In place: the transposed factor in the upper triangle, and its solve in ``right``. Gives log |L|."""
    size, log_determinant = len(matrix), 0.0
    for row in range(size):
        own, solved = matrix[row], right[row]
        pivot = math.sqrt(own[row]) if own[row] > 0 else math.nan
        log_determinant += math.log(pivot)
        for column in range(size):
            own[column] = own[column] / pivot if column >= row else 0.0
        for column in range(solved.size):
            solved[column] /= pivot
        for later in range(row + 1, size):
            share = own[later]
            for column in range(size):
                matrix[later, column] -= share * own[column]
            for column in range(solved.size):
                right[later, column] -= share * solved[column]
    return log_determinant


@kernel
def _eliminate(
    diagonal: np.ndarray,
    beside: np.ndarray,
    over_time: np.ndarray,
    basis: np.ndarray,
    weight: np.ndarray,
    pull: np.ndarray,
    prior: np.ndarray,
    upper: np.ndarray,
    links: np.ndarray,
    effects: np.ndarray,
) -> float:
    ages, times, count = basis.shape
    last, evidence = times + count, 0.0
    gram = np.zeros((last + 1, last + 1))
    border, shift = np.diag(prior), np.zeros((count, 1))
    for age in range(ages):
        block, link = upper[age], links[age]
        for t in range(times):
            for u in range(times):
                block[t, u] = diagonal[age] * over_time[t, u] - gram[t, u]
                link[t, u] = beside[age] * over_time[t, u]
            block[t, t] += weight[age, t]
            link[t, last] = pull[age, t] - gram[t, last]
            for g in range(count):
                value = basis[age, t, g]
                link[t, times + g] = weight[age, t] * value - gram[t, times + g]
                if value != 0:
                    shift[g, 0] += value * pull[age, t]
                    for h in range(count):
                        border[g, h] += weight[age, t] * value * basis[age, t, h]
        evidence -= _cholesky(block, link)
        np.dot(link.T, link, gram)
        evidence += gram[last, last] / 2
        for g in range(count):
            shift[g, 0] -= gram[times + g, last]
            for h in range(count):
                border[g, h] -= gram[times + g, times + h]
    evidence -= _cholesky(border, shift)
    for g in range(count):
        evidence += (shift[g, 0] ** 2 + math.log(prior[g])) / 2
        effects[count, g] = shift[g, 0]
        for h in range(count):
            effects[g, h] = border[g, h]
    return evidence


def factorise(
    diagonal: np.ndarray,
    beside: np.ndarray,
    over_time: np.ndarray,
    basis: np.ndarray,
    weight: np.ndarray,
    pull: np.ndarray,
    prior: np.ndarray,
) -> Factor:
    """Every argument but ``basis`` (age, time, effect) has a first axis of series.

    ``diagonal`` and ``beside`` are the precision across ages, ``beside`` ending in a zero. ``weight`` includes
    the prior precision of first values, and ``prior`` is the precision of each effect.
    """
    series, (ages, times, count) = len(weight), basis.shape
    factor = Factor(
        np.empty((series, ages, times, times)),
        np.empty((series, ages, times, times + count + 1)),
        np.empty((series, count + 1, count)),
        np.empty(series),
    )
    own = [np.array(each, float, order="C") for each in (diagonal, beside, over_time, weight, pull, prior)]
    for one in range(series):
        given = [each[one] for each in own]
        arguments = (*given[:3], basis, *given[3:], *(each[one] for each in factor[:3]))
        factor.log_evidence[one] = _eliminate(*arguments)
    return factor


@kernel
def _substitute(
    upper: np.ndarray, links: np.ndarray, effects: np.ndarray, given: np.ndarray, colouring: bool
) -> np.ndarray:
    series, ages, times, width = links.shape
    count, found = width - times - 1, np.empty_like(given)
    for one in range(series):
        source, target = given[one], found[one]
        state = target if colouring else source
        known = np.zeros(width)
        known[-1] = -1.0
        for age in range(ages, -1, -1):
            size, start = (count if age == ages else times), age * times
            linked = np.dot(links[one, min(age, ages - 1)], known)
            for row in range(size - 1, -1, -1):
                if age == ages:
                    own, total = effects[one, row], -effects[one, count, row]
                else:
                    own, total = upper[one, age, row], linked[row]
                for column in range(row + 1, size):
                    total += own[column] * state[start + column]
                if colouring:
                    target[start + row] = (source[start + row] - total) / own[row]
                else:
                    target[start + row] = own[row] * source[start + row] + total
            for row in range(size):
                known[row + (times if age == ages else 0)] = state[start + row]
    return found


def colour(factor: Factor, noise: np.ndarray) -> np.ndarray:
    """Turn standard normals (series, age * time + effect) into a posterior draw: r, flattened, then the effects."""
    return _substitute(*factor[:3], noise, True)


def whiten(factor: Factor, state: np.ndarray) -> np.ndarray:
    """The inverse of `colour`."""
    return _substitute(*factor[:3], state, False)


def log_density(factor: Factor, state: np.ndarray) -> np.ndarray:
    """Of each series' posterior, up to a constant."""
    pivots = [np.einsum("satt->sat", factor.upper), np.einsum("sgg->sg", factor.effects[:, :-1])]
    volume = sum(np.log(each).reshape(len(state), -1).sum(axis=1) for each in pivots)
    return volume - (whiten(factor, state) ** 2).sum(axis=1) / 2
