"""The cross products of regressions with `ma_filter`'s errors, for eight units at once. Samplers call this most often."""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, filled, read, write
from models.processes.armax.ma_filter import System, advance, follow, renew, start

_VARIANCE, _SEEN, _KEEP, _COLUMNS = range(4)


class Series(NamedTuple):
    cells: np.ndarray
    """(block, period, row, lane). The rows are the error's variance, two flags, and the regression's columns."""
    break_variance: np.ndarray
    """(unit, 1): the variance of a new level."""


class Grams(NamedTuple):
    """For columns C, of which the last is the outcome, and errors with the covariance S."""

    products: np.ndarray
    """(block, column, column, lane): the lower triangle of Cᵀ S⁻¹ C."""
    log_determinants: np.ndarray
    """(block, lane): the log determinant of S."""


def pack(system: System, columns: np.ndarray) -> Series:
    """The ``columns`` are (unit, period, column)."""
    first, stop, period = system.first[:, None], system.stop[:, None], np.arange(columns.shape[1])
    variance = np.take_along_axis(system.variance, period.clip(first, stop - 1), axis=1)
    seen, keep = (first <= period) & (period < stop), (first < period) & ~system.breaks
    cells = np.dstack([variance, seen, keep, columns])
    return Series(lanes.packed(np.ascontiguousarray(cells)), system.break_variance[:, None].copy())


@kernel
def grams(series: Series, ma_by_unit: np.ndarray) -> Grams:
    cells = series.cells
    ma_by_block = lanes.packed(ma_by_unit)
    break_variance = lanes.packed(series.break_variance)
    blocks, q, width = len(cells), ma_by_unit.shape[1], cells.shape[2] - _COLUMNS
    products, log_determinants = lanes.zeros((blocks, width, width, WIDTH)), lanes.empty((blocks, WIDTH))
    gain, innovations = lanes.empty((q + 1, WIDTH)), lanes.empty((width, WIDTH))
    for block in range(blocks):
        ma, own_products = ma_by_block[block], products[block]
        covariance, means = lanes.zeros((q + 2, q + 2, WIDTH)), lanes.zeros((width, q + 2, WIDTH))
        start(covariance, ma, read(cells, (block, 0, _VARIANCE)))
        # The determinant is kept as a mantissa and an exponent, which saves a log in each period.
        determinant, exponent = filled(1), filled(0)
        for t in range(cells.shape[1]):
            seen, keep = read(cells, (block, t, _SEEN)), read(cells, (block, t, _KEEP))
            renew(covariance, keep, read(break_variance, (block, 0)))
            total = advance(covariance, ma, read(cells, (block, t, _VARIANCE)), seen, gain)
            determinant *= seen * total + (1 - seen)
            determinant, exponent = lanes.mantissa(determinant), exponent + lanes.exponent(determinant)
            precision = seen / total
            for i in range(width):
                innovation = follow(means, i, keep, gain, read(cells, (block, t, _COLUMNS + i)))
                write(innovations, i, innovation)
                weighted = precision * innovation
                for j in range(i + 1):
                    write(own_products, (i, j), read(own_products, (i, j)) + weighted * read(innovations, j))
        write(log_determinants, block, exponent * np.log(2) + lanes.log(determinant))
    return Grams(products, log_determinants)
