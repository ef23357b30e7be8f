"""What steps share that draw a panel's coefficients together with the means and variances that pool them."""

from collections.abc import Hashable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from inference.steps.records import Records
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, arguments, family
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax import pooling

_POOLING = {"mean": NORMAL_PRIORS, "variance": ("invgamma",)}
Drawn = dict[tuple[str, str], np.ndarray]
"""Values by argument and role."""


class Place(NamedTuple):
    series: Variable
    argument: str
    role: str
    """``value`` for the units' own coefficients, one of `_POOLING`, or a subclass' own."""


class PooledCoefficients(GibbsStep):
    process: ClassVar[str]
    coefficients: ClassVar[tuple[str, ...]]
    """The process' arguments that have a row of them for each unit."""

    @classmethod
    def place(cls, graph: Graph, rv: Variable) -> Place | None:
        if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)) or not graph.unconstrained(rv):
            return None
        if family(rv) in _POOLING.get(use.argument, ()) and family(use.child) in NORMAL_PRIORS:
            if not (own := cls.place(graph, use.child)) or own.role != "value":
                return None
            by_column = (
                graph.shape(rv) == graph.shape(use.child)[1:]
                and graph.shape(use.child)[0] == arguments(own.series)[own.argument].type.shape[0]
                and arguments(use.child)[use.argument].type.shape[0] == 1
            )
            return own._replace(role=use.argument) if by_column else None
        if (
            family(rv) in NORMAL_PRIORS
            and family(use.child) == cls.process
            and use.argument in cls.coefficients
        ):
            return Place(use.child, use.argument, "value")
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        place = cls.place(graph, rv)
        return place and place.series

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        places = {place: rv for rv in rvs if (place := self.place(graph, rv))}
        if any(place._replace(role="value") not in places for place in places if place.role in _POOLING):
            raise ValueError(
                f"{self.var_names} can only be updated together with the coefficients that they pool"
            )
        self._series, self._places = Reader(graph.model, next(iter(places)).series), list(places)
        self._own = {
            place.argument: Reader(graph.model, rv) for place, rv in places.items() if place.role == "value"
        }
        self._pooled = {
            place[1:]: Records(graph.model, [rv]) for place, rv in places.items() if place.role in _POOLING
        }

    def _pool(self, point: Point, names: list[str], units: int) -> tuple[pooling.Pool, np.ndarray]:
        """The priors of these arguments' columns side by side, and their values."""
        parts = [[*np.empty((3, units, 0)), *np.empty((6, 0))]]
        for name in names:
            own = self._own[name](point)
            offset, precision, value = (each.reshape(units, -1) for each in (*normal_moments(own), own.value))
            zeros = np.zeros(value.shape[1])
            mean, variance = (zeros, zeros, zeros + np.inf), (zeros + 1, zeros + np.inf, zeros)
            if read := self._pooled.get((name, "mean")):
                values, prior = (each[:, 0] for each in read(point))
                mean, offset = (values, prior["mean"], prior["precision"]), np.zeros(value.shape)
            if read := self._pooled.get((name, "variance")):
                values, prior = (each[:, 0] for each in read(point))
                variance, precision = (values, -1 - prior["power"], prior["scale"]), precision * values
            parts.append([value, offset, precision, *mean, *variance])
        value, *pool = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return pooling.Pool(*pool), value

    def _by_place(self, given: object, names: list[str], values: np.ndarray, pool: pooling.Pool) -> Drawn:
        """Undo `_pool`. ``given`` has the process' arguments."""
        drawn, start = Drawn(), 0
        for name in names:
            part = slice(start, start := start + getattr(given, name).shape[1])
            drawn[name, "value"] = values[:, part]
            drawn[name, "mean"], drawn[name, "variance"] = pool.mean[part], pool.variance[part]
        return drawn

    def _written(self, point: Point, drawn: Mapping[tuple[str, str], np.ndarray]) -> Point:
        places = zip(self.var_names, self._places, strict=True)
        return self.write(
            point, *(drawn[place[1:]].reshape(point[name].shape).copy() for name, place in places)
        )

    def log_conditional(self, point: Point) -> float:
        total = self._series.log_likelihood(point).sum()
        for read in self._own.values():
            mean, precision = normal_moments(own := read(point))
            total += 0.5 * np.sum(np.log(precision) - precision * (own.value - mean) ** 2)
        return float(total + sum(total_log_density(*read(point)) for read in self._pooled.values()))
