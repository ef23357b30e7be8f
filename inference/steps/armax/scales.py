"""The factors of an ARMAX panel's error variance, given one draw of its errors."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import armax_argument
from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, has_record, walk_of
from inference.steps.conjugate_gamma import gamma_in
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax.factors import Factor, Volatility, move_factors
from models.processes.armax.panel import SCALES, ArmaxPanel
from models.processes.volatility import moves as volatility

_LAW, _NO_FACTOR = ("persistence", "variance"), Factor(*np.empty((3, 0)))


@gamma_in("log_volatility", "variance", -1)
def _volatility_variance(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    shocks = [
        volatility.innovations(path, float(child.persistence)) for path in np.array(child.value, ndmin=2)
    ]
    return np.array(child.value.size / 2), np.square(shocks).sum() / 2


def _log_density(paths: np.ndarray, persistence: np.ndarray, variance: np.ndarray) -> float:
    return sum(
        volatility.log_density(path, np.array([persistence, variance])) for path in np.array(paths, ndmin=2)
    )


def _series_of(graph: Graph, rv: Variable, process: str) -> Variable | None:
    """The process whose variance this is a factor of, or a parameter of such a factor's law."""
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)):
        return None
    if family(use.child) == "log_volatility":
        return _series_of(graph, use.child, process) if has_record(graph, rv) else None
    argument = armax_argument(graph, rv, process) if graph.unconstrained(rv) else None
    fits = (family(rv) == "invgamma" and argument in SCALES) or family(rv) == argument == "log_volatility"
    return use.child if fits else None


def _factor(prior: SimpleNamespace | None) -> Factor:
    if prior is None:
        return _NO_FACTOR
    found = np.empty((3, *prior.value.shape))
    found[0], found[1], found[2] = prior.value, prior.shape, prior.scale
    return Factor(found[0].ravel(), found[1].ravel(), found[2].ravel())


class ArmaxScales(GibbsStep):
    name = "armax_scales"
    priority = 2
    process = "armax"
    _rows_a_sweep = 6
    """Few paths of volatility go through their moves several times, as one draw of the errors costs more."""

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if _series_of(graph, rv, cls.process) is None:
            return None
        if not armax_argument(graph, rv, cls.process):
            return "Metropolis together with the volatility's path"
        if family(rv) == "log_volatility":
            return "Metropolis on stretches of every length"
        return "inverse gamma factor of the errors' variance"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _series_of(graph, rv, cls.process)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._series, law = (
            Reader(graph.model, _series_of(graph, rvs[0], self.process)),
            [rv for rv in rvs if not armax_argument(graph, rv, self.process)],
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
        counts, squares = self._standardised(given := self._series(point))
        priors = {name: read(point) for name, read in self._priors.items()}
        factors = {name: _factor(priors.get(name)) for name in ("weight", "common_weight", "variance")}
        paths, law = np.empty((0, 0)), np.zeros(2)
        if own := priors.get("log_volatility"):
            paths, law = np.array(own.value, ndmin=2, order="C"), np.array([own.persistence, own.variance])
        cycles = (
            1 if len(priors) == 1 and not paths.size else max(1, self._rows_a_sweep // max(len(paths), 1))
        )
        moving = Volatility(paths, law, self._free, self._law(point)[1], given.log_volatility.ndim == 2)
        move_factors(
            counts,
            squares,
            factors["weight"],
            factors["common_weight"],
            factors["variance"],
            moving,
            walk_of(self, "law", 1, self._free.size),
            cycles,
            self.rng,
        )
        drawn = {
            name: (factors[name].values if name in factors else paths).reshape(own.value.shape)
            for name, own in priors.items()
        }
        drawn |= {f"law {name}": np.array(each) for name, each in zip(_LAW, law, strict=True)}
        return self.write(point, *(drawn[key] for key in self._keys))

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        """The number of errors that have each cell's variance, and the sum of their squares over it."""
        errors, _ = (panel := ArmaxPanel(given)).draw_errors(self.rng)
        first, q = panel.system.first, panel.system.ma.shape[1]
        rows, counts = np.arange(len(errors)), panel.given.modelled.astype(float)
        squares = errors[:, q:] ** 2 * counts
        counts[rows, first] += q
        squares[rows, first] += (errors[rows[:, None], first[:, None] + np.arange(q)] ** 2).sum(axis=1)
        return counts, squares / panel.variance

    def log_conditional(self, point: Point) -> float:
        total = self._series.log_likelihood(point).sum() + total_log_density(*self._law(point))
        for name, read in self._priors.items():
            own = read(point)
            if name == "log_volatility":
                total += _log_density(own.value, own.persistence, own.variance)
            else:
                total -= np.sum((own.shape + 1.0) * np.log(own.value) + own.scale / own.value)
        return float(total)
