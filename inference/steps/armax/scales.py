"""The factors of an ARMAX panel's error variance, given one draw of its errors."""

from collections.abc import Callable, Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import armax_argument
from inference.steps.base import GibbsStep
from inference.steps.collapsed import ArgumentMetropolis
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.conjugate_gamma import gamma_in
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.kernels.armax import volatility
from models.kernels.armax.factors import Factor, Volatility, move_factors
from models.kernels.armax.panel import SCALES, ArmaxPanel
from models.kernels.scalar_priors import total_log_density

_LAW = ("persistence", "variance")


@gamma_in("log_volatility", "variance", -1)
def _volatility_variance(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return np.array(child.value.size / 2), np.sum(
        volatility.innovations(np.array(child.value), float(child.persistence)) ** 2
    ) / 2


def _series_of(graph: Graph, rv: Variable) -> Variable | None:
    """The `Armax` whose variance this is a factor of, or a parameter of such a factor's law."""
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)):
        return None
    if family(use.child) == "log_volatility":
        return _series_of(graph, use.child) if has_record(graph, rv) else None
    argument = armax_argument(graph, rv) if graph.unconstrained(rv) else None
    fits = (family(rv) == "invgamma" and argument in SCALES) or family(rv) == argument == "log_volatility"
    return use.child if fits else None


def _factor(prior: SimpleNamespace | None) -> Factor:
    if prior is None:
        return Factor(*np.empty((3, 0)))
    found = np.empty((3, *prior.value.shape))
    found[0], found[1], found[2] = prior.value, prior.shape, prior.scale
    return Factor(*found.reshape(3, -1))


class ArmaxScales(GibbsStep):
    name = "armax_scales"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if _series_of(graph, rv) is None:
            return None
        if not armax_argument(graph, rv):
            return "Metropolis given the volatility's path, and given its shocks"
        if family(rv) == "log_volatility":
            return "Metropolis on stretches of every length"
        return "inverse gamma factor of the errors' variance"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _series_of(graph, rv)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._series, law = (
            Reader(graph.model, _series_of(graph, rvs[0])),
            [rv for rv in rvs if not armax_argument(graph, rv)],
        )
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs if rv not in law}
        if law and "log_volatility" not in self._priors:
            raise ValueError(f"{self.var_names} can only be updated together with the volatility's path")
        self._law, self._free = (
            Records(graph.model, law),
            np.array([_LAW.index(graph.uses(rv)[0].argument) for rv in law], np.int64),
        )
        self._keys = [("law " if rv in law else "") + graph.uses(rv)[0].argument for rv in rvs]

    def update(self, point: Point) -> Point:
        counts, squares = self._standardised(ArmaxPanel(self._series(point)))
        priors = {name: read(point) for name, read in self._priors.items()}
        factors = {name: _factor(priors.get(name)) for name in ("weight", "common_weight", "variance")}
        path, law = np.empty(0), np.zeros(2)
        if own := priors.get("log_volatility"):
            path, law = np.array(own.value), np.array([own.persistence, own.variance])
        walks = (
            walk_of(self, "given path", 1, self._free.size),
            walk_of(self, "given shocks", 1, self._free.size),
        )
        cycles = 1 if len(priors) == 1 and not path.size else 6
        moving = Volatility(path, law, self._free, self._law(point)[1])
        move_factors(
            counts,
            squares,
            factors["weight"],
            factors["common_weight"],
            factors["variance"],
            moving,
            walks,
            cycles,
            self.rng,
        )
        drawn = {
            name: factors[name].values.reshape(own.value.shape)
            for name, own in priors.items()
            if name in factors
        }
        drawn |= {"log_volatility": path} | {
            f"law {name}": np.array(each) for name, each in zip(_LAW, law, strict=True)
        }
        return self.write(point, *(drawn[key] for key in self._keys))

    def _standardised(self, panel: ArmaxPanel) -> tuple[np.ndarray, np.ndarray]:
        """The number of errors that have each cell's variance, and the sum of their squares over it."""
        errors, _ = panel.draw_errors(self.rng)
        first, q = panel.system.first, panel.system.ma.shape[1]
        rows, counts = np.arange(len(errors)), panel.given.modelled.astype(float)
        squares = errors[:, q:] ** 2 * counts
        counts[rows, first] += q
        squares[rows, first] += (errors[rows[:, None], first[:, None] + np.arange(q)] ** 2).sum(axis=1)
        return counts, squares / panel.variance

    def log_conditional(self, point: Point) -> float:
        total = ArmaxPanel(self._series(point)).log_likelihood().sum() + total_log_density(*self._law(point))
        for name, read in self._priors.items():
            own = read(point)
            if name == "log_volatility":
                total += volatility.log_density(
                    np.array(own.value), np.array([own.persistence, own.variance])
                )
            else:
                total -= np.sum((own.shape + 1.0) * np.log(own.value) + own.scale / own.value)
        return float(total)


class VolatilityPersistence(ArgumentMetropolis):
    name = "volatility_persistence"
    moves = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if cls.can_walk(graph, rv) and use and use.role == ("log_volatility", "persistence"):
            return "Metropolis given the path of the volatility"
        return None

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        path = self._child(point)
        return lambda kept: np.array(
            volatility.log_density(np.array(path.value), np.array([kept, path.variance]))
        )
