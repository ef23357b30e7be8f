"""What PyTensor's operations do, as far as evaluating a graph and proving things of it need to know."""

from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor
from pytensor import scalar
from pytensor.compile import Mode
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, extra_ops, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import All, Dot, Max, Sum
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.special import LogSoftmax, Softmax
from scipy import special

LOOKUPS = (subtensor.AdvancedSubtensor, getattr(subtensor, "AdvancedSubtensor1", subtensor.AdvancedSubtensor))
SCATTERS = (
    subtensor.IncSubtensor,
    subtensor.AdvancedIncSubtensor,
    getattr(subtensor, "AdvancedIncSubtensor1", subtensor.AdvancedIncSubtensor),
)
_MOVE_THE_FIRST = (
    *LOOKUPS,
    *(subtensor.Subtensor, DimShuffle, ViewOp, Reshape, SpecifyShape),
    *(basic.Alloc, basic.ExtractDiag, extra_ops.Repeat, basic.ScalarFromTensor, basic.TensorFromScalar),
)
_VARIADIC = {"Add": np.add, "Mul": np.multiply}
_REDUCTIONS: dict[type, np.ufunc] = {Sum: np.add, Max: np.maximum}
_OWN_UFUNCS: dict[str, Callable[..., Any]] = {"Softplus": partial(np.logaddexp, 0.0), "Clip": np.clip}


def python_mode() -> Mode:
    """A PyTensor mode that compiles nothing, and keeps only the last state of a scan in memory."""
    return Mode(linker="py", optimizer="fast_compile").including("scan_save_mem")


def scalar_name(tensor: Variable) -> str:
    """Such as ``Add`` or ``Exp``, if an elementwise operation made the tensor."""
    op = tensor.owner.op if tensor.owner else None
    op = op.scalar_op if isinstance(op, Elemwise) else op
    return type(op).__name__ if isinstance(op, scalar.ScalarOp) else ""


def is_copy(tensor: Variable) -> bool:
    """Whether it has the very values of its first input."""
    if (name := scalar_name(tensor)) == "Cast":
        return bool(np.can_cast(tensor.owner.inputs[0].dtype, tensor.dtype))
    return name == "Identity" or bool(tensor.owner and isinstance(tensor.owner.op, ViewOp | SpecifyShape))


def is_product(node: Apply) -> bool:
    """A matrix product, as ``np.matmul`` takes it."""
    return isinstance(node.op.core_op if isinstance(node.op, Blockwise) else node.op, Dot)


def is_random(node: Apply) -> bool:
    return hasattr(node.op, "ndim_supp")


def value_inputs(node: Apply) -> list[Variable]:
    """Without those of which only the shape matters."""
    if isinstance(node.op, Shape | Shape_i):
        return []
    return node.inputs[1:] if scalar_name(node.outputs[0]) == "Second" else node.inputs


def opened(tensor: Variable) -> Variable:
    """The same tensor, with the inner graph of an operation such as ``einsum`` laid open."""
    while (node := tensor.owner) and isinstance(node.op, OpFromGraph):
        if is_random(node) or isinstance(node.op, Softmax | LogSoftmax):
            break
        tensor = inlined(tensor)
    return tensor


def inlined(tensor: Variable) -> Variable:
    """The inner graph of the `OpFromGraph` that made the tensor, applied to that operation's inputs."""
    return inner_outputs(tensor.owner.op, tensor.owner.inputs)[tensor.index]


def inner_outputs(op: HasInnerGraph, inputs: Sequence[Variable]) -> list[Variable]:
    """A copy of an operation's inner graph, on other inputs."""
    given = dict(zip(op.fgraph.inputs, inputs, strict=True))
    for each in toposorted(op.fgraph.outputs, lambda each: each.owner.inputs if each.owner else ()):
        if each.owner and each not in given:
            made = each.owner.op.make_node(*(given.get(own, own) for own in each.owner.inputs))
            given |= dict(zip(each.owner.outputs, made.outputs, strict=True))
    return [given.get(each, each) for each in op.fgraph.outputs]


def moved_inputs(node: Apply) -> Sequence[int]:
    """If every element of the output is a copy of one element of some inputs, their positions."""
    op, name = node.op, scalar_name(node.outputs[0])
    if isinstance(op, _MOVE_THE_FIRST) or is_copy(node.outputs[0]):
        return [0]
    if isinstance(op, basic.MakeVector | basic.Join):
        return [at for at, each in enumerate(node.inputs) if each.ndim or isinstance(op, basic.MakeVector)]
    if isinstance(op, SCATTERS) and op.set_instead_of_inc:
        return [0, 1]
    return {"Switch": [1, 2], "Second": [1]}.get(name, [])


def moved_alike(node: Apply, replacements: Sequence[Variable]) -> Variable:
    """What a moving operation makes of other tensors in place of its `moved_inputs`."""
    inputs = list(node.inputs)
    for position, tensor in zip(moved_inputs(node), replacements, strict=True):
        inputs[position] = tensor
    if is_copy(node.outputs[0]) or isinstance(node.op, basic.ScalarFromTensor | basic.TensorFromScalar):
        return inputs[0]
    return (
        basic.stack(inputs)
        if isinstance(node.op, basic.MakeVector)
        else node.op.make_node(*inputs).outputs[0]
    )


