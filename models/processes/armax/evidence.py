"""The likelihood of `ma_filter`'s regressions in `lanes`, with their coefficients and pooled means integrated out."""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.processes.armax.ma_filter import System

_VARIANCE, _SEEN, _KEEP, _COLUMNS = range(4)
BREAK_VARIANCE, VARIANCE = range(2)
_CHUNK = 8
# Rows of a period's gains. Those of the lags follow.
_INVERSE, _LEVEL = range(2)


class Series(NamedTuple):
    cells: np.ndarray
    """(block, period, row, lane). Spare lanes see nothing, nor do the periods that fill the last chunk."""
    scales: np.ndarray
    """(unit, 2): the variance of a new level, and the unit's factor in that of its errors."""


class Grams(NamedTuple):
    products: np.ndarray
    """(block, column, column, lane): the lower triangle of ``C' inv(S) C``. The last column is the outcome."""
    log_determinants: np.ndarray
    """(block, lane)"""


@kernel
def pack(system: System, variance: np.ndarray, columns: np.ndarray) -> Series:
    """From each unit's factor in the system's variances, and (unit, period, column) regressors and outcomes."""
    (units, _, width), periods = columns.shape, -(-columns.shape[1] // _CHUNK) * _CHUNK
    scales = np.empty((units, 2))
    series = lanes.zeros((lanes.blocks_for(units), periods, _COLUMNS + width, WIDTH))
    for at in range(len(series) * WIDTH):
        block, lane, unit = at // WIDTH, at % WIDTH, min(at, units - 1)
        first, stop = system.first[unit], system.stop[unit]
        scales[unit, BREAK_VARIANCE], scales[unit, VARIANCE] = system.break_variance[unit], variance[unit]
        for t in range(periods):
            series[block, t, _VARIANCE, lane] = (
                system.variance[unit, min(max(t, first), stop - 1)] / variance[unit]
            )
            series[block, t, _KEEP, lane] = first < t < stop and not system.breaks[unit, t]
            if at < units and first <= t < stop:
                series[block, t, _SEEN, lane] = 1.0
                for column in range(width):
                    series[block, t, _COLUMNS + column, lane] = columns[unit, t, column]
    return Series(series, scales)


@inlined
def _gains(
    series: np.ndarray,
    ma: np.ndarray,
    scales: np.ndarray,
    block: int,
    t: int,
    spread: np.ndarray,
    gains: np.ndarray,
) -> Lanes:
    """Move the state's covariance past a period, and note its gains. Returns the innovation's variance, or one."""
    at, variance = t % _CHUNK, read(scales, (block, VARIANCE)) * read(series, (block, t, _VARIANCE))
    seen, keep = read(series, (block, t, _SEEN)), read(series, (block, t, _KEEP))
    level = keep * read(spread, (0, 0)) + (1 - keep) * read(scales, (block, BREAK_VARIANCE))
    with_level = level + keep * read(spread, (1, 0))
    total = with_level + keep * read(spread, (1, 0)) + read(spread, (1, 1)) + variance
    inverse = seen / total
    write(gains, (at, _INVERSE), inverse)
    write(gains, (at, _LEVEL), with_level * inverse)
    write(spread, (0, 0), level - with_level * with_level * inverse)
    for i in range(1, ma.shape[1] + 1):
        shock, tied = variance * read(ma, (block, i - 1)), keep * read(spread, (i + 1, 0))
        learnt = tied + read(spread, (i + 1, 1)) + shock
        write(gains, (at, _LEVEL + i), learnt * inverse)
        write(spread, (i, 0), tied - learnt * with_level * inverse)
        for j in range(1, i + 1):
            later = read(spread, (i + 1, j + 1)) + shock * read(ma, (block, j - 1))
            write(spread, (i, j), later - learnt * read(gains, (at, _LEVEL + j)))
    return seen * total + (1 - seen)


@inlined
def _innovations(
    series: np.ndarray,
    block: int,
    start: int,
    c: int,
    gains: np.ndarray,
    state: np.ndarray,
    found: np.ndarray,
) -> None:
    """Of one column over a chunk. The level and four lags stay in registers, and only later lags pass through memory."""
    level, one, two = read(state, (c, 0)), read(state, (c, 1)), read(state, (c, 2))
    three, four = read(state, (c, 3)), read(state, (c, 4))
    for at in range(_CHUNK):
        level = read(series, (block, start + at, _KEEP)) * level
        innovation = read(series, (block, start + at, _COLUMNS + c)) - level - one
        level = level + read(gains, (at, _LEVEL)) * innovation
        one, two = (
            two + read(gains, (at, _LEVEL + 1)) * innovation,
            three + read(gains, (at, _LEVEL + 2)) * innovation,
        )
        three = four + read(gains, (at, _LEVEL + 3)) * innovation
        four = read(state, (c, 5)) + read(gains, (at, _LEVEL + 4)) * innovation
        for i in range(5, state.shape[1] - 1):
            write(state, (c, i), read(state, (c, i + 1)) + read(gains, (at, _LEVEL + i)) * innovation)
        write(found, (0, c, at), innovation)
        write(found, (1, c, at), innovation * read(gains, (at, _INVERSE)))
    write(state, (c, 0), level)
    write(state, (c, 1), one)
    write(state, (c, 2), two)
    write(state, (c, 3), three)
    write(state, (c, 4), four)


@kernel
def grams(given: Series, ma_by_unit: np.ndarray) -> Grams:
    """The recursions are those of `ma_filter`, on the lower triangle. They go a chunk of periods at a time."""
    series, ma, scales = given.cells, lanes.packed(ma_by_unit), lanes.packed(given.scales)
    blocks, periods, rows, _ = series.shape
    q, width = ma.shape[1], rows - _COLUMNS
    products, log_determinants = lanes.zeros((blocks, width, width, WIDTH)), lanes.empty((blocks, WIDTH))
    gains, innovations = (
        lanes.zeros((_CHUNK, _LEVEL + max(q, 4) + 1, WIDTH)),
        lanes.empty((2, width, _CHUNK, WIDTH)),
    )
    for block in range(blocks):
        spread, state = lanes.zeros((q + 2, q + 2, WIDTH)), lanes.zeros((width, max(q, 4) + 2, WIDTH))
        for i in range(q, 0, -1):
            shock = (
                read(scales, (block, VARIANCE))
                * read(series, (block, 0, _VARIANCE))
                * read(ma, (block, i - 1))
            )
            for j in range(1, i + 1):
                write(spread, (i, j), read(spread, (i + 1, j + 1)) + shock * read(ma, (block, j - 1)))
        product, doublings = filled(1), filled(0)
        for start in range(0, periods, _CHUNK):
            for t in range(start, start + _CHUNK):
                product = product * _gains(series, ma, scales, block, t, spread, gains)
                doublings, product = doublings + lanes.exponent(product), lanes.mantissa(product)
            for c in range(width):
                _innovations(series, block, start, c, gains, state, innovations)
            for c in range(width):
                for d in range(c + 1):
                    total = read(products, (block, c, d))
                    for at in range(_CHUNK):
                        total = total + read(innovations, (1, c, at)) * read(innovations, (0, d, at))
                    write(products, (block, c, d), total)
        write(log_determinants, block, doublings * np.log(2) + lanes.log(product))
    return Grams(products, log_determinants)


@kernel
def eliminated(
    given: Grams, mean: np.ndarray, precision: np.ndarray, shifted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate out coefficients with these (block, column, lane) priors. Returns the forms, and the log evidence.

    A unit's form is the lower triangle of its penalised squares in the coefficients, the number one and, if ``shifted``,
    a shift of the prior means. The coefficients' columns are left as Gaussian elimination leaves them.
    """
    blocks, count, _ = mean.shape
    size = 2 * count + 1 if shifted else count + 1
    forms, evidence = lanes.zeros((blocks, size, size, WIDTH)), lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        squares, logs = read(given.products, (block, count, count)), read(given.log_determinants, block)
        for i in range(count):
            tight, pull = read(precision, (block, i)), read(precision, (block, i)) * read(mean, (block, i))
            for j in range(i):
                write(forms, (block, i, j), read(given.products, (block, i, j)))
            write(forms, (block, i, i), read(given.products, (block, i, i)) + tight)
            write(forms, (block, count, i), -read(given.products, (block, count, i)) - pull)
            squares += pull * read(mean, (block, i))
            if shifted:
                write(forms, (block, count + 1 + i, i), -tight)
                write(forms, (block, count + 1 + i, count), pull)
                write(forms, (block, count + 1 + i, count + 1 + i), tight)
        write(forms, (block, count, count), squares)
        for pivot in range(count):
            inverse = 1 / read(forms, (block, pivot, pivot))
            logs -= lanes.log(inverse * read(precision, (block, pivot)))
            for i in range(pivot + 1, min(size, count + 2 + pivot)):
                ratio = read(forms, (block, i, pivot)) * inverse
                for j in range(pivot + 1, i + 1):
                    write(
                        forms,
                        (block, i, j),
                        read(forms, (block, i, j)) - ratio * read(forms, (block, j, pivot)),
                    )
        write(evidence, block, -0.5 * (logs + read(forms, (block, count, count))))
    return forms, evidence.reshape(-1)


@kernel
def about_shift(
    forms: np.ndarray, units: int, away: np.ndarray, tightness: np.ndarray
) -> tuple[np.ndarray, float]:
    """Integrate out the shift too, whose prior is normal about ``-away``; infinite tightness holds an element at zero.

    Returns the eliminated form in the shift and the number one, and the gain in log evidence.
    """
    count = away.size
    form, gain = np.zeros((count + 1, count + 1)), 0.0
    for i in range(count):
        if tightness[i] == np.inf:
            form[i, i] = 1.0
            continue
        form[i, i], form[count, i] = tightness[i], tightness[i] * away[i]
        for unit in range(units):
            form[count, i] += forms[unit // WIDTH, count + 1 + i, count, unit % WIDTH]
        for j in range(i + 1):
            for unit in range(units if tightness[j] < np.inf else 0):
                form[i, j] += forms[unit // WIDTH, count + 1 + i, count + 1 + j, unit % WIDTH]
    for pivot in range(count):
        gain -= np.log(form[pivot, pivot]) / 2
        for i in range(pivot + 1, count + 1):
            ratio = form[i, pivot] / form[pivot, pivot]
            for j in range(pivot + 1, i + 1):
                form[i, j] -= ratio * form[j, pivot]
    return form, gain - form[count, count] / 2


@kernel
def draw_eliminated(form: np.ndarray, values: np.ndarray, count: int, rng: np.random.Generator) -> None:
    """The first ``count`` of ``values``, given the others."""
    for i in range(count - 1, -1, -1):
        pull = np.sqrt(form[i, i]) * rng.standard_normal()
        for j in range(i + 1, values.size):
            pull -= form[j, i] * values[j]
        values[i] = pull / form[i, i]
