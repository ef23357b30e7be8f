"""The hierarchical normal linear model (Lindley and Smith, 1972): a regression for each unit, with pooled coefficients.

The units' coefficients and their common means are integrated out, or drawn, as one normal block.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import cholesky, lane_algebra, lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, read, write
from models.processes.armax.evidence import Grams


class Pool(NamedTuple):
    """A unit's coefficient is normal about ``offset + mean``, with the precision ``precision / variance``.

    Those two are (unit, column), and the rest are by column. The mean has a normal prior, and the variance an inverse
    gamma one. Draws change both in place, unless the prior's precision or shape is infinite.
    """

    offset: np.ndarray
    precision: np.ndarray
    mean: np.ndarray
    mean_centre: np.ndarray
    mean_precision: np.ndarray
    variance: np.ndarray
    variance_shape: np.ndarray
    variance_scale: np.ndarray


@kernel
def eliminated(given: Grams, pool: Pool, with_shift: np.bool_) -> tuple[np.ndarray, np.ndarray]:
    """Integrate out each unit's coefficients. Returns `lane_algebra`'s panels, and the units' log evidence.

    A panel's square is the Cholesky factor L of the coefficients' precision. The next row is Lᵀ times their mean.
    ``with_shift`` adds a row for each pooled mean, which says how a shift of that mean changes this row.
    """
    (units, count), blocks = pool.offset.shape, len(given.products)
    offsets, precisions = lanes.packed(pool.offset), lanes.packed(pool.precision)
    panels = lanes.zeros((blocks, count + 1 + count * with_shift, count, WIDTH))
    evidence = lanes.empty((blocks, WIDTH))
    for block in range(blocks):
        panel, products = panels[block], given.products[block]
        deviance = read(products, (count, count)) + read(given.log_determinants, block)
        for i in range(count):
            mean = read(offsets, (block, i)) + pool.mean[i]
            precision = read(precisions, (block, i)) / pool.variance[i]
            for j in range(i):
                write(panel, (i, j), read(products, (i, j)))
            write(panel, (i, i), read(products, (i, i)) + precision)
            write(panel, (count, i), read(products, (count, i)) + precision * mean)
            if with_shift and pool.mean_precision[i] < np.inf:
                write(panel, (count + 1 + i, i), precision)
            deviance += precision * mean * mean - lanes.log(precision)
        deviance += 2 * lane_algebra.eliminate(panel)
        for i in range(count):
            deviance -= read(panel, (count, i)) * read(panel, (count, i))
        write(evidence, block, deviance / -2)
    return panels, evidence.reshape(-1)[:units]


@kernel
def _shift_conditional(panels: np.ndarray, pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """The precision of a shift of the pooled means, and that times its expectation, without the units' coefficients."""
    units, count = pool.offset.shape
    precision, linear = np.zeros((count, count)), np.zeros(count)
    for i in range(count):
        if pool.mean_precision[i] == np.inf:
            precision[i, i] = 1.0
            continue
        precision[i, i] = pool.mean_precision[i]
        linear[i] = pool.mean_precision[i] * (pool.mean_centre[i] - pool.mean[i])
        for unit in range(units):
            rows = panels[unit // WIDTH, count:, :, unit % WIDTH]
            own = pool.precision[unit, i] / pool.variance[i]
            precision[i, i] += own
            linear[i] -= own * (pool.offset[unit, i] + pool.mean[i])
            for k in range(i, count):
                linear[i] += rows[1 + i, k] * rows[0, k]
                for j in range(i + 1):
                    precision[i, j] -= rows[1 + i, k] * rows[1 + j, k]
    return precision, linear


@kernel
def log_evidence(given: Grams, pool: Pool) -> float:
    """The log likelihood with the coefficients and their pooled means integrated out, up to a constant."""
    panels, evidence = eliminated(given, pool, np.bool_(True))
    precision, linear = _shift_conditional(panels, pool)
    return evidence.sum() + cholesky.log_evidence(precision, linear)


@kernel
def draw_means(given: Grams, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Draw the pooled means, and then the units' coefficients, which are returned."""
    (units, count), panels = pool.offset.shape, eliminated(given, pool, np.bool_(True))[0]
    precision, shift = _shift_conditional(panels, pool)
    cholesky.draw_normal(precision, shift, rng)
    for i in range(count):
        pool.mean[i] += shift[i] if pool.mean_precision[i] < np.inf else 0.0
    coefficients = np.empty((units, count))
    for unit in range(units):
        panel = panels[unit // WIDTH, :, :, unit % WIDTH]
        for i in range(count):
            coefficients[unit, i] = panel[count, i] + rng.standard_normal()
            for j in range(count):
                coefficients[unit, i] += panel[count + 1 + j, i] * shift[j]
        cholesky.solve_upper(panel, coefficients[unit])
    return coefficients


@kernel
def squares_about(pool: Pool, values: np.ndarray, mean: float, column: int) -> float:
    """The weighted sum of squares of a column of the units' coefficients about this mean."""
    total = 0.0
    for unit in range(len(values)):
        total += pool.precision[unit, column] * (values[unit, column] - pool.offset[unit, column] - mean) ** 2
    return total


@kernel
def draw_variances(pool: Pool, values: np.ndarray, rng: np.random.Generator) -> None:
    """Draw the pooled variances given the units' coefficients, and then the pooled means given both."""
    for i in range(values.shape[1]):
        if pool.variance_shape[i] < np.inf:
            scale = pool.variance_scale[i] + squares_about(pool, values, pool.mean[i], i) / 2
            pool.variance[i] = scale / rng.standard_gamma(pool.variance_shape[i] + len(values) / 2)
        if pool.mean_precision[i] < np.inf:
            precision, linear = pool.mean_precision[i], pool.mean_precision[i] * pool.mean_centre[i]
            for unit in range(len(values)):
                own = pool.precision[unit, i] / pool.variance[i]
                precision += own
                linear += own * (values[unit, i] - pool.offset[unit, i])
            pool.mean[i] = linear / precision + rng.standard_normal() / np.sqrt(precision)
