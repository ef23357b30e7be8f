"""A few parameters of a state-space model, with its states integrated out by the Kalman filter."""

from collections.abc import Hashable

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import walk_of
from models.distributions.latent_growth import FILTERS
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, family
from models.kernels.walks import propose, settle

_MOST_ELEMENTS = 8
"""Of one variable. A random walk in many dimensions is slower than NUTS."""


class StateSpaceParameters(GibbsStep):
    name = "state_space_parameters"
    priority = -2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        children = {use.child for use in graph.uses(rv)}
        if len(children) != 1 or family(*children) not in FILTERS or rv.dtype != "float64":
            return None
        if getattr(rv.owner.op, "ndim_supp", None) != 0 or np.prod(graph.shape(rv)) > _MOST_ELEMENTS:
            return None
        return "Metropolis with the states integrated out"

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        model, self._child = graph.model, Reader(graph.model, graph.uses(rvs[0])[0].child)
        # The model's own logp would first build the child's, which takes longer than a short chain.
        natural = model.replace_rvs_by_values(list(rvs))
        priors = [pm.logp(rv, value, warn_rvs=False).sum() for rv, value in zip(rvs, natural, strict=True)]
        stretches = [
            transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs).sum()
            for rv in rvs
            if (transform := model.rvs_to_transforms[rv])
        ]
        self._prior = Expression.of(model, [sum(priors), sum(priors + stretches)])

    def _densities(self, point: Point) -> np.ndarray:
        """On the natural scale, and on that of the walk."""
        with np.errstate(all="ignore"):
            return (
                np.array(self._prior(point))
                + FILTERS[self._child.family](self._child(point)).log_likelihoods().sum()
            )

    def update(self, point: Point) -> Point:
        ends = np.cumsum([point[name].size for name in self.var_names])

        def at(position: np.ndarray) -> Point:
            parts = zip(self.var_names, np.split(position[0].copy(), ends), strict=False)
            return {**point, **{name: each.reshape(point[name].shape) for name, each in parts}}

        position = np.concatenate([point[name].ravel() for name in self.var_names])[None]
        walk, density = walk_of(self, "walk", *position.shape), self._densities(point)[1:]
        for _ in range(max(position.size, 2)):
            proposal = propose(walk, position, self.rng)
            settle(walk, position, density, proposal, self._densities(at(proposal))[1:], self.rng)
        return at(position)

    def log_conditional(self, point: Point) -> float:
        return float(self._densities(point)[0])
