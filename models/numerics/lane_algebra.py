"""Cholesky elimination of eight small matrices at once.

A panel (row, column, lane) is the first columns of a symmetric matrix, of which only the lower triangle counts.
Rows go four at a time, which keeps the sums in registers; the last row fills up the last four.
"""

import numpy as np

from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write


@kernel
def eliminate(panel: np.ndarray) -> Lanes:
    """Turn it into those columns of the Cholesky factor. Gives the sum of the pivots' logs, or NaN."""
    rows, size, _ = panel.shape
    inverses, logs = lanes.empty((size, WIDTH)), filled(0)
    for a in range(0, rows, 4):
        b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
        for j in range(min(size, d + 1)):
            first, second = read(panel, (a, j)), read(panel, (b, j))
            third, fourth = read(panel, (c, j)), read(panel, (d, j))
            for k in range(j):
                shared = read(panel, (j, k))
                first -= shared * read(panel, (a, k))
                second -= shared * read(panel, (b, k))
                third -= shared * read(panel, (c, k))
                fourth -= shared * read(panel, (d, k))
            if j >= a:
                square = first if j == a else second if j == b else third if j == c else fourth
                logs += lanes.log(square) / 2
                write(inverses, j, 1 / lanes.sqrt(square))
            inverse = read(inverses, j)
            write(panel, (a, j), first * inverse)
            write(panel, (b, j), second * inverse)
            write(panel, (c, j), third * inverse)
            write(panel, (d, j), fourth * inverse)
    return logs


@kernel
def add_gram(gram: np.ndarray, panel: np.ndarray) -> None:
    """Add to a lower triangle the products of the rows that lie below the panel's square."""
    rows, size, _ = panel.shape
    for a in range(size, rows, 4):
        b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
        for j in range(d + 1 - size):
            first, second = read(gram, (a - size, j)), read(gram, (b - size, j))
            third, fourth = read(gram, (c - size, j)), read(gram, (d - size, j))
            for k in range(size):
                shared = read(panel, (size + j, k))
                first += shared * read(panel, (a, k))
                second += shared * read(panel, (b, k))
                third += shared * read(panel, (c, k))
                fourth += shared * read(panel, (d, k))
            write(gram, (a - size, j), first)
            write(gram, (b - size, j), second)
            write(gram, (c - size, j), third)
            write(gram, (d - size, j), fourth)


@kernel
def substitute(panel: np.ndarray, values: np.ndarray, products: np.ndarray, solving: np.bool_) -> None:
    """For ``products = panel.T @ values`` of an eliminated panel, find the first values, or else the products."""
    rows, size, _ = panel.shape
    sums = lanes.zeros((size, WIDTH))
    for row in range(rows - 1, -1, -1):
        if solving and row < size:
            write(values, row, (read(products, row) - read(sums, row)) / read(panel, (row, row)))
        value = read(values, row)
        for k in range(min(size, row + 1)):
            write(sums, k, read(sums, k) + read(panel, (row, k)) * value)
    for k in range(0 if solving else size):
        write(products, k, read(sums, k))
