"""The factors of an ARMAX panel's error variance, given one draw of its errors."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.records import Records, has_record
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc.scalar_priors import total_log_density
from models.processes.armax.panel import SCALES, ArmaxPanel
from models.processes.volatility.factors import Factor, move_factors
from models.processes.volatility.law import Volatility

_LAW, _NO_FACTOR = ("persistence", "variance"), Factor(*np.empty((3, 0)))


def _series_of(graph: Graph, rv: Variable, process: str) -> Variable | None:
    """The process whose variance this is a factor of, or a parameter of such a factor's law."""
    if rv not in graph.model.free_RVs or not (use := graph.only_use(rv)):
        return None
    if family(use.child) == "log_volatility":
        return _series_of(graph, use.child, process) if has_record(graph, rv) else None
    argument = graph.argument_of(rv, process) if graph.unconstrained(rv) else None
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
        if not graph.argument_of(rv, cls.process):
            return "Metropolis together with the volatility's path"
        if family(rv) == "log_volatility":
            return "Metropolis on stretches of every length"
        return "inverse gamma factor of the errors' variance"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _series_of(graph, rv, cls.process)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._series = Reader(graph.model, _series_of(graph, rvs[0], self.process))
        law = [rv for rv in rvs if not graph.argument_of(rv, self.process)]
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs if rv not in law}
        if law and "log_volatility" not in self._priors:
            raise ValueError(f"{self.var_names} can only be updated together with the volatility's path")
        self._law = Records(graph.model, law)
        self._free = np.array([_LAW.index(graph.uses(rv)[0].argument) for rv in law], np.int64)
        self._keys = [("law " if rv in law else "") + graph.uses(rv)[0].argument for rv in rvs]

    def update(self, point: Point) -> Point:
        counts, squares = self._standardised(given := self._series(point))
        priors = {name: read(point) for name, read in self._priors.items()}
        factors = {name: _factor(priors.get(name)) for name in ("weight", "common_weight", "variance")}
        paths, law = np.empty((0, 0)), np.zeros(2)
        if own := priors.get("log_volatility"):
            paths, law = np.array(own.value, ndmin=2, order="C"), np.array([own.persistence, own.variance])
        volatility = Volatility(paths, law, self._free, self._law(point)[1], given.log_volatility.ndim == 2)
        cycles = max(1, self._rows_a_sweep // max(len(paths), 1)) if paths.size or len(priors) > 1 else 1
        walk = self.walk_for("law", 1, self._free.size)
        by_cell, by_period, by_unit = factors.values()
        move_factors(counts, squares, by_cell, by_period, by_unit, volatility, walk, cycles, self.rng)
        drawn = {
            name: (factors[name].values if name in factors else paths).reshape(own.value.shape)
            for name, own in priors.items()
        }
        drawn |= {f"law {name}": np.array(each) for name, each in zip(_LAW, law, strict=True)}
        return self.write(point, *(drawn[key] for key in self._keys))

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        """The number of errors that have each cell's variance, and the sum of their squares over it."""
        panel = ArmaxPanel(given)
        errors, first, q = panel.draw_errors(self.rng)[0], panel.first, given.ma_partial.shape[1]
        rows, counts = np.arange(len(errors)), panel.given.modelled.astype(float)
        squares = errors[:, q:] ** 2 * counts
        counts[rows, first] += q
        squares[rows, first] += (errors[rows[:, None], first[:, None] + np.arange(q)] ** 2).sum(axis=1)
        return counts, squares / panel.variance

    def log_conditional(self, point: Point) -> float:
        total = self._series.log_likelihood(point).sum() + total_log_density(*self._law(point))
        for name, read in self._priors.items():
            if name == "log_volatility":
                total += read.log_likelihood(point)
            else:
                own = read(point)
                total -= np.sum((own.shape + 1.0) * np.log(own.value) + own.scale / own.value)
        return float(total)
