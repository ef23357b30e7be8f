"""Stop PyMC from drawing a variable from its prior because the trace left it out.

``pm.sample_posterior_predictive`` cannot tell such a variable from one that is meant to be redrawn, and has no hook for
a check. It does compile a function, which runs every registered rewrite, so the check is made in one.
A rewrite is not told what the trace holds, so it reads that from the frame of PyMC's function that compiles.
"""

import inspect
from collections.abc import Collection, Iterable

from pymc.sampling.forward import compile_forward_sampling_function
from pytensor.compile import optdb
from pytensor.graph.basic import Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.traversal import ancestors

from data_adapters import InputError


class NotInTraceError(InputError, AssertionError):
    """PyTensor logs any other exception of a rewrite, and goes on."""


def left_out(outputs: Iterable[Variable], given: Collection[str]) -> list[str]:
    """The unstored variables on which these rest, and which are not ``given``."""
    names = {str(each.name) for each in ancestors(list(outputs)) if getattr(each.tag, "unstored", False)}
    return sorted(names.difference(given))


class _Check(GraphRewriter):
    def apply(self, fgraph: FunctionGraph) -> None:
        frame = inspect.currentframe()
        while frame and frame.f_code is not compile_forward_sampling_function.__code__:
            frame = frame.f_back
        # A prior predictive has no trace.
        if frame is None or not (traced := frame.f_locals["vars_in_trace"]):
            return
        outputs = frame.f_locals["outputs"]
        redrawn = frame.f_locals.get("volatile_vars") or ()
        if names := left_out(outputs, [each.name for each in (*traced, *outputs, *redrawn)]):
            raise NotInTraceError(
                f"the trace leaves out {', '.join(names)}, which PyMC would draw from its prior and not from its posterior. "
                "To keep it, list it in var_names= of inference.sample; a run of inference.fit has its own "
                "posterior_predictive. To draw it anew, as for other units, list it in var_names= here"
            )


optdb.register("econzoo_unstored_check", _Check(), "fast_run", "fast_compile", position=-10)
