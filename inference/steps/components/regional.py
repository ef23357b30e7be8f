"""The national path and the regional parameters of `RegionalScores`, with the regions' states integrated out."""

from collections.abc import Hashable
from functools import cache
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import CompiledMetropolis, has_record
from inference.steps.components.path_scales import Path, PathScales
from inference.steps.guests import Host
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc.metropolis import Walk
from models.numerics import gaussian
from models.processes.components import kalman, path_scales
from models.processes.components.kalman import pooled_information
from models.processes.components.regional_scores import (
    NATIONAL,
    REGIONAL,
    path_design,
    regional_panel,
)
from models.processes.components.regions import move_shared

_FIELDS = dict(zip(REGIONAL, (kalman.EFFECT, kalman.SLOPE, kalman.SHOCK, kalman.NOISE), strict=True))


def regional_argument(graph: Graph, rv: Variable) -> str | None:
    use = graph.only_use(rv)
    return use.argument if use and family(use.child) == "regional_scores" else None


@cache
def _design(periods: int, arguments: tuple[str, ...]) -> np.ndarray:
    columns = dict(zip(NATIONAL, np.hsplit(path_design(periods), [1, 2]), strict=True))
    return np.hstack([columns[name] for name in arguments])


class NationalPath(GibbsStep, Host):
    """The scales of its priors move first, with the path integrated out."""

    name = "national_path"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (
            family(rv) in NORMAL_PRIORS
            and graph.unconstrained(rv)
            and regional_argument(graph, rv) in NATIONAL
        ):
            return "one normal block, with the regions' states integrated out"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._scores = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}

    def invite(self, graph: Graph) -> None:
        scales = PathScales(graph, [graph.model.values_to_rvs[value] for value in self.vars])
        self.guests = scales if scales.rvs else None

    def _parts(self, point: Point) -> Path:
        given, priors = self._scores(point), [read(point) for read in self._priors.values()]
        design = _design(given.seen.shape[1], tuple(self._priors))
        value, mean, tightness = np.concatenate(
            [
                np.array([prior.value, *normal_moments(prior)]).reshape(3, len(prior.value), -1)
                for prior in priors
            ],
            axis=2,
        )
        information, pull = pooled_information(*regional_panel(given), len(given.seen))
        return Path(*path_scales.about_mean(information, pull, design, value - mean), tightness, mean, value)

    def update(self, point: Point) -> Point:
        path = self._parts(point)
        if isinstance(self.guests, PathScales):
            point, path = self.guests.moved(self, point, path)
        drawn = path.mean + path_scales.draw(path.precision, path.shift, path.tightness, self.rng)
        values = []
        for name in self.var_names:
            size = point[name].size // len(drawn)
            values.append(drawn[:, :size].reshape(point[name].shape))
            drawn = drawn[:, size:]
        return self.write(point, *values)

    def log_conditional(self, point: Point) -> float:
        path = self._parts(point)
        parts = zip(*path.posterior(), path.value - path.mean, strict=True)
        return sum(gaussian.log_kernel(*each) for each in parts)


class RegionalParameters(CompiledMetropolis):
    name = "regional_parameters"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if regional_argument(graph, rv) in REGIONAL and rv.ndim <= 1 and has_record(graph, rv):
            return "Metropolis with the regions' states integrated out"
        return None

    def walk(self, given: SimpleNamespace, position: np.ndarray, priors: np.ndarray, walk: Walk) -> None:
        fields = np.array([_FIELDS[name] for name in self._arguments])
        move_shared(
            kalman.pack(*regional_panel(given)), fields, position, priors, walk, 8 * fields.size, self.rng
        )
