"""The national path and the regional parameters of `RegionalScores`, with the regions' states integrated out."""

from collections.abc import Hashable, Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from inference.steps.metropolis import CompiledMetropolis
from inference.steps.records import has_record
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc.metropolis import Walk
from models.numerics import gaussian
from models.processes.components import kalman
from models.processes.components.parameters import move_parameters
from models.processes.components.regional_scores import NATIONAL, REGIONAL, path_design, regional_panel

_FIELDS = dict(zip(REGIONAL, (kalman.EFFECT, kalman.SLOPE, kalman.SHOCK, kalman.NOISE), strict=True))


class _Regressions(NamedTuple):
    """Each component's log likelihood is ``shift @ x - x @ information @ x / 2`` in its coefficients x."""

    information: np.ndarray
    shift: np.ndarray
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    values: np.ndarray
    names: np.ndarray
    """The argument that each coefficient belongs to."""

    def conditionals(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each component's posterior precision and shift."""
        for information, shift, mean, precision in zip(*self[:4], strict=True):
            yield information + np.diag(precision), shift + precision * mean


class NationalPath(GibbsStep):
    """Each component's grand, drift and shocks are the coefficients of a regression with `ErrorComponents` as errors."""

    name = "national_path"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (
            family(rv) in NORMAL_PRIORS
            and graph.unconstrained(rv)
            and graph.argument_of(rv, "regional_scores") in NATIONAL
        ):
            return "one normal block, with the regions' states integrated out"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._scores = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}

    def _read(self, point: Point) -> _Regressions:
        given, priors = self._scores(point), [read(point) for read in self._priors.values()]
        parts = [np.reshape([each.value, *normal_moments(each)], (3, len(each.value), -1)) for each in priors]
        values, prior_mean, prior_precision = np.concatenate(parts, axis=2)
        columns = dict(zip(NATIONAL, np.hsplit(path_design(given.seen.shape[1]), [1, 2]), strict=True))
        design = np.hstack([columns[name] for name in self._priors])[given.seen.nonzero()[1]]
        parameters, residuals, first = regional_panel(given)
        table = np.column_stack([np.tile(design, (len(values), 1)), residuals[~np.isnan(residuals)]])
        kalman.whiten(parameters, residuals, first, table)
        products = np.array([rows.T @ rows for rows in np.split(table, len(values))])
        information = products[:, :-1, :-1]
        shift = products[:, :-1, -1] + (information @ values[..., None])[..., 0]
        names = np.repeat(list(self._priors), [each.shape[2] for each in parts])
        return _Regressions(information, shift, prior_mean, prior_precision, values, names)

    def update(self, point: Point) -> Point:
        given = self._read(point)
        drawn = np.array([gaussian.draw(*each, self.rng) for each in given.conditionals()])
        parts = zip(self._priors, self.var_names, strict=True)
        return self.write(
            point, *(drawn[:, given.names == own].reshape(point[key].shape) for own, key in parts)
        )

    def log_conditional(self, point: Point) -> float:
        given = self._read(point)
        return sum(
            gaussian.log_kernel(*each, value)
            for each, value in zip(given.conditionals(), given.values, strict=True)
        )


class RegionalParameters(CompiledMetropolis):
    name = "regional_parameters"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if graph.argument_of(rv, "regional_scores") in REGIONAL and rv.ndim <= 1 and has_record(graph, rv):
            return "Metropolis with the regions' states integrated out"
        return None

    def move(self, given: SimpleNamespace, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        fields = np.array([_FIELDS[name] for name in self._arguments])
        parameters, values, first = regional_panel(given)
        panel, first_weights = kalman.pack(parameters, values, first), parameters.shock_weight[:, 0].copy()
        move_parameters(panel, fields, first_weights, priors, position, walk, 8 * fields.size, self.rng)
