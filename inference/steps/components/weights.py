"""The step for an inverse chi-squared weight of `ErrorComponents`, and for its degrees of freedom under any prior."""

from collections.abc import Hashable

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.metropolis import has_independent_elements
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, Writer, arguments, family
from models.graph.terms import logp_of
from models.mcmc.metropolis import metropolis
from models.processes.components.distribution import panel_of
from models.processes.components.kalman import WEIGHTS, log_likelihoods
from models.processes.components.weights import draw_squares, draw_weights, student_log_likelihood

_FREEDOM_PROPOSALS = 3


def _is_weight(graph: Graph, rv: Variable) -> bool:
    if rv not in graph.model.free_RVs or family(rv) != "inverse_chi_squared" or not graph.unconstrained(rv):
        return False
    if not (use := graph.only_use(rv)) or family(use.child) != "error_components":
        return False
    return use.argument in WEIGHTS and graph.shape(rv) == arguments(use.child)["seen"].type.shape


def _weight_of(graph: Graph, rv: Variable) -> Variable | None:
    """The variable itself if it is a weight, or else the weight whose degrees of freedom it is."""
    use = graph.only_use(rv)
    if use and use.argument == "freedom" and not rv.ndim and has_independent_elements(graph, rv):
        rv = use.child
    return rv if _is_weight(graph, rv) else None


class ComponentWeights(GibbsStep):
    """Given states from FFBS, it moves the degrees of freedom with the weights integrated out, and then draws those."""

    name = "component_weights"
    priority = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if _weight_of(graph, rv) is None:
            return None
        return (
            "conjugate, given states from FFBS" if rv.ndim else "Metropolis with the weights integrated out"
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
        squares = draw_squares(*panel_of(self._panel(point)), self.rng)[self._argument]
        if self._freedom:
            ratios = squares / self._own(point).scale
            point = self._move_freedom(point, self._freedom, ratios[~np.isnan(ratios)])
        own = self._own(point)
        return self._write(point, draw_weights(own.freedom, own.scale, squares, self.rng))

    @np.errstate(all="ignore")
    def _move_freedom(self, point: Point, name: str, squares: np.ndarray) -> Point:
        def log_density(position: np.ndarray) -> np.ndarray:
            prior, freedom = self._freedom_prior({**point, name: position.reshape(())})
            return np.atleast_1d(prior + student_log_likelihood(freedom, squares))

        position = point[name].reshape(1, 1).copy()
        metropolis(log_density, (), position, self.walk_for("freedom", 1, 1), _FREEDOM_PROPOSALS, self.rng)
        return {**point, name: position.reshape(())}

    def log_conditional(self, point: Point) -> float:
        return float(self._priors(point)[0] + log_likelihoods(*panel_of(self._panel(point))).sum())
