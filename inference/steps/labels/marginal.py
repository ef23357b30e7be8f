"""The update of the parameters of a chain and of its child, with the labels summed out.

Given their labels, the parameters of clusters that overlap mix very slowly. The step that makes this update must
draw the labels afresh after it, which makes it a partially collapsed Gibbs sampler (van Dyk and Park, 2008).
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.joint import JointVector, with_records
from inference.steps.records import has_record
from models.graph.affine import Affine, Jacobian
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, arguments, family
from models.mcmc import mixtures
from models.mcmc.posterior import Posterior
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics import markov
from models.numerics.transitions import LINKS
from models.processes.chains import link
from models.processes.regression import regressions

_MOST_PARAMETERS, _LARGEST_TABLE = 400, 4_000_000

Child = Callable[[markov.Chain, Mapping[str, np.ndarray]], tuple[float, np.ndarray, dict[str, np.ndarray]]]
"""From the chain and the parameters to the log likelihood, the expected transitions, and the gradients by argument."""


class ClusterParameters(JointVector):
    """A child's parameters, then those of its chain, and last the shocks: variables that its ``path`` is affine in."""

    def __init__(self, graph: Graph, rvs: Mapping[str, Variable], path: Affine) -> None:
        super().__init__(graph.model, rvs)
        self._slopes = Jacobian(graph, path)
        self._path = Expression.of(graph.model, path.tensors)
        self._shocks = [name for name, rv in rvs.items() if rv in path.variables]

    def path(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The path where the shocks are zero, and its slopes in them along a last axis."""
        [path] = self._path(point)
        [(columns, weights)] = self._slopes(point)
        shocks = np.concatenate([np.empty(0), *(point[self.key(name)].ravel() for name in self._shocks)])
        slopes = (weights[..., None] * (columns[..., None] == np.arange(shocks.size))).sum(axis=-2)
        return path - slopes @ shocks, slopes


def parameters_of(graph: Graph, labels: Variable, *names: str) -> ClusterParameters | None:
    """What can move jointly, for a chain with covariates whose one child has arguments of these names."""
    if family(labels) != "logit_markov_chain" or len(graph.uses(labels)) != 1:
        return None
    child = graph.uses(labels)[0].child
    if not (rvs := with_records(graph, child, *names)):
        return None
    for name, rv in with_records(graph, labels, "coefficients", "persistence").items():
        rvs[f"chain {name}"] = rv
    path = arguments(child)["path"]
    shocks = [
        rv
        for rv in graph.sources(path)
        if has_record(graph, rv) and len(graph.uses(rv)) == 1 and graph.model.rvs_to_transforms[rv] is None
    ]
    # The shocks are left out if they are too many, or if the path is not affine in them.
    for moving in (shocks, []):
        size = sum(np.prod(graph.shape(rv)) for rv in [*rvs.values(), *moving])
        if size <= _MOST_PARAMETERS and (affine := Affine(graph, [path], moving)).proved:
            return ClusterParameters(graph, rvs | {f"path {rv.name}": rv for rv in moving}, affine)
    return None


def affordable(chain: SimpleNamespace) -> bool:
    """Whether it is a chain with covariates, whose table of transitions is small enough."""
    if not hasattr(chain, "design"):
        return False
    return len(chain.design) * chain.coefficients.shape[1] * (len(chain.persistence) + 1) <= _LARGEST_TABLE


def sums_labels_out(step: GibbsStep) -> bool:
    return isinstance(step.joint_variables, ClusterParameters)


def of_regressions(child: SimpleNamespace) -> Child:
    """The likelihood of an evaluated `SwitchingRegression`, by the forward-backward algorithm."""
    shape = child.coefficients.shape
    design, cell = np.array(child.design, order="C"), child.cell.astype(np.int32)
    outcome, period = child.value - child.offset, np.resize(child.period % len(child.path), cell.size)

    def likelihood(
        chain: markov.Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        coefficients = values.get("coefficients", child.coefficients) + np.zeros(shape)
        variance = values.get("variance", child.variance) + np.zeros(shape[0])
        path = values["path"] + np.zeros(shape[0])
        evidence, counts, *gradients = regressions.marginal(
            chain, outcome, design, coefficients, variance, cell, path, period
        )
        return evidence, counts, dict(zip(("coefficients", "variance", "path"), gradients, strict=True))

    return likelihood


class MarginalLikelihood:
    """The likelihood as a function of the flat vector of ``parameters``, with all else as it is in ``point``."""

    def __init__(
        self, parameters: ClusterParameters, point: Point, chain: SimpleNamespace, child: Child
    ) -> None:
        self._parameters, self._point, self._chain, self._child = parameters, point, chain, child
        self._sticks = LINKS[chain.link] != "logit"
        self._layout = markov.unit_starts(chain.first), chain.row.astype(np.int32)
        self._path, self._slopes = parameters.path(point)
        self._present, self._priors = parameters.read(point)

    def _values(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        path = self._path + self._slopes @ self._shocks(flat)
        return self._parameters.split(self._point, flat) | {"path": path}

    def _shocks(self, flat: np.ndarray) -> np.ndarray:
        return flat[flat.size - self._slopes.shape[-1] :]

    def chain(self, values: Mapping[str, np.ndarray]) -> markov.Chain:
        table = link.table_at(self._chain, values.get("chain coefficients"), values.get("chain persistence"))
        return markov.Chain(*self._layout, table)

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._values(flat)
        chain = self.chain(values)
        evidence, counts, gradients = self._child(chain, values)
        # By Fisher's identity, the gradient is that of the log probability of the expected transitions.
        in_scores, gradients["chain persistence"] = link.gradients_of(chain.table, counts, self._sticks)
        gradients["chain coefficients"] = self._chain.design.T @ in_scores
        # A parameter that all clusters share has the sum of their gradients.
        in_parameters = [
            gradients[name].reshape(each.size, -1).sum(axis=1)
            for name, each in values.items()
            if not name.startswith("path")
        ]
        in_path = gradients["path"]
        in_shocks = (in_path[..., None] * self._slopes[: len(in_path)]).sum(axis=(0, 1))
        return evidence, np.concatenate([*in_parameters, in_shocks])

    def clusters(self, size: int) -> mixtures.Clusters | None:
        """Where each cluster's parameters are in the flat vector, or None if the clusters cannot be reordered."""
        count = self._chain.coefficients.shape[1]
        indices = self._parameters.split(self._point, np.arange(size))
        emissions = [
            each.reshape(count, -1)
            for name, each in indices.items()
            if not name.startswith(("chain", "path")) and each.shape[:1] == (count,)
        ]
        if self._sticks or not emissions or count == 1:
            return None
        none = np.empty((0, count), int)
        others = [indices.get("chain coefficients", none).reshape(-1, count).T]
        # A shock belongs to a cluster if it moves that cluster's path alone.
        moves = (self._slopes != 0).any(axis=0)
        owned = moves & (moves.sum(axis=0) == 1)
        if len(owned) == count and np.ptp(owned.sum(axis=1)) == 0:
            others.append(np.array([self._shocks(np.arange(size))[each] for each in owned]))
        transitions = indices.get("chain persistence", none).reshape(-1, count)
        return mixtures.Clusters(np.hstack(emissions), np.hstack(others), transitions)

    def position(self) -> np.ndarray:
        """The parameters' present values, on their unbounded scale."""
        return to_walk(self._present, self._priors)[:, 0]

    def values_at(self, position: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters, and the path that they give."""
        return self._values(from_walk(position[:, None].copy(), self._priors)[0][:, 0])

    def posterior(self) -> Posterior:
        return Posterior(self, self._priors)

    def moved(self, step: GibbsStep, position: np.ndarray, search: bool = True) -> dict[str, np.ndarray]:
        """The values that follow ``position``."""
        clusters = self.clusters(position.size) if step.warmup.searches and search else None
        with step.adapting("clusters") as own:
            return self.values_at(
                mixtures.move(self.posterior(), position, clusters, own, step.warmup, step.rng)
            )
