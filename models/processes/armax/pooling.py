"""Moves for the coefficients of an ARMAX panel and the normals that pool them. The linear ones are integrated out."""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH
from models.processes.armax.evidence import Grams, Series, about_shift, draw_eliminated, eliminated, grams
from models.processes.armax.ma_filter import from_partials

MEAN, CENTRE, TIGHTNESS, VARIANCE, SHAPE, SCALE = range(6)
_TIGHT = 1e6
"""A precision."""


class Pool(NamedTuple):
    """A unit's coefficient is normal about ``offset + mean``, with ``precision / variance``."""

    offset: np.ndarray
    """(unit, column)"""
    precision: np.ndarray
    """(unit, column)"""
    shared: np.ndarray
    """(row, column): the mean, with its normal prior, and the variance, with its inverse gamma one.

    Moves change the two in place. An infinite tightness or shape keeps one as it is.
    """


@kernel
def straightened(partials: np.ndarray) -> np.ndarray:
    """Coordinates in which the ridge of year-on-year growth is a line.

    Its MA polynomial nearly has the factor 1 + L + L² + L³. The third partial autocorrelation is then near one, and
    of the first two the data fix only (1 + r₁)(1 + r₂). So they give way to a function of that, and their difference.
    """
    found = partials.copy()
    for unit in range(len(found) if found.shape[1] > 2 else 0):
        first, second = np.exp(-2 * partials[unit, 0]), np.exp(-2 * partials[unit, 1])
        found[unit, 0], found[unit, 1] = (
            np.log(first + second + first * second) / 2,
            partials[unit, 0] - partials[unit, 1],
        )
    return found


