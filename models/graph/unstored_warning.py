"""Warn when PyMC draws a variable from its prior because the trace left it out.

``pm.sample_posterior_predictive`` cannot tell such a variable from one that is meant to be redrawn. It compiles
a function whose inputs are the trace's variables, which a rewrite gets to see.
"""

import warnings

from pytensor.compile import SharedVariable, optdb
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.tensor.random.op import RandomVariable


class _Warning(GraphRewriter):
    def apply(self, fgraph: FunctionGraph) -> None:
        drawn = (
            each
            for node in fgraph.apply_nodes
            if isinstance(node.op, RandomVariable)
            for each in node.outputs
        )
        names = sorted({str(each.name) for each in drawn if getattr(each.tag, "unstored", False)})
        if names and any(not isinstance(each, SharedVariable) for each in fgraph.inputs):
            warnings.warn(
                f"The trace leaves out {', '.join(names)}, which is now drawn from its prior and not from its posterior. "
                "To keep it, list it in var_names= of inference.sample.",
                stacklevel=1,
            )


optdb.register("econzoo_unstored_warning", _Warning(), "fast_run", "fast_compile", position=-10)
