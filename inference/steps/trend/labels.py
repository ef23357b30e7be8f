"""The labels of a `SwitchingTrend`, with its states integrated out."""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.distributions.markov_chain import CHAINS, transitions_of
from models.distributions.switching_trend import panel_of
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.kernels.transitions import Transitions
from models.kernels.trend import kalman, label_moves


class TrendLabels(GibbsStep):
    name = "trend_labels"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if family(rv) in CHAINS and use and use.role == ("switching_trend", "labels"):
            return "labels of a switching trend: single-site and block moves, states integrated out"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._chain = Reader(graph.model, rv)
        self._child = Reader(graph.model, graph.uses(rv)[0].child)

    def _read(self, point: Point) -> tuple[Transitions, kalman.Panel, np.ndarray, np.ndarray]:
        chain, child = self._chain(point), self._child(point)
        if not np.array_equal(chain.first, child.first):
            raise ValueError("a switching trend and its labels must have the same lengths")
        transitions, panel = transitions_of(chain), panel_of(child)
        laws = kalman.laws(kalman.pack(vars(child), transitions.states), panel.periods)
        return transitions, panel, chain.value.astype(np.int16), laws

    def update(self, point: Point) -> Point:
        transitions, panel, labels, laws = self._read(point)
        label_moves.update(transitions, panel, labels, laws, self.rng, self.threads)
        return self.write(point, labels)

    def log_conditional(self, point: Point) -> float:
        transitions, panel, labels, laws = self._read(point)
        return transitions.logp(labels) + kalman.logp(panel, labels, laws)