@kernel
def unstraightened(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse, and the log of each row's Jacobian up to a constant."""
    found, logs = position.copy(), np.zeros(len(position))
    for unit in range(len(found) if found.shape[1] > 2 else 0):
        level, middle = np.exp(2 * position[unit, 0]), np.cosh(position[unit, 1])
        root = level / (middle + np.sqrt(middle**2 + level))
        found[unit, 0], found[unit, 1] = (
            (position[unit, 1] - np.log(root)) / 2,
            (-position[unit, 1] - np.log(root)) / 2,
        )
        logs[unit] = np.log1p(middle / (root + middle))
    return found, logs


@kernel
def _regressions(given: Grams, linear: Pool, shifted: bool) -> tuple[np.ndarray, np.ndarray]:
    mean, precision = np.empty_like(linear.offset), np.empty_like(linear.offset)
    for unit in range(len(mean)):
        for i in range(linear.offset.shape[1]):
            mean[unit, i] = linear.offset[unit, i] + linear.shared[MEAN, i]
            precision[unit, i] = linear.precision[unit, i] / linear.shared[VARIANCE, i]
    forms, evidence = eliminated(given, lanes.packed(mean), lanes.packed(precision), shifted)
    return forms, evidence[: len(mean)]


@kernel
def pooled(given: Grams, linear: Pool) -> tuple[np.ndarray, np.ndarray, float]:
    """The units' forms, that of the shift of the means, and the log evidence with both integrated out."""
    (forms, evidence), shared = _regressions(given, linear, True), linear.shared
    form, gain = about_shift(forms, len(evidence), shared[MEAN] - shared[CENTRE], shared[TIGHTNESS])
    return forms, form, evidence.sum() + gain


@kernel
def _squares(pool: Pool, values: np.ndarray, mean: np.ndarray, column: int) -> float:
    found = 0.0
    for unit in range(len(values)):
        found += (
            pool.precision[unit, column]
            * (values[unit, column] - pool.offset[unit, column] - mean[column]) ** 2
        )
    return found


@kernel
def _with_tight(
    ma: Pool, given: np.ndarray, mapped: np.ndarray, logs: np.ndarray, power: float
) -> np.ndarray:
    """Under a very tight prior, a term's coordinate is in that prior's sds, and is not straightened."""
    for unit in range(len(given)):
        plain = given.shape[1] > 2 and max(ma.precision[unit, 0], ma.precision[unit, 1]) > _TIGHT
        logs[unit] *= not plain
        for i in range(given.shape[1]):
            if ma.precision[unit, i] > _TIGHT:
                mapped[unit, i] = given[unit, i] * ma.precision[unit, i] ** power
            elif plain:
                mapped[unit, i] = given[unit, i]
    return mapped


@kernel
def _own_density(series: Series, linear: Pool, ma: Pool, position: np.ndarray) -> np.ndarray:
    partials, density = unstraightened(position)
    partials = _with_tight(ma, position, partials, density, -0.5)
    evidence = _regressions(grams(series, from_partials(partials)), linear, False)[1]
    for unit in range(len(partials)):
        density[unit] += evidence[unit]
        for i in range(partials.shape[1]):
            error = partials[unit, i] - ma.offset[unit, i] - ma.shared[MEAN, i]
            density[unit] -= ma.precision[unit, i] / ma.shared[VARIANCE, i] * error**2 / 2
    return density


@kernel
def move_own(
    series: Series,
    linear: Pool,
    ma: Pool,
    partials: np.ndarray,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each unit's MA terms."""
    position = _with_tight(ma, partials, straightened(partials), np.zeros(len(partials)), 0.5)
    density = _own_density(series, linear, ma, position)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(walk, position, density, proposal, _own_density(series, linear, ma, proposal), rng)
    partials, logs = unstraightened(position)
    return _with_tight(ma, position, partials, logs, -0.5)


@kernel
def _scales_density(
    series: Series, linear: Pool, theta: np.ndarray, priors: np.ndarray, position: np.ndarray
) -> np.ndarray:
    values, density = from_walk(position, priors)
    for unit in range(len(values)):
        for i in range(values.shape[1]):
            series.scales[unit, i] = values[unit, i]
    return density + _regressions(grams(series, theta), linear, False)[1]


@kernel
def move_scales(
    series: Series,
    linear: Pool,
    partials: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """As many of each unit's scales as have ``priors``. Large breaks and persistent errors explain the same data."""
    theta, position = from_partials(partials), to_walk(series.scales[:, : priors.shape[1]].copy(), priors)
    density = _scales_density(series, linear, theta, priors, position)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(
            walk, position, density, proposal, _scales_density(series, linear, theta, priors, proposal), rng
        )
    _scales_density(series, linear, theta, priors, position)


@kernel
def _carried(start: np.ndarray, change: np.ndarray, stretching: bool) -> tuple[np.ndarray, float]:
    """The units' rows and, last, their mean's: all shifted, or stretched about it. With the log Jacobian."""
    position = np.empty(start.shape)
    for i in range(start.shape[1]):
        factor, shift = (np.exp(change[0, i]), 0.0) if stretching else (1.0, change[0, i])
        for row in range(len(start)):
            position[row, i] = start[-1, i] + shift + factor * (start[row, i] - start[-1, i])
    rows, logs = unstraightened(position)
    return rows, logs.sum() + stretching * (len(start) - 1) * change.sum()


@kernel
def _joint_density(
    series: Series, linear: Pool, ma: Pool, start: np.ndarray, change: np.ndarray, stretching: bool
) -> np.ndarray:
    (rows, density), shared = _carried(start, change, stretching), ma.shared
    partials, mean = rows[:-1], rows[-1]
    for i in range(mean.size):
        squares = _squares(ma, partials, mean, i)
        density -= shared[TIGHTNESS, i] * (mean[i] - shared[CENTRE, i]) ** 2 / 2
        if shared[SHAPE, i] == np.inf:
            density -= squares / (2 * shared[VARIANCE, i])
        else:
            density -= (shared[SHAPE, i] + len(partials) / 2) * np.log(shared[SCALE, i] + squares / 2)
    return np.full(1, density + pooled(grams(series, from_partials(partials)), linear)[2])


@kernel
def move_together(
    series: Series,
    linear: Pool,
    ma: Pool,
    partials: np.ndarray,
    stretching: bool,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Shift all units' MA terms with their mean, or stretch them about it.

    AR and MA roots that nearly cancel make a ridge, along which units that are tied together cannot move one by one.
    The linear terms' means and the MA terms' variances are integrated out: `draw_means` and `draw_variances` must follow.
    """
    rows, change = np.empty((len(partials) + 1, partials.shape[1])), np.zeros((1, partials.shape[1]))
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            rows[row, i] = partials[row, i] if row < len(partials) else ma.shared[MEAN, i]
    start = straightened(rows)
    density = _joint_density(series, linear, ma, start, change, stretching)
    for _ in range(moves):
        proposal = propose(walk, change, rng)
        accept(
            walk,
            change,
            density,
            proposal,
            _joint_density(series, linear, ma, start, proposal, stretching),
            rng,
        )
    # How long the ridge is varies along it, and no tuned jump suits all of it.
    for _ in range(moves if change.size > 2 and not stretching else 0):
        proposal = change.copy()
        proposal[0, 1 + int(rng.random() * (change.size - 1))] += rng.standard_normal() * np.exp(
            2 * rng.random() - 1.7
        )
        proposed = _joint_density(series, linear, ma, start, proposal, stretching)
        if proposed[0] - density[0] > -rng.standard_exponential():
            change, density = proposal, proposed
    rows = _carried(start, change, stretching)[0]
    for i in range(rows.shape[1]):
        ma.shared[MEAN, i] = rows[-1, i]
    return rows[:-1]


@kernel
def draw_variances(pool: Pool, values: np.ndarray, rng: np.random.Generator) -> None:
    """Given the units' coefficients, and then the means given those."""
    shared = pool.shared
    for i in range(values.shape[1]):
        if shared[SHAPE, i] < np.inf:
            rate = shared[SCALE, i] + _squares(pool, values, shared[MEAN], i) / 2
            shared[VARIANCE, i] = rate / rng.standard_gamma(shared[SHAPE, i] + len(values) / 2)
        if shared[TIGHTNESS, i] < np.inf:
            precision, pull = shared[TIGHTNESS, i], shared[TIGHTNESS, i] * shared[CENTRE, i]
            for unit in range(len(values)):
                own = pool.precision[unit, i] / shared[VARIANCE, i]
                precision, pull = precision + own, pull + own * (values[unit, i] - pool.offset[unit, i])
            shared[MEAN, i] = pull / precision + rng.standard_normal() / np.sqrt(precision)


@kernel
def _spread_density(given: Grams, linear: Pool, free: np.ndarray, position: np.ndarray) -> np.ndarray:
    density, shared = 0.0, linear.shared
    for at, i in enumerate(free):
        shared[VARIANCE, i] = np.exp(position[0, at])
        density -= shared[SHAPE, i] * position[0, at] + shared[SCALE, i] / shared[VARIANCE, i]
    return np.full(1, density + pooled(given, linear)[2])


@kernel
def move_spreads(given: Grams, linear: Pool, walk: Walk, moves: int, rng: np.random.Generator) -> None:
    """The variances of the linear terms, with their means integrated out: `draw_means` must follow."""
    free = np.flatnonzero(linear.shared[SHAPE] < np.inf)
    position = np.empty((1, free.size))
    for at, i in enumerate(free):
        position[0, at] = np.log(linear.shared[VARIANCE, i])
    density = _spread_density(given, linear, free, position)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(walk, position, density, proposal, _spread_density(given, linear, free, proposal), rng)
    _spread_density(given, linear, free, position)


@kernel
def draw_means(given: Grams, linear: Pool, rng: np.random.Generator) -> np.ndarray:
    """Those of the linear terms, and then the units' coefficients, which are returned."""
    (forms, form, _), (units, count) = pooled(given, linear), linear.offset.shape
    shift, values, found = np.ones(count + 1), np.ones(2 * count + 1), np.empty((units, count))
    draw_eliminated(form, shift, count, rng)
    for i in range(count):
        values[count + 1 + i] = shift[i] if linear.shared[TIGHTNESS, i] < np.inf else 0.0
        linear.shared[MEAN, i] += values[count + 1 + i]
    for unit in range(units):
        draw_eliminated(forms[unit // WIDTH, :, :, unit % WIDTH], values, count, rng)
        for i in range(count):
            found[unit, i] = values[i]
    return found
