"""How a graph's arrays follow from the simulated cells, so that it need not be built again for every draw.

The arrays are taken for sums of terms, each a multiple of a common function of one cell. That covers lags, differences
and moving averages of the outcome or its log. The terms are measured on a few builds and proved on others.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from models.forecasting.longer.builds import Arrays, Key, differing
from models.forecasting.longer.graph import LongerGraph


class Link(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray] | None = None


LINKS = (
    Link(np.positive, np.positive),
    Link(np.log, np.exp),
    Link(np.log1p, np.expm1),
    Link(np.arcsinh, np.sinh),
    Link(special.logit, special.expit),
    Link(lambda percent: special.logit(percent / 100), lambda odds: 100 * special.expit(odds)),
    Link(np.sqrt, np.square),
    Link(np.square),
    Link(np.abs),
    Link(lambda values: np.maximum(values, 0)),
    Link(lambda values: np.minimum(values, 0)),
    Link(lambda values: 1.0 * (values < 0)),
    Link(lambda values: 1.0 * (values > 0)),
)
_MOST_CELLS_APART = 400


class Terms:
    """``array.flat[element] += weight * link(path[cell])``, on top of what no cell changes."""

    def __init__(self, array: np.ndarray, path: np.ndarray, found: Sequence[tuple[np.ndarray, ...]]) -> None:
        """``array`` is the value along ``path``."""
        self.element, self.cell, self.weight, self.link = map(np.concatenate, zip(*found, strict=True))
        self._array, (self._touched, self._row) = array, np.unique(self.element, return_inverse=True)
        self._matrices = {
            link: sparse.csr_array(
                (self.weight[own], (self._row[own], self.cell[own])), (self._touched.size, path.size)
            )
            for link in np.unique(self.link)
            if (own := self.link == link).any()
        }
        self._offset = array.ravel()[self._touched] - self._sums(path[None], slice(None))[0]

    def __call__(self, paths: np.ndarray) -> np.ndarray:
        """(draw, *the array's shape)"""
        found, touched = (
            np.tile(self._array.ravel(), (len(paths), 1)),
            self._offset + self._sums(paths, slice(None)),
        )
        with np.errstate(invalid="ignore"):
            found[:, self._touched] = touched if found.dtype.kind == "f" else np.rint(touched)
        return found.reshape(len(paths), *self._array.shape)

    def latest(self) -> np.ndarray:
        """For each element that has any, the term of its latest cell."""
        order = np.lexsort((self.cell, self.element))
        return order[np.diff(self.element[order], append=-1) != 0]

    def solve(self, terms: np.ndarray, values: np.ndarray, paths: np.ndarray) -> None:
        """Set the cells of some terms so that their elements have these values, (draw, *the array's shape)."""
        rows, cell, weight = self._row[terms], self.cell[terms], self.weight[terms]
        rest = self._offset[rows] + self._sums(paths, rows, without=cell)
        linked = (values.reshape(len(values), -1)[:, self.element[terms]] - rest) / weight
        for link in np.unique(self.link[terms]):
            own, inverse = self.link[terms] == link, LINKS[link].inverse
            assert inverse is not None
            with np.errstate(all="ignore"):
                paths[:, cell[own]] = inverse(linked[:, own])

    def _sums(
        self, paths: np.ndarray, rows: np.ndarray | slice, without: np.ndarray | None = None
    ) -> np.ndarray:
        total = np.zeros((len(paths), self._touched[rows].size))
        for link, matrix in self._matrices.items():
            own = matrix[rows]
            used = np.setdiff1d(own.indices, [] if without is None else without).astype(int)
            with np.errstate(all="ignore"):
                total += (own[:, used] @ LINKS[link].function(paths[:, used]).T).T
        return total


def measured(
    graph: LongerGraph, keys: Collection[Key], proves: Callable[[Key, Terms], bool], lowest: Arrays
) -> dict[Key, Terms]:
    """The terms of those arrays that have any. ``lowest`` are the arrays along the lowest of the data's levels.

    Cells are moved in groups, of which an element may read one cell each. Fewer groups take fewer builds.
    """
    data, found = graph.data, dict[Key, Terms]()
    by_step = data.cell_steps * len(data.series) + data.cell_series
    apart = [np.arange(by_step.size)] if np.unique(by_step).size < by_step.size <= _MOST_CELLS_APART else []
    for labels in (data.cell_series, by_step, *apart):
        left: dict[Key, list] = {key: [] for key in keys if key not in found}
        for label in np.unique(labels):
            if left:
                own = _group_terms(graph, left, np.flatnonzero(labels == label), lowest)
                left = {key: [*left[key], terms] for key, terms in own.items()}
        candidates = {key: Terms(lowest[key], data.levels[0], each) for key, each in left.items()}
        found |= {key: terms for key, terms in candidates.items() if proves(key, terms)}
    return found


def _group_terms(
    graph: LongerGraph, keys: Collection[Key], cells: np.ndarray, lowest: Arrays
) -> dict[Key, tuple[np.ndarray, ...]]:
    """Each array's elements, cells, weights and links, unless it proves to have another form."""
    levels = graph.data.levels

    def changes(raised: np.ndarray, level: int, keys: Collection[Key]) -> dict[Key, np.ndarray]:
        path = levels[0].copy()
        path[raised] = levels[level, raised]
        arrays = graph.arrays_along(path)
        return {
            key: np.where(differing(arrays[key], lowest[key]), 1.0 * arrays[key] - lowest[key], 0).ravel()
            for key in keys
        }

    whole = changes(cells, -1, keys)
    # Raising the cells whose number has a certain bit spells out which one each element reads.
    number = {key: np.zeros(each.size, int) for key, each in whole.items()}
    for bit in range((cells.size - 1).bit_length()):
        for key, change in changes(cells[np.arange(cells.size) >> bit & 1 == 1], -1, number).items():
            number[key] |= (change != 0) << bit
            if (
                not np.allclose(change, whole[key] * (change != 0), rtol=1e-6, atol=0)
                or number[key].max() >= cells.size
            ):
                del number[key]
        if not number:
            return {}
    between, found = [changes(cells, level, number) for level in (1, 2)], dict[Key, tuple[np.ndarray, ...]]()
    with np.errstate(all="ignore"):
        rises = np.array([(linked := link.function(levels[:, cells[0]]))[1:] - linked[0] for link in LINKS])
        for key in number:
            element = np.flatnonzero(whole[key])
            shares = np.column_stack([each[key][element] / whole[key][element] for each in between])
            fitting = (np.abs(shares[:, None] - rises[:, :2] / rises[:, 2:]) < 1e-7).all(
                axis=2
            ) & np.isfinite(rises).all(axis=1)
            if fitting.any(axis=1).all():
                link = fitting.argmax(axis=1)
                found[key] = element, cells[number[key][element]], whole[key][element] / rises[link, 2], link
    return found
