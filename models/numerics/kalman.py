"""The steps of the Kalman filter, and of the backward smoother of de Jong (1989), for one block of lanes.

Both passes change one (row, state, lane) array in place, which holds a symmetric matrix and then vectors. The filter's
``moments`` are the state's covariance P, and a mean for each column of values. The smoother's ``evidence`` is the
information N and the score r of the later values with respect to that mean, and N may be left out. ``work`` is room
with the first two axes swapped. ``links`` are the rows and the columns of the transition's elements that are not zero.
"""

import numpy as np

from models.numerics.jit import inlined
from models.numerics.lanes import Lanes, filled, read, write


@inlined
def dot(left: np.ndarray, right: np.ndarray) -> Lanes:
    """The inner product, over the length of ``left``."""
    total = filled(0)
    for i in range(len(left)):
        total += read(left, i) * read(right, i)
    return total


@inlined
def _times(rows: np.ndarray, vector: np.ndarray, products: np.ndarray) -> None:
    for i in range(len(rows)):
        write(products, i, dot(vector, rows[i]))


@inlined
def add_outer(rows: np.ndarray, weight: Lanes, left: np.ndarray, right: np.ndarray) -> None:
    """Add a weighted outer product to as many rows as ``left`` is long."""
    for i in range(len(left)):
        scaled = weight * read(left, i)
        for j in range(len(right)):
            write(rows, (i, j), read(rows, (i, j)) + scaled * read(right, j))


@inlined
def transform(
    rows: np.ndarray, transition: np.ndarray, links: np.ndarray, backwards: bool, work: np.ndarray
) -> None:
    """Replace the matrix M by T M Tᵀ and each vector v by T v. The smoother, going ``backwards``, has Tᵀ for T."""
    size = len(transition)
    matrix_rows = size if len(rows) > size else 0
    targets, sources = (links[1], links[0]) if backwards else (links[0], links[1])
    for j in range(size):
        for i in range(len(rows)):
            write(work, (j, i), filled(0))
    for link in range(len(targets)):
        weight, j, k = read(transition, (links[0, link], links[1, link])), targets[link], sources[link]
        for i in range(len(rows)):
            write(work, (j, i), read(work, (j, i)) + weight * read(rows, (i, k)))
    for i in range(len(rows)):
        for j in range(size):
            write(rows, (i, j), filled(0) if i < matrix_rows else read(work, (j, i)))
    for link in range(len(targets) if matrix_rows else 0):
        weight, i, k = read(transition, (links[0, link], links[1, link])), targets[link], sources[link]
        # An explosive system would blow up any asymmetry from rounding, so the lower triangle is mirrored.
        for j in range(i + 1):
            element = read(rows, (i, j)) + weight * read(work, (j, k))
            write(rows, (i, j), element)
            write(rows, (j, i), element)


@inlined
def predict(
    moments: np.ndarray,
    transition: np.ndarray,
    links: np.ndarray,
    push: np.ndarray,
    directions: np.ndarray,
    variances: np.ndarray,
    work: np.ndarray,
) -> None:
    """Advance by a period, with an independent shock along each direction. The ``push`` adds to the last mean."""
    transform(moments, transition, links, False, work)
    for shock in range(len(directions)):
        add_outer(moments, read(variances, shock), directions[shock], directions[shock])
    for i in range(len(push)):
        write(moments, (len(moments) - 1, i), read(moments, (len(moments) - 1, i)) + read(push, i))


@inlined
def update(
    moments: np.ndarray,
    design: np.ndarray,
    noise_variance: Lanes,
    seen: Lanes,
    values: np.ndarray,
    gain: np.ndarray,
    innovations: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """Condition on a value in each column, and set the ``gain`` and ``innovations``. Return the latter's variance.

    Lanes where ``seen`` is zero learn nothing, and have a variance of one.
    """
    size, products = len(design), work[0]
    _times(moments, design, products)
    variance = seen * (dot(design, products) + noise_variance) + (1 - seen)
    precision = seen / variance
    for i in range(size):
        write(gain, i, precision * read(products, i))
    for column in range(len(values)):
        innovation = seen * (read(values, column) - read(products, size + column))
        write(innovations, column, innovation)
        write(products, size + column, -innovation)
    add_outer(moments, filled(-1), products, gain)
    return variance


@inlined
def observe(
    evidence: np.ndarray,
    design: np.ndarray,
    gain: np.ndarray,
    precision: Lanes,
    innovation: Lanes,
    work: np.ndarray,
) -> None:
    """Take in one more value, going backwards over an `update`."""
    last, products = len(evidence) - 1, work[0]
    _times(evidence, gain, products)
    write(products, last, read(products, last) - precision * innovation)
    add_outer(evidence, filled(-1), products, design)
    if last:
        add_outer(evidence, filled(-1), design, products[:last])
        add_outer(evidence, dot(gain, products) + precision, design, design)


@inlined
def project(evidence: np.ndarray, directions: np.ndarray, projected: np.ndarray, work: np.ndarray) -> None:
    """Set ``projected`` to the information and the score of pushes along the ``directions``."""
    count, products = len(directions), work[0]
    for a in range(count):
        _times(evidence, directions[a], products)
        write(projected, (count, a), read(products, len(evidence) - 1))
        for b in range(count):
            write(projected, (a, b), dot(directions[b], products))


@inlined
def absorb(
    evidence: np.ndarray, direction: np.ndarray, mean: Lanes, variance: Lanes, work: np.ndarray
) -> None:
    """Add a normal push along the ``direction`` to the state. A negative variance takes one away."""
    last, products = len(evidence) - 1, work[0]
    _times(evidence, direction, products)
    information, score = dot(direction, products), read(products, last)
    shrunk = variance / (1 + variance * information)
    moved = mean + shrunk * (score - mean * information)
    add_outer(evidence, -shrunk, products[:last], products[:last])
    for i in range(last):
        write(evidence, (last, i), read(evidence, (last, i)) - moved * read(products, i))
