"""The labels of a `SwitchingTrend`, with its states integrated out."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.guests import Guests, Host
from inference.steps.labels import marginal
from inference.steps.labels.terms import LabelTerms, only_children
from inference.steps.trend import large_panels
from inference.steps.trend.marginal import AllPaths, AnchorFilters, PooledPaths
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.numerics.transitions import Transitions
from models.processes.chains.distribution import transitions_of
from models.processes.chains.reading import CHAINS
from models.processes.trend import enumeration, kalman, label_moves, pools
from models.processes.trend.distribution import laws_of, panel_of


def _trend(graph: Graph, rv: Variable) -> Variable | None:
    """The child that takes the chain as its labels, and for nothing else."""
    for use in graph.uses(rv):
        alone = sum(other.child is use.child for other in graph.uses(rv)) == 1
        if use.role == ("switching_trend", "labels") and alone and family(rv) in CHAINS:
            return use.child if only_children(graph, rv) else None
    return None


class TrendLabels(GibbsStep, Host):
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
        self._known: tuple[list[np.ndarray], enumeration.Patterns | None] | None = None
        self._filters = AnchorFilters()
        self._large: large_panels.LargePanel | None = None

    def _evaluated(self, point: Point) -> tuple[SimpleNamespace, SimpleNamespace]:
        chain, child = self._others.chain(point), self._child(point)
        if not np.array_equal(chain.first, child.first):
            raise ValueError("a switching trend and its labels must have the same lengths")
        return chain, child

    def _read(self, point: Point) -> tuple[SimpleNamespace, Transitions, kalman.Panel, np.ndarray]:
        chain, child = self._evaluated(point)
        transitions, panel = transitions_of(chain), panel_of(child)
        return (chain, transitions, panel, laws_of(child, panel.periods, transitions.states))

    def invite(self, graph: Graph) -> None:
        chain, transitions, panel, _ = self._read(graph.point)
        labels, clusters = graph.model.values_to_rvs[self.vars[0]], transitions.states
        if clusters == 1 or not marginal.affordable(chain):
            return
        find = partial(marginal.guests_of, graph, labels, *kalman.PARAMETERS)
        if (small := pools.rate_for(panel, clusters)) or self._patterns(panel, clusters):
            self.guests = find()
        if self.guests or small or np.diff(panel.starts).max() * clusters > large_panels.MOST_SPELLS:
            return
        if guests := find(most=large_panels.MOST_PARAMETERS):
            self._large = large_panels.LargePanel(guests, self._reading)
            # As plain guests, since most sweeps do not move them.
            self.guests = Guests(graph.model, guests.rvs)

    def _reading(self, point: Point) -> large_panels.Reading:
        chain, child = self._evaluated(point)
        return chain, child, panel_of(child), transitions_of(chain).states

    def _patterns(self, panel: kalman.Panel, clusters: int) -> enumeration.Patterns | None:
        layout = [panel.starts, panel.period, np.isnan(panel.outcome)]
        if self._known is None or not all(map(np.array_equal, layout, self._known[0])):
            self._known = layout, enumeration.patterns_of(panel, clusters)
        return self._known[1]

    def update(self, point: Point) -> Point:
        if self._large:
            point = self._large.moved(self, point)
        if isinstance(self.guests, marginal.ClusterGuests):
            point, exact = self._summed_out(self.guests, point)
            if exact:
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

    def _summed_out(self, guests: marginal.ClusterGuests, point: Point) -> tuple[Point, bool]:
        """With the guests moved and the labels drawn after them, and whether that draw was among all paths."""
        chain, child, panel, clusters = self._reading(point)
        paths: AllPaths | PooledPaths
        if patterns := self._patterns(panel, clusters):
            paths, renew = AllPaths(patterns, child, panel, clusters), None
        elif rate := pools.rate_for(panel, clusters):
            paths = PooledPaths(child, panel, clusters, self._filters, rate, self.rng)
            renew = paths.renew
        else:
            return point, False
        likelihood = marginal.Marginal(guests, point, chain, paths)
        values = likelihood.moved(self, renew)
        # No trajectory starts or ends where the sum underflows, so the guests have stayed.
        if (drawn := paths.draw(likelihood.chain(values), values, self.rng)) is None:
            return point, False
        return self.write(guests.write(point, values), drawn), renew is None

    def log_conditional(self, point: Point) -> float:
        chain, transitions, panel, laws = self._read(point)
        labels = chain.value.astype(np.int16)
        others = self._others.table(point, chain, transitions.states)[np.arange(labels.size), labels]
        return transitions.logp(labels) + kalman.unit_logps(panel, labels, laws).sum() + others.sum()
