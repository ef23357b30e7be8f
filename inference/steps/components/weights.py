"""The weights of `ErrorComponents` given states from FFBS, and their degrees of freedom without the weights."""

from collections.abc import Hashable

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from inference.steps.base import GibbsStep
from inference.steps.compiled import walk_of
from inference.steps.metropolis import has_independent_elements
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, Writer, family
from models.graph.terms import logp_of
from models.mcmc.metropolis import metropolis
from models.processes.components.distribution import panel_of
from models.processes.components.kalman import draw_variances, log_likelihoods, standardised_squares


def _weight_of(graph: Graph, rv: Variable) -> Variable | None:
    """The variable itself if it is a weight, or else the weight whose degrees of freedom it is."""
    use = graph.only_use(rv)
    if use and use.role == ("inverse_chi_squared", "freedom") and use.child in graph.model.free_RVs:
        return (
            use.child
            if not rv.ndim and has_independent_elements(graph, rv) and _is_weight(graph, use.child)
            else None
        )
    return rv if _is_weight(graph, rv) else None


def _is_weight(graph: Graph, rv: Variable) -> bool:
    use = graph.only_use(rv)
    by_cell = (
        family(rv) == "inverse_chi_squared"
        and rv.ndim == 2
        and 1 not in rv.type.shape
        and graph.unconstrained(rv)
    )
    return bool(by_cell and use and family(use.child) == "error_components" and "weight" in use.argument)


class ComponentWeights(GibbsStep):
    name = "component_weights"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (weight := _weight_of(graph, rv)) is None:
            return None
        return (
            "conjugate, given states from FFBS"
            if weight is rv
            else "Metropolis with the weights integrated out"
        )

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _weight_of(graph, rv)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        model, weight = graph.model, _weight_of(graph, rvs[0])
        if weight not in rvs:
            raise ValueError(f"{self.var_names} can only be updated together with the weights")
        [use] = graph.uses(weight)
        self._argument, self._panel = use.argument, Reader(model, use.child)
        self._own, self._write = Reader(model, weight), Writer(model, weight)
        self._priors = Expression([logp_of(model, rvs, jacobian=False)])
        self._freedom = next((model.rvs_to_values[rv].name for rv in rvs if rv is not weight), None)
        if freedom := [rv for rv in rvs if rv is not weight]:
            self._freedom_prior = Expression([logp_of(model, freedom), *model.replace_rvs_by_values(freedom)])

    def update(self, point: Point) -> Point:
        squares = standardised_squares(*panel_of(self._panel(point)), self.rng)[self._argument]
        if self._freedom:
            ratios = squares / self._own(point).scale
            point = self._move_freedom(point, self._freedom, ratios[~np.isnan(ratios)])
        own = self._own(point)
        return self._write(point, draw_variances(own.freedom, own.scale, squares, self.rng))

    def _move_freedom(self, point: Point, name: str, squares: np.ndarray) -> Point:
        def target(position: np.ndarray) -> np.ndarray:
            prior, freedom = self._freedom_prior({**point, name: position.reshape(())})
            constant = -special.betaln(freedom / 2, 0.5) - np.log(freedom) / 2
            return np.atleast_1d(
                prior + squares.size * constant - (freedom + 1) / 2 * np.log1p(squares / freedom).sum()
            )

        moved = point[name].reshape(1, 1).copy()
        metropolis(target, (), moved, walk_of(self, "freedom", 1, 1), 3, self.rng)
        return {**point, name: moved.reshape(())}

    def log_conditional(self, point: Point) -> float:
        return float(self._priors(point)[0] + log_likelihoods(*panel_of(self._panel(point))).sum())
