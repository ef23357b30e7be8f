"""Evaluate pieces of a model's graph at a point, without compiling anything.

Steps read dozens of tiny expressions a sweep. Compiling each would cost seconds a model, and PyTensor's
Python linker about ten times NumPy's time a call, so the nodes are walked here once and replayed.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile import Mode, SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Identity
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import All
from scipy import special

Point = Mapping[str, np.ndarray]


def python_mode() -> Mode:
    """A PyTensor mode that compiles nothing, and keeps only the last state of a scan in memory."""
    return Mode(linker="py", optimizer="fast_compile").including("scan_save_mem")


class Expression:
    """A function from a point (value variables by name) to the values of some tensors.

    Results may be the point's or the model's own arrays: do not write to them.
    """

    def __init__(self, outputs: Sequence[Variable]) -> None:
        self._slots: list[Any] = []
        self._named: list[tuple[int, str]] = []
        self._shared: list[tuple[int, SharedVariable]] = []
        self._calls: list[tuple[Callable[..., Any], list[int], int]] = []
        self._constant: set[int] = set()
        seen: dict[Variable, int] = {}
        self._outputs = [self._visit(output, seen) for output in outputs]

    @classmethod
    def of(cls, model: pm.Model, outputs: Sequence[Variable]) -> "Expression":
        """For tensors written in the model's random variables, on their natural scale."""
        return cls(model.replace_rvs_by_values(list(outputs)))

    def __call__(self, point: Point) -> list[np.ndarray]:
        slots = self._slots.copy()
        for slot, name in self._named:
            slots[slot] = point[name]
        for slot, shared in self._shared:
            slots[slot] = shared.get_value(borrow=True)
        with np.errstate(all="ignore"):
            for function, inputs, slot in self._calls:
                slots[slot] = function(*[slots[index] for index in inputs])
        return [np.asarray(slots[slot]) for slot in self._outputs]

    def _visit(self, variable: Variable, seen: dict[Variable, int]) -> int:
        if variable in seen:
            return seen[variable]
        node = variable.owner
        inputs = [self._visit(parent, seen) for parent in node.inputs] if node else []
        slot = seen[variable] = len(self._slots)
        self._slots.append(None)
        if isinstance(variable, Constant):
            self._slots[slot] = variable.data
            self._constant.add(slot)
        elif isinstance(variable, SharedVariable):
            self._shared.append((slot, variable))
        elif node is None:
            self._named.append((slot, variable.name))
        elif self._constant.issuperset(inputs):
            with np.errstate(all="ignore"):
                self._slots[slot] = _implementation(node, variable.index)(*[self._slots[i] for i in inputs])
            self._constant.add(slot)
        else:
            self._calls.append((_implementation(node, variable.index), inputs, slot))
        return slot


def _implementation(node: Apply, index: int) -> Callable[..., Any]:
    if isinstance(node.op, HasInnerGraph):
        inputs = [parent.type() for parent in node.inputs]
        output = node.clone_with_new_inputs(inputs).outputs[index]
        return pytensor.function(inputs, output, mode=python_mode(), on_unused_input="ignore")
    if isinstance(node.op, Elemwise) and (spec := getattr(node.op.scalar_op, "nfunc_spec", None)):
        name, arity, _ = spec
        # NumPy and PyTensor agree on the result's type only for these.
        same_type = node.outputs[0].dtype == "bool" or any(v.dtype == "float64" for v in node.inputs)
        if same_type and arity == len(node.inputs) and hasattr(np, name):
            return getattr(np, name)
        if same_type and name.startswith("scipy.special.") and arity == len(node.inputs):
            return getattr(special, name.removeprefix("scipy.special."))
    if isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Identity):
        return np.asarray
    if (
        isinstance(node.op, DimShuffle)
        and not node.op.drop
        and list(node.op.shuffle) == sorted(node.op.shuffle)
    ):
        return partial(_with_axes, tuple(None if axis == "x" else slice(None) for axis in node.op.new_order))
    if isinstance(node.op, All) and node.op.axis is None:
        return np.ndarray.all if node.inputs[0].ndim else np.all
    bare = node.clone_with_new_inputs([v.type() for v in node.inputs])
    if isinstance(node.op, Elemwise):
        # Without this, the reciprocal of an integer is taken in integers.
        node.op.prepare_node(bare, None, None, "py")
    perform = partial(_perform, bare, index)
    return partial(_checked, perform) if isinstance(node.op, CheckAndRaise) else perform


def _with_axes(index: tuple, values: Any) -> np.ndarray:
    return np.asarray(values)[index]


def _checked(perform: Callable[..., Any], values: Any, *conditions: Any) -> Any:
    return values if all(conditions) else perform(values, *conditions)


def _perform(node: Apply, index: int, *inputs: Any) -> Any:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, [np.asarray(v) if isinstance(v, np.generic) else v for v in inputs], results)
    return results[index][0]
