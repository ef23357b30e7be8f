"""The labels of a `SwitchingTrend`, with its states integrated out."""

from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.labels import marginal
from inference.steps.labels.terms import LabelTerms, only_children
from inference.steps.trend.marginal import AllPaths, Anchors, PooledPaths
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc import mixtures
from models.mcmc.posterior import Posterior
from models.numerics.memo import LastResult
from models.numerics.transitions import Transitions
from models.processes.chains.distribution import transitions_of
from models.processes.chains.reading import CHAINS
from models.processes.trend import enumeration, kalman, label_moves, pools
from models.processes.trend.distribution import laws_of, packed_of, panel_of


def _trend(graph: Graph, rv: Variable) -> Variable | None:
    """The child that takes the chain as its labels, and for nothing else."""
    for use in graph.uses(rv):
        alone = sum(other.child is use.child for other in graph.uses(rv)) == 1
        if use.role == ("switching_trend", "labels") and alone and family(rv) in CHAINS:
            return use.child if only_children(graph, rv) else None
    return None


class TrendLabels(GibbsStep):
    """The step runs `label_moves.update`. Further children that see one cell each are folded into the transitions."""

    name = "trend_labels"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if (trend := _trend(graph, rv)) is None:
            return None
        others = LabelTerms.of(graph, rv, (trend,))
        if others.trivial or others.width(graph.point, others.chain(graph.point)) == 1:
            return "labels of a switching trend: single-site and block moves, states integrated out"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._child, self._alone = Reader(graph.model, trend := _trend(graph, rv)), len(graph.uses(rv)) == 1
        self._others = LabelTerms.of(graph, rv, (trend,))
        self._last_patterns = LastResult[enumeration.Patterns | None]()
        self._anchors = Anchors()

    def _evaluated(self, point: Point) -> tuple[SimpleNamespace, SimpleNamespace]:
        chain, child = self._others.chain(point), self._child(point)
        if not np.array_equal(chain.first, child.first):
            raise ValueError("a switching trend and its labels must have the same lengths")
        return chain, child

    def _read(self, point: Point) -> tuple[SimpleNamespace, Transitions, kalman.Panel, np.ndarray]:
        chain, child = self._evaluated(point)
        transitions, panel = transitions_of(chain), panel_of(child)
        return (chain, transitions, panel, laws_of(child, panel.periods, transitions.states))

    def find_joint_variables(self, graph: Graph) -> None:
        chain, transitions, panel, _ = self._read(graph.point)
        labels, clusters = graph.model.values_to_rvs[self.vars[0]], transitions.states
        if (
            clusters > 1
            and marginal.affordable(chain)
            and (pools.size_for(panel, clusters) or self._patterns(panel, clusters))
        ):
            self.joint_variables = marginal.parameters_of(graph, labels, *kalman.PARAMETERS)

    def _patterns(self, panel: kalman.Panel, clusters: int) -> enumeration.Patterns | None:
        layout = [panel.starts, panel.period, np.isnan(panel.outcome)]
        return self._last_patterns(layout, lambda: enumeration.patterns_of(panel, clusters))

    def update(self, point: Point) -> Point:
        if isinstance(self.joint_variables, marginal.ClusterParameters):
            point, among_all = self._summed_out(self.joint_variables, point)
            if among_all:
                return point
        chain, transitions, panel, laws = self._read(point)
        if not self._alone:
            transitions = transitions.tilted(self._others.table(point, chain, transitions.states))
        labels = chain.value.astype(np.int16)
        label_moves.update(transitions, panel, labels, laws, self.rng, self.threads)
        moved = self.write(point, labels)
        if not self._others.valid(moved):
            raise FloatingPointError("a child of the labels has invalid parameters under one of them")
        return moved

    def _summed_out(self, parameters: marginal.ClusterParameters, point: Point) -> tuple[Point, bool]:
        """Move the parameters with the labels summed out, and draw the labels. Say whether that was among all paths."""
        chain, child = self._evaluated(point)
        panel, clusters = panel_of(child), transitions_of(chain).states
        patterns, size = self._patterns(panel, clusters), pools.size_for(panel, clusters)
        if not patterns and not size:
            return point, False
        packed = packed_of(child, clusters)
        paths = AllPaths(panel, packed, patterns) if patterns else PooledPaths(panel, packed)
        likelihood = marginal.MarginalLikelihood(parameters, point, chain, paths)
        position = likelihood.position()
        if isinstance(paths, PooledPaths):
            position = self._renew(paths, likelihood, position, chain.value)
        values = likelihood.moved(self, position, search=bool(patterns))
        # No move starts or ends where the sum underflows, so the parameters have then stayed as they were.
        if (labels := paths.draw(likelihood.chain(values), values, self.rng)) is None:
            return point, False
        return self.write(parameters.write(point, values), labels), bool(patterns)

    def _renew(
        self,
        paths: PooledPaths,
        likelihood: marginal.MarginalLikelihood,
        position: np.ndarray,
        labels: np.ndarray,
    ) -> np.ndarray:
        """Draw the pools. In the sweep that searches for modes, this also returns another position to go on from."""

        def near(anchor: np.ndarray, present: np.ndarray = labels[:0]) -> Posterior:
            values = likelihood.values_at(anchor)
            paths.renew(likelihood.chain(values), values, present, self._anchors, self.rng)
            return likelihood.posterior()

        anchor = self.adaptation.get("anchor", position)
        if self.warmup.searches and (clusters := likelihood.clusters(position.size)):
            anchor = position = mixtures.highest(near, position, clusters, self.rng)
            labels = labels[:0]
        elif self.tune:
            # The anchor follows the chain closely as tuning starts, and is an ever longer average towards its end.
            anchor = anchor + (position - anchor) / (2 + 20 * self.warmup.start)
        self.adaptation["anchor"] = anchor
        near(anchor, labels)
        return position

    def log_conditional(self, point: Point) -> float:
        chain, transitions, panel, laws = self._read(point)
        labels = chain.value.astype(np.int16)
        others = self._others.table(point, chain, transitions.states)[np.arange(labels.size), labels]
        return transitions.logp(labels) + kalman.unit_logps(panel, labels, laws).sum() + others.sum()
