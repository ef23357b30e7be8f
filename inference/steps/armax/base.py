"""What the steps of an `Armax` share."""

from pytensor.graph.basic import Variable

from models.graph.structure import Graph, family


def armax_argument(graph: Graph, rv: Variable) -> str | None:
    """The argument of an `Armax` that the variable is, if that is its one use."""
    use = graph.only_use(rv)
    return use.argument if use and family(use.child) == "armax" else None
