"""What the steps of an `Armax` share."""

from collections.abc import Hashable

from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.structure import Graph, Reader, family


def armax_argument(graph: Graph, rv: Variable) -> str | None:
    """The argument of an `Armax` that the variable is, if that is its one use."""
    use = graph.only_use(rv)
    return use.argument if use and family(use.child) == "armax" else None


class ArmaxBlock(GibbsStep):
    """Several arguments of one `Armax`, moved together."""

    priority = 2

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._series = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._priors = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}
