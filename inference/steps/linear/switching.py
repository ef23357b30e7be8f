"""The two switching processes as factors of a normal block. Rows are pooled by cluster and period where they can be."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace

import numpy as np

from inference.steps.linear.factors import Rows
from inference.steps.linear.processes import ProcessFactor, unit_columns, whitened_rows
from models.graph.affine import Slopes
from models.graph.expression import Point
from models.numerics import sparse
from models.numerics.transitions import BLOCK_UNITS
from models.processes.regression.distribution import mean_of
from models.processes.trend import distribution as switching_trend
from models.processes.trend import kalman


def _at(slopes: Slopes, *index: np.ndarray) -> Slopes:
    """Index the slopes, where an axis of length one serves every index."""
    places = tuple(each % size for each, size in zip(index, slopes.columns.shape, strict=False))
    return slopes.each(lambda array: array[places])


def _of_means(slopes: Sequence[Slopes], period: np.ndarray, cluster: np.ndarray) -> list[Slopes]:
    level, slope, path = slopes[:3]
    return [_at(level, cluster), _at(slope, cluster).times(period), _at(path, period, cluster)]


class Trend(ProcessFactor):
    linear = ("level", "slope", "path", "offset")

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        return (self._by_unit if slopes[-1].width else self._by_cluster)(self._read(point), slopes)

    def _by_unit(self, given: SimpleNamespace, slopes: Sequence[Slopes]) -> Iterable[Rows]:
        panel, labels = switching_trend.panel_of(given), given.labels.astype(np.int16)
        laws, offset = switching_trend.laws_of(given, panel.periods), slopes[-1].spread(given.cell.shape)
        for unit in range(0, panel.starts.size - 1, BLOCK_UNITS):
            starts = panel.starts[unit : unit + BLOCK_UNITS + 1]
            cells, rows = slice(starts[0], starts[-1]), np.searchsorted(given.cell, starts)
            seen = given.cell[rows[0] : rows[-1]]
            own, period = labels[seen], panel.period[seen]
            parts = _of_means(slopes, period, own)
            parts.append(Slopes(*(array[rows[0] : rows[-1]] for array in offset)))
            residuals = panel.outcome[seen] - laws[period, own, kalman.MEAN]
            elements, columns = unit_columns(Slopes.added(parts, seen.shape), residuals, rows - rows[0])
            kalman.whiten(panel.block(starts - starts[0], cells), labels[cells], laws, columns)
            yield whitened_rows(elements, columns)

    def _by_cluster(self, given: SimpleNamespace, slopes: Sequence[Slopes]) -> Iterable[Rows]:
        """A row for each eigenvector of a cluster's precision."""
        precision, gradient = switching_trend.mean_information(given)
        clusters, periods = gradient.shape
        period, cluster = np.meshgrid(np.arange(periods), np.arange(clusters))
        means = Slopes.added(_of_means(slopes, period, cluster), gradient.shape)
        own, dense = sparse.by_unit(*means.flat(), np.arange(clusters + 1) * periods)
        values, vectors = np.linalg.eigh(precision)
        weights = vectors.swapaxes(1, 2) @ dense.reshape(clusters, periods, -1)
        turned = Slopes(np.broadcast_to(own[:, None], weights.shape), weights)
        return [Rows.of(turned, np.maximum(values, 0), (gradient[:, None] @ vectors)[:, 0])]


class Regression(ProcessFactor):
    linear = ("coefficients", "path", "offset")
    _kinds: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        given, (coefficients, path, offset) = self._read(point), slopes
        labels, design = given.labels[given.cell].astype(np.int64), given.design
        precision = 1 / given.variance[labels % given.variance.size]
        gradient, period = precision * (given.value - mean_of(given)), np.resize(given.period, labels.size)
        parts = [offset] if offset.width else []
        if not offset.width:
            (example, kind), clusters = self._alike(design, period), len(given.coefficients)
            group = kind * clusters + labels
            precision = np.bincount(group, precision, example.size * clusters)
            gradient = np.bincount(group, gradient, example.size * clusters)
            labels, example = np.tile(np.arange(clusters), example.size), np.repeat(example, clusters)
            design, period = design[example], period[example]
        terms = _at(coefficients, labels).times(design)
        parts.append(terms.each(lambda array: array.reshape(labels.size, array[0].size)))
        parts.append(_at(path, period, labels))
        return [Rows.of(Slopes.added(parts, labels.shape), precision, gradient)]

    def _alike(self, design: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One observation for each distinct row of the design and period, and the kind of every one."""
        if self._kinds is None or not np.array_equal(self._kinds[0], design):
            rows = np.column_stack([period, design])
            _, example, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
            self._kinds = design.copy(), example, kind.ravel()
        return self._kinds[1:]
