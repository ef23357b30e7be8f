"""Moves for the parameters of a chain and of its child, with the labels integrated out.

Given their labels, clusters that overlap can only crawl. The step that hosts the move must draw the labels after it.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import has_record
from inference.steps.guests import FlatGuests, with_records
from models.graph.affine import Affine, Jacobian
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, arguments, family
from models.mcmc import cluster_modes, hamiltonian
from models.mcmc.mode_search import Clusters
from models.mcmc.peaks import NO_PAIRS
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics import markov
from models.numerics.transitions import LINKS
from models.processes.chains import link
from models.processes.regression import regressions

_MOST_PARAMETERS, _LARGEST_TABLE = 400, 4_000_000
_STORIES = ("level_spread", "level_variance", "noise_variance")
"""Variances of which each could explain a small cluster's spread."""

Child = Callable[[markov.Chain, Mapping[str, np.ndarray]], tuple[float, np.ndarray, dict[str, np.ndarray]]]
"""From the chain and the guests' values to the log likelihood, the expected moves, and the gradients by argument."""
Renew = Callable[[list[tuple[markov.Chain, dict[str, np.ndarray]]], float, bool], None]
"""As for a `hamiltonian.LocalTarget`, with each anchor as a chain and values."""


class ClusterGuests(FlatGuests):
    """A child's parameters, those of its chain, and the untransformed variables that its ``path`` is affine in."""

    def __init__(self, graph: Graph, rvs: Mapping[str, Variable], path: Affine) -> None:
        super().__init__(graph.model, rvs)
        self._slopes, self._path = Jacobian(graph, path), Expression.of(graph.model, path.tensors)
        self.shocks = [name for name, rv in rvs.items() if rv in path.variables]

    def path(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Its value where the shocks are zero, and its slopes in them along a last axis."""
        [path], [(columns, weights)] = self._path(point), self._slopes(point)
        shocks = np.concatenate([np.empty(0), *(point[self.key(name)].ravel() for name in self.shocks)])
        slopes = (weights[..., None] * (columns[..., None] == np.arange(shocks.size))).sum(axis=-2)
        return path - slopes @ shocks, slopes


def guests_of(
    graph: Graph, labels: Variable, *parameters: str, most: int = _MOST_PARAMETERS
) -> ClusterGuests | None:
    """For a chain with covariates whose one child has these parameters."""
    if family(labels) != "logit_markov_chain" or len(graph.uses(labels)) != 1:
        return None
    child = graph.uses(labels)[0].child
    if not (found := with_records(graph, child, *parameters)):
        return None
    linked = with_records(graph, labels, "coefficients", "persistence")
    rvs, path = found | {f"chain {name}": rv for name, rv in linked.items()}, arguments(child)["path"]
    shocks = [
        rv
        for rv in graph.sources(path)
        if has_record(graph, rv) and len(graph.uses(rv)) == 1 and graph.model.rvs_to_transforms[rv] is None
    ]
    for own in (shocks, []):
        size = sum(np.prod(graph.shape(rv)) for rv in [*rvs.values(), *own])
        if size <= most and (affine := Affine(graph, [path], own)).proved:
            return ClusterGuests(graph, rvs | {f"path {rv.name}": rv for rv in own}, affine)
    return None


def affordable(chain: SimpleNamespace) -> bool:
    """Whether it is a chain with covariates, whose table of transitions is small enough."""
    if not hasattr(chain, "design"):
        return False
    return len(chain.design) * chain.coefficients.shape[1] * (len(chain.persistence) + 1) <= _LARGEST_TABLE


def sums_labels_out(step: GibbsStep) -> bool:
    return isinstance(getattr(step, "guests", None), ClusterGuests)


def of_regressions(child: SimpleNamespace) -> Child:
    """For an evaluated `SwitchingRegression`."""
    shape, design, cell = (
        child.coefficients.shape,
        np.array(child.design, order="C"),
        child.cell.astype(np.int32),
    )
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


class Marginal:
    """The likelihood of a step's guests, at one point."""

    def __init__(self, guests: ClusterGuests, point: Point, chain: SimpleNamespace, child: Child) -> None:
        self._guests, self._point, self._chain, self._child = guests, point, chain, child
        self._sticks, self._design = LINKS[chain.link] != "logit", np.ascontiguousarray(chain.design)
        self._layout = markov.unit_starts(chain.first), chain.row.astype(np.int32)
        self._path, self._slopes = guests.path(point)

    def _values(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        return self._guests.split(self._point, flat) | {
            "path": self._path + self._slopes @ self._shocks(flat)
        }

    def values_at(self, position: np.ndarray, priors: np.ndarray) -> dict[str, np.ndarray]:
        return self._values(from_walk(position[:, None].copy(), priors)[0][:, 0])

    def _shocks(self, flat: np.ndarray) -> np.ndarray:
        return flat[flat.size - self._slopes.shape[-1] :]

    def chain(self, values: Mapping[str, np.ndarray]) -> markov.Chain:
        coefficients, persistence = (
            np.reshape(values.get(f"chain {name}", own), own.shape).copy()
            for name in ("coefficients", "persistence")
            for own in [getattr(self._chain, name)]
        )
        return markov.Chain(
            *self._layout, link.table_of(self._design @ coefficients, persistence, self._sticks)
        )

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._values(flat)
        evidence, counts, gradients = self._child(chain := self.chain(values), values)
        scores, gradients["chain persistence"] = link.gradients_of(chain.table, counts, self._sticks)
        gradients["chain coefficients"] = self._design.T @ scores
        # A parameter that all clusters share has the sum of their gradients.
        own = [
            gradients[name].reshape(each.size, -1).sum(axis=1)
            for name, each in values.items()
            if not name.startswith("path")
        ]
        pulls = gradients["path"]
        return evidence, np.concatenate(
            [*own, (pulls[..., None] * self._slopes[: len(pulls)]).sum(axis=(0, 1))]
        )

    def clusters(self, size: int) -> Clusters | None:
        """None if the clusters cannot be renumbered."""
        count, places = self._chain.coefficients.shape[1], self._guests.split(self._point, np.arange(size))
        shapes = [
            each.reshape(count, -1)
            for name, each in places.items()
            if not name.startswith(("chain", "path")) and each.shape[:1] == (count,)
        ]
        others, pairs = (
            [np.empty((count, 0), int)],
            places.get("chain persistence", np.empty((0, count), int)),
        )
        if "chain coefficients" in places:
            others.append(places["chain coefficients"].reshape(-1, count).T)
        moves = (self._slopes != 0).any(axis=0)
        alone = moves & (moves.sum(axis=0) == 1)
        if len(alone) == count and np.ptp(alone.sum(axis=1)) == 0:
            others.append(np.array([self._shocks(np.arange(size))[each] for each in alone]))
        if self._sticks or not shapes:
            return None
        variances = [places[name] for name in _STORIES if name in places and places[name].shape == (count,)]
        return Clusters(
            np.hstack(shapes),
            np.hstack(others),
            pairs.reshape(-1, count),
            np.array(variances, int).reshape(-1, count).T,
        )

    def _pairs(self, size: int) -> np.ndarray:
        """The places of each cluster's variances of shocks and of noise, which both explain its changes."""
        places = self._guests.split(self._point, np.arange(size))
        shock, noise = (
            places.get(name, np.empty(0, int)).ravel() for name in ("level_variance", "noise_variance")
        )
        return np.array([shock, noise]) if shock.size == noise.size else NO_PAIRS

    def local_target(self, priors: np.ndarray, renew: Renew) -> hamiltonian.LocalTarget:
        def anchored(anchors: list[np.ndarray], effort: float, exact: bool) -> None:
            renew([(self.chain(values), values) for values in map(self._values, anchors)], effort, exact)

        return hamiltonian.LocalTarget(self, priors, anchored)

    def moved(self, step: GibbsStep, renew: Renew | None = None) -> dict[str, np.ndarray]:
        """The guests' next values, and the path that they give. ``renew`` is for a child that sums over a pool."""
        values, priors = self._guests.read(self._point)
        target = self.local_target(priors, renew) if renew else hamiltonian.Target(self, priors)
        position = to_walk(values, priors)[:, 0]
        with step.adapting("clusters") as own:
            clusters = self.clusters(position.size) if step.tune else None
            position = cluster_modes.move(
                target, position, clusters, own, step.tune, step.rng, self._pairs(position.size)
            )
        return self.values_at(position, priors)
