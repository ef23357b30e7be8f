"""Forward filtering, backward sampling of a Markov chain whose children each see a few consecutive cells."""

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.labels import marginal
from inference.steps.labels.sites import LabelSites
from inference.steps.labels.terms import LabelTerms
from models.graph.expression import Point
from models.graph.structure import Graph, Reader
from models.processes.chains.distribution import transitions_of
from models.processes.chains.reading import is_chain

_MOST_WINDOWS, _LARGEST_TABLE = 256, 5e7


def _affordable(width: int, states: int, cells: int) -> bool:
    return width == 1 or (
        states ** min(width, 64) <= _MOST_WINDOWS and cells * states**width <= _LARGEST_TABLE
    )


class FFBS(LabelSites):
    """The state is as many labels as one element of a child sees."""

    name = "ffbs"
    priority = -1

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not is_chain(rv):
            return None
        if (terms := LabelTerms.of(graph, rv)).trivial or (
            width := terms.width(graph.point, chain := terms.chain(graph.point))
        ) == 1:
            return "Markov chain whose children see one period each"
        if _affordable(width, transitions_of(chain).states, chain.value.size):
            return f"Markov chain whose children see {width} consecutive periods, filtered together"
        return None

    def find_joint_variables(self, graph: Graph) -> None:
        labels = graph.model.values_to_rvs[self.vars[0]]
        alone = [use.role for use in graph.uses(labels)] == [("switching_regression", "labels")]
        if alone and self._terms.trivial and marginal.affordable(self._terms.chain(graph.point)):
            self.joint_variables = marginal.parameters_of(graph, labels, "coefficients", "variance")
            self._child = Reader(graph.model, graph.uses(labels)[0].child)

    def update(self, point: Point) -> Point:
        chain = self._terms.chain(point)
        if isinstance(self.joint_variables, marginal.ClusterParameters) and marginal.affordable(chain):
            likelihood = marginal.MarginalLikelihood(
                self.joint_variables, point, chain, marginal.of_regressions(self._child(point))
            )
            point = self.joint_variables.write(point, likelihood.moved(self, likelihood.position()))
            chain = self._terms.chain(point)
        transitions, width = transitions_of(chain), self._terms.width(point, chain)
        if not _affordable(width, transitions.states, chain.value.size):
            # New data have widened what the children see.
            return super().update(point)
        table = self._terms.table(point, chain, transitions.states)
        labels = transitions.ffbs(table, self.rng, self.threads)
        moved = self._terms.moved(point, chain, labels)
        # The table ignores checks on parameters, so this is a proposal that is accepted whenever it is valid.
        return moved if self._terms.valid(moved) else point

    def log_conditional(self, point: Point) -> float:
        chain = self._terms.chain(point)
        transitions, labels = transitions_of(chain), chain.value.astype(np.int16).ravel()
        table, windows = self._terms.table(point, chain, transitions.states), np.zeros(labels.size, int)
        for lag in range(self._terms.width(point, chain)):
            windows[lag:] += transitions.states**lag * labels[: labels.size - lag].astype(int)
        return transitions.logp(labels) + table[np.arange(labels.size), windows].sum()