def mover(node: Apply) -> Callable[..., np.ndarray]:
    """A moving operation as a function of all its inputs, with arrays of floats in place of the moved ones."""
    blanks = [
        pytensor.tensor.tensor(dtype="float64", shape=getattr(node.inputs[at].type, "shape", ()))
        for at in moved_inputs(node)
    ]
    moved = moved_alike(node, blanks)
    return implementation(moved.owner, 0) if moved.owner else _first


def toposorted(
    outputs: Sequence[Variable], inputs_of: Callable[[Variable], Collection[Variable]]
) -> list[Variable]:
    """Each tensor after its inputs. Without recursion, as an unrolled loop makes a deep graph."""
    done: dict[Variable, None] = {}
    waiting = [(each, False) for each in reversed(outputs)]
    while waiting:
        tensor, expanded = waiting.pop()
        if expanded:
            done[tensor] = None
        elif tensor not in done:
            waiting += [(tensor, True), *((each, False) for each in reversed(list(inputs_of(tensor))))]
    return list(done)


def implementation(node: Apply, index: int) -> Callable[..., Any]:
    """One output of a node as a function of NumPy arrays."""
    op = node.op
    if isinstance(op, Softmax | LogSoftmax):
        return partial(special.softmax if isinstance(op, Softmax) else special.log_softmax, axis=op.axis)
    if isinstance(op, HasInnerGraph):
        inputs = [parent.type() for parent in node.inputs]
        output = node.clone_with_new_inputs(inputs).outputs[index]
        return pytensor.function(inputs, output, mode=python_mode(), on_unused_input="ignore")
    if isinstance(op, Elemwise) and (function := _ufunc(node)):
        return function
    if isinstance(op, DimShuffle) and not op.drop and list(op.shuffle) == sorted(op.shuffle):
        return partial(_with_axes, tuple(None if axis == "x" else slice(None) for axis in op.new_order))
    if isinstance(op, All) and op.axis is None:
        return np.ndarray.all if node.inputs[0].ndim else np.all
    if is_product(node):
        return np.matmul
    if type(op) is Shape:
        return _shape
    if type(op) in _REDUCTIONS and node.inputs[0].dtype == node.outputs[0].dtype == "float64":
        return partial(_REDUCTIONS[type(op)].reduce, axis=op.axis)
    if _looks_up_a_vector(node):
        return np.take
    bare = node.clone_with_new_inputs([v.type() for v in node.inputs])
    if isinstance(op, Elemwise):
        # Without this, the reciprocal of an integer is taken in integers.
        op.prepare_node(bare, None, None, "py")
    perform = partial(_perform, bare, index)
    return partial(_checked, perform) if isinstance(op, CheckAndRaise) else perform


def _looks_up_a_vector(node: Apply) -> bool:
    if (
        not isinstance(node.op, LOOKUPS)
        or len(node.inputs) != 2
        or len(getattr(node.op, "idx_list", [0])) != 1
    ):
        return False
    source, index = node.inputs
    return source.ndim == 1 and getattr(index, "dtype", "").startswith("int")


def _ufunc(node: Apply) -> Callable[..., Any] | None:
    kind, dtype = scalar_name(node.outputs[0]), node.outputs[0].dtype
    if kind in ("Identity", "Cast"):
        return partial(np.asarray, dtype=dtype)
    if kind == "Second":
        return _second
    # NumPy and PyTensor agree on the result's type only for these.
    if not (dtype == "bool" or any(v.dtype == "float64" for v in node.inputs) or kind == "Clip"):
        return None
    if kind in _VARIADIC and len(node.inputs) != 2:
        return partial(_folded, _VARIADIC[kind])
    name, arity, _ = getattr(node.op.scalar_op, "nfunc_spec", None) or ("", -1, 0)
    if arity != len(node.inputs):
        return _OWN_UFUNCS.get(kind)
    if name.startswith("scipy.special."):
        return getattr(special, name.removeprefix("scipy.special."))
    return getattr(np, name, None)


def _first(values: Any, *_: Any) -> Any:
    return values


def _second(like: Any, values: Any) -> np.ndarray:
    return values if np.shape(like) == np.shape(values) else np.broadcast_arrays(like, values)[1]


def _shape(values: Any) -> np.ndarray:
    return np.array(np.shape(values), np.int64)


def _folded(function: Callable[..., Any], *inputs: Any) -> Any:
    return reduce(function, inputs)


def _with_axes(index: tuple, values: Any) -> np.ndarray:
    return np.asarray(values)[index]


def _checked(perform: Callable[..., Any], values: Any, *conditions: Any) -> Any:
    return values if all(conditions) else perform(values, *conditions)


def _perform(node: Apply, index: int, *inputs: Any) -> Any:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, [np.asarray(v) if isinstance(v, np.generic) else v for v in inputs], results)
    return results[index][0]
