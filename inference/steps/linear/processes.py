"""Gaussian processes as factors of a normal block, with their states integrated out."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.linear.factors import Factor, Rows
from models.graph.affine import Slopes
from models.graph.expression import Point
from models.graph.structure import Reader, arguments
from models.numerics import sparse
from models.processes.armax import ma_filter
from models.processes.armax.panel import LINEAR, ArmaxPanel
from models.processes.components import distribution as error_components
from models.processes.components import kalman as components
from models.processes.components.regional_scores import regional_panel
from models.processes.state_space.distribution import filter_of


class ProcessFactor(Factor):
    """Generalised least squares: the process' filter whitens its residuals and their slopes in the block."""

    linear: tuple[str, ...]
    """The arguments in which its mean is linear."""

    def __init__(self, child: Variable) -> None:
        given, self._child = arguments(child), child
        super().__init__([given.pop(name) for name in self.linear], [child, *given.values()])

    def prepare(self, model: pm.Model) -> None:
        self._read = Reader(model, self._child)


def unit_columns(slopes: Slopes, residuals: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elements of the block that each row's unit uses, and a matrix of their slopes with the residuals last."""
    own, dense = sparse.by_unit(*slopes.flat(), starts)
    return np.repeat(own, np.diff(starts), axis=0), np.column_stack([dense, residuals])


def whitened_rows(elements: np.ndarray, whitened: np.ndarray) -> Rows:
    return Rows.of(Slopes(elements, whitened[:, :-1]), 1.0, whitened[:, -1])


class Components(ProcessFactor):
    linear = ("offset",)

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        given = self._read(point)
        starts = np.append(0, given.seen.sum(axis=1).cumsum())
        offset = slopes[0].spread(given.value.shape)
        elements, columns = unit_columns(offset, given.value - given.offset, starts)
        components.whiten(*error_components.panel_of(given), columns)
        return [whitened_rows(elements, columns)]


class Regional(ProcessFactor):
    linear = ("offset",)

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        parameters, values, first = regional_panel(given := self._read(point))
        seen = ~np.isnan(values)
        by_unit, counts = slopes[0].spread((given.grand.size, len(given.seen))).flat(), seen.sum(axis=1)
        by_cell = by_unit.each(lambda array: array.repeat(counts, axis=0))
        elements, columns = unit_columns(by_cell, values[seen], np.append(0, counts.cumsum()))
        components.whiten(parameters, values, first, columns)
        return [whitened_rows(elements, columns)]


class StateSpace(ProcessFactor):
    linear = ("offset",)

    def rows(self, point: Point, slopes: Sequence[Slopes], rng: np.random.Generator) -> Iterable[Rows]:
        own, seen = filter_of(given := self._read(point)), given.seen
        starts = np.append(0, seen.sum(axis=(1, 2)).cumsum())
        elements, columns = unit_columns(slopes[0].spread(given.value.shape), own.values[seen], starts)
        regressors = np.zeros((*seen.shape, columns.shape[1] - 1))
        regressors[seen] = columns[:, :-1]
        return [whitened_rows(elements, own.whitened(regressors)[seen])]


class Armax(ProcessFactor):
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
        starts = np.arange(units + 1) * periods
        elements, columns = unit_columns(Slopes.added(parts, grid), panel.residuals().ravel(), starts)
        whitened, _ = ma_filter.whitened(panel.system, columns.reshape(*grid, -1))
        return [whitened_rows(elements, whitened.reshape(columns.shape))]

    def log_density(self, origin: Point, slopes: Sequence[Slopes], change: np.ndarray) -> float:
        given = self._read(origin)
        if not (given.modelled & ~given.seen).any():
            return super().log_density(origin, slopes, change)
        for name, own in zip(self.linear, slopes, strict=True):
            setattr(given, name, getattr(given, name) + own.dot(change))
        return float(ArmaxPanel(given).log_likelihood().sum())
