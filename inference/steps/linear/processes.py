"""Our Gaussian processes as factors of a normal block, with their states integrated out."""

from collections.abc import Iterable, Sequence
from functools import partial
from types import SimpleNamespace

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.linear.factors import Factor, Rows
from inference.steps.trend.likelihood import cluster_likelihood
from models.distributions import error_components, switching_trend
from models.graph.affine import Slopes
from models.graph.expression import Point
from models.graph.structure import Reader, arguments
from models.kernels import sparse
from models.kernels.armax import ma_filter
from models.kernels.armax.panel import LINEAR, ArmaxPanel
from models.kernels.components import kalman as components
from models.kernels.transitions import BLOCK_UNITS
from models.kernels.trend import kalman as trend


class _Process(Factor):
    linear: tuple[str, ...]
    """The arguments in which its mean is linear."""

    def __init__(self, child: Variable) -> None:
        given, self._child = arguments(child), child
        super().__init__([given.pop(name) for name in self.linear], [child, *given.values()])

    def prepare(self, model: pm.Model) -> None:
        self._read = Reader(model, self._child)


def _columns(slopes: Slopes, residuals: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row its unit's elements of the block; and a dense column for each of those, then the residuals."""
    own, dense = sparse.by_unit(*slopes.flat(), starts)
    return np.repeat(own, np.diff(starts), axis=0), np.column_stack([dense, residuals])


def _whitened_rows(elements: np.ndarray, whitened: np.ndarray) -> Rows:
    return Rows.of(Slopes(elements, whitened[:, :-1]), 1.0, whitened[:, -1])


class Trend(_Process):
    linear = ("level", "slope", "offset")

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        given, (level, slope, offset) = self._read(point), slopes
        return (
            self._by_unit(given, level, slope, offset)
            if offset.width
            else self._by_cluster(given, level, slope)
        )

    def _by_unit(
        self, given: SimpleNamespace, level: Slopes, slope: Slopes, offset: Slopes
    ) -> Iterable[Rows]:
        panel, labels = switching_trend.panel_of(given), given.labels.astype(np.int16)
        laws = trend.laws(trend.pack(vars(given), labels.max() + 1), panel.periods)
        level, slope, offset = (
            level.spread(laws.shape[1:2]),
            slope.spread(laws.shape[1:2]),
            offset.spread(given.cell.shape),
        )
        for unit in range(0, panel.starts.size - 1, BLOCK_UNITS):
            starts = panel.starts[unit : unit + BLOCK_UNITS + 1]
            cells, rows = slice(starts[0], starts[-1]), np.searchsorted(given.cell, starts)
            seen = given.cell[rows[0] : rows[-1]]
            own, period = labels[seen], panel.period[seen]
            parts = [
                Slopes(level.columns[own], level.weights[own]),
                Slopes(slope.columns[own], slope.weights[own]).times(period),
            ]
            parts.append(Slopes(*(array[rows[0] : rows[-1]] for array in offset)))
            residuals = panel.outcome[seen] - laws[period, own, trend.MEAN]
            elements, columns = _columns(Slopes.added(parts, seen.shape), residuals, rows - rows[0])
            trend.whiten(panel.block(starts - starts[0], cells), labels[cells], laws, columns)
            yield _whitened_rows(elements, columns)

    def _by_cluster(self, given: SimpleNamespace, level: Slopes, slope: Slopes) -> Iterable[Rows]:
        """From sufficient statistics. The log likelihood is exactly quadratic in the means, so six values fix it."""
        likelihood = cluster_likelihood(given, ["level", "slope"])
        width = np.sqrt(np.max(given.level_spread + given.noise_variance + given.level_variance))
        centre, up, down, steeper, flatter, both = (
            likelihood(given.level + a * width, given.slope + b * width)
            for a, b in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
        )
        shared = (up + steeper - both - centre) / width**2
        return [
            Rows.of(level, (2 * centre - up - down) / width**2 - shared, (up - down) / (2 * width)),
            Rows.of(
                slope, (2 * centre - steeper - flatter) / width**2 - shared, (steeper - flatter) / (2 * width)
            ),
            Rows.of(Slopes.added([level, slope], centre.shape), shared, 0 * shared),
        ]


class Components(_Process):
    linear = ("offset",)

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        given = self._read(point)
        starts = np.append(0, given.seen.sum(axis=1).cumsum())
        elements, columns = _columns(slopes[0].spread(given.value.shape), given.value - given.offset, starts)
        components.whiten(*error_components.panel_of(given), columns)
        return [_whitened_rows(elements, columns)]


class Armax(_Process):
    linear = (*LINEAR, "offset")

    def apart(self) -> Sequence[Sequence[Variable]]:
        return [[self.predictors[self.linear.index(name)]] for name in ("ar", "offset")]

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        panel = ArmaxPanel(self._read(point)).fill_gaps(rng)
        units, periods = grid = panel.values.shape
        parts = [
            own.each(lambda array: array[:, None])
            .times(panel.design(name))
            .each(lambda array: array.reshape(*grid, -1))
            for name, own in zip(LINEAR, slopes, strict=False)
            if own.width
        ]
        # A value in a gap was drawn less its offset, so it stays as the offset moves.
        offset = slopes[-1].times(~panel.gaps)
        parts.append(offset)
        for lag, coefficient in enumerate(panel.given.ar.T if offset.width else (), 1):
            # What wraps round falls before any unit's first modelled period.
            parts.append(offset.each(partial(np.roll, shift=lag, axis=1)).times(-coefficient[:, None]))
        elements, columns = _columns(
            Slopes.added(parts, grid), panel.residuals().ravel(), np.arange(units + 1) * periods
        )
        return [
            _whitened_rows(
                elements, ma_filter.whitened(panel.system, columns.reshape(*grid, -1)).reshape(columns.shape)
            )
        ]

    def log_density(self, origin: Point, slopes: Sequence[Slopes], change: np.ndarray) -> float:
        given = self._read(origin)
        if not (given.modelled & ~given.seen).any():
            return super().log_density(origin, slopes, change)
        for name, own in zip(self.linear, slopes, strict=True):
            setattr(given, name, getattr(given, name) + own.dot(change))
        return float(ArmaxPanel(given).log_likelihood().sum())


PROCESSES: dict[str, type[_Process]] = {
    "switching_trend": Trend,
    "error_components": Components,
    "armax": Armax,
}
