"""What the steps of an `Armax` share."""

from pytensor.graph.basic import Variable

from models.graph.structure import Graph, family


def armax_argument(graph: Graph, rv: Variable, process: str = "armax") -> str | None:
    """The argument of an `Armax`, or of another such process, that the variable is, if that is its one use."""
    use = graph.only_use(rv)
    return use.argument if use and family(use.child) == process else None
