"""Normal equations from rows that have a few terms each: ``columns``, -1 for no term, and their ``weights``."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from models.numerics import gaussian
from models.numerics.jit import kernel

_MOST_DENSE, _LARGEST_BORDER, _WIDE_ROW = 200, 2e7, 32


@kernel
def packed(columns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same rows without zeros and with each column once, as narrow as they can be."""
    rows, most = columns.shape
    place = np.full(columns.max() + 1 if columns.size else 0, -1)
    new_columns, new_weights, width = np.full((rows, most), -1, np.int32), np.zeros((rows, most)), 0
    for row in range(rows):
        count = 0
        for term in range(most):
            column = columns[row, term]
            if column >= 0 and weights[row, term] != 0.0:
                if place[column] < 0:
                    place[column], new_columns[row, count] = count, column
                    count += 1
                new_weights[row, place[column]] += weights[row, term]
        for term in range(count):
            place[new_columns[row, term]] = -1
        width = max(width, count)
    return new_columns[:, :width].copy(), new_weights[:, :width].copy()


@kernel
def by_unit(columns: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's distinct columns, and its rows as a dense matrix over these."""
    place = np.full(columns.max() + 1 if columns.size else 0, -1)
    local, counts = np.full(columns.shape, -1), np.zeros(starts.size - 1, np.int64)
    for unit in range(counts.size):
        for row in range(starts[unit], starts[unit + 1]):
            for term, column in enumerate(columns[row]):
                if column >= 0:
                    if place[column] < 0:
                        place[column] = counts[unit]
                        counts[unit] += 1
                    local[row, term] = place[column]
        for row in range(starts[unit], starts[unit + 1]):
            for column in columns[row]:
                if column >= 0:
                    place[column] = -1
    own, dense = np.full((counts.size, counts.max()), -1, np.int32), np.zeros((len(columns), counts.max()))
    for unit in range(counts.size):
        for row in range(starts[unit], starts[unit + 1]):
            for term, column in enumerate(columns[row]):
                if column >= 0:
                    own[unit, local[row, term]] = column
                    dense[row, local[row, term]] += weights[row, term]
    return own, dense


@kernel
def _accumulate(
    columns: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    gradient: np.ndarray,
    place: np.ndarray,
    sums: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of terms is added on one side of the diagonal. Those without a place in the border are returned."""
    shift, diagonal, border = sums
    rows, width = columns.shape
    pairs = 0
    for row in range(rows if border.shape[1] < place.size else 0):
        loose = 0
        for term in range(width):
            loose += columns[row, term] >= 0 and place[columns[row, term]] < 0
        pairs += loose * (loose - 1) // 2
    first, second, products = np.empty(pairs, np.int32), np.empty(pairs, np.int32), np.empty(pairs)
    pairs = 0
    for row in range(rows):
        for i in range(width):
            one = columns[row, i]
            if one < 0:
                continue
            weighted, own_place = precision[row] * weights[row, i], place[one]
            shift[one] += gradient[row] * weights[row, i]
            diagonal[one] += weighted * weights[row, i]
            for j in range(i):
                other = columns[row, j]
                if other < 0:
                    continue
                product = weighted * weights[row, j]
                if one == other:
                    diagonal[one] += 2 * product
                elif place[other] >= 0:
                    border[one, place[other]] += product
                elif own_place >= 0:
                    border[other, own_place] += product
                else:
                    first[pairs], second[pairs], products[pairs] = one, other, product
                    pairs += 1
    return first[:pairs], second[:pairs], products[:pairs]


def busy_columns(size: int, columns: list[np.ndarray]) -> np.ndarray:
    """The columns to hold densely. In a small block that is all, and in a large one those in far more rows than is usual."""
    if all(each.shape[-1] < 2 for each in columns):
        return np.arange(0)
    if size <= _MOST_DENSE:
        return np.arange(size)
    counts = np.sum([np.bincount(each.ravel() + 1, minlength=size + 1)[1:] for each in columns], axis=0)
    busiest = np.argsort(-counts, kind="stable")[: int(_LARGEST_BORDER // size)]
    busy = np.sort(busiest[counts[busiest] > 3 * np.median(counts)])
    pairs = sum(len(each) * max(each.shape[1] - busy.size, 0) ** 2 for each in columns)
    return np.arange(size) if pairs > size**2 and size**2 <= _LARGEST_BORDER else busy


class Information:
    """A normal distribution by its precision and shift: a sparse matrix, with a dense border of ``busy`` columns."""

    def __init__(self, size: int, busy: np.ndarray) -> None:
        self._busy, self._place = busy, np.full(size, -1)
        self._place[busy] = np.arange(busy.size)
        self._shift = np.zeros(size)
        self._diagonal = np.zeros(size)
        self._border = np.zeros((size, busy.size))
        self._loose: list[tuple[np.ndarray, ...]] = []

    def add(
        self, columns: np.ndarray, weights: np.ndarray, precision: np.ndarray, gradient: np.ndarray
    ) -> None:
        """For each row with the value v, the log density gains ``gradient * v - precision * v**2 / 2``."""
        size = self._shift.size
        if (
            columns.shape[1] > _WIDE_ROW
            and self._busy.size == size
            and len(columns) * size <= _LARGEST_BORDER
        ):
            cells = np.arange(len(columns))[:, None] * (size + 1) + columns + 1
            dense = np.bincount(cells.ravel(), weights.ravel(), len(columns) * (size + 1)).reshape(
                -1, size + 1
            )[:, 1:]
            self._shift += gradient @ dense
            self._border += (dense.T * precision) @ dense / 2
            return
        sums = (self._shift, self._diagonal, self._border)
        if (loose := _accumulate(columns, weights, precision, gradient, self._place, sums))[0].size:
            self._loose.append(loose)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the busy columns with the others integrated out, and then the others given those."""
        busy, rest, drawn = self._busy, self._place < 0, np.empty(self._shift.size)
        if not busy.size and not self._loose:
            return gaussian.draw(self._diagonal, self._shift, rng)
        corner = self._border[busy] + self._border[busy].T + np.diag(self._diagonal[busy])
        if busy.size == drawn.size:
            return gaussian.draw(corner, self._shift, rng)
        border, noise = self._border[rest], rng.standard_normal(drawn.size - busy.size)
        if self._loose:
            first, second, products = map(np.concatenate, zip(*self._loose, strict=True))
            number = np.cumsum(rest) - 1
            half = sparse.csc_array(
                (products, (number[first], number[second])), shape=(noise.size, noise.size)
            )
            matrix = sparse.csc_array(half + half.T + sparse.diags_array(self._diagonal[rest]))
            # Without pivoting, LU of a positive definite matrix is its Cholesky factorisation.
            factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            noise = (factor.L @ (np.sqrt(factor.U.diagonal()) * noise))[factor.perm_r]
            solved = factor.solve(np.column_stack([border, self._shift[rest], noise]))
        else:
            own = self._diagonal[rest]
            solved = np.column_stack([border, self._shift[rest], np.sqrt(own) * noise]) / own[:, None]
        if busy.size:
            known = border.T @ solved[:, :-1]
            drawn[busy] = gaussian.draw(corner - known[:, :-1], self._shift[busy] - known[:, -1], rng)
        drawn[rest] = solved[:, -2] + solved[:, -1] - solved[:, :-2] @ drawn[busy]
        return drawn
