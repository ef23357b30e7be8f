"""One operation of a graph, applied to many draws at once.

Arrays have the draws on a first axis, which has length one where they all agree.
"""

from functools import lru_cache

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Sum

from models.graph.operations import implementation, is_copy, is_product, moved_inputs, mover

# An operation with an inner graph is compiled, which takes far longer than to run it.
_compiled = lru_cache(maxsize=16)(implementation)
_FEW_DRAWS, _MANY_ELEMENTS = 50, 2000


def applied(tensor: Variable, inputs: list[np.ndarray]) -> np.ndarray:
    """The tensor's values, from those of the inputs of its operation."""
    node, op = tensor.owner, tensor.owner.op
    if is_copy(tensor):
        return inputs[0]
    if isinstance(op, DimShuffle):
        kept = inputs[0].transpose([0, *(axis + 1 for axis in (*op.shuffle, *op.drop))])
        return np.expand_dims(kept.reshape(kept.shape[: 1 + len(op.shuffle)]), [at + 1 for at in op.augment])
    function = (_compiled if isinstance(op, HasInnerGraph) else implementation)(node, tensor.index)
    if isinstance(op, Elemwise):
        return np.asarray(function(*np.broadcast_arrays(*inputs)))
    count = max(map(len, inputs), default=1)
    if count > _FEW_DRAWS and (together := _together(tensor, inputs, count)) is not None:
        return together.astype(tensor.dtype, copy=False)
    return np.array([function(*(each[draw % len(each)] for each in inputs)) for draw in range(count)])


def _together(tensor: Variable, inputs: list[np.ndarray], count: int) -> np.ndarray | None:
    """The commonest operations without a loop over the draws, which costs more than they do on small arrays."""
    node, op = tensor.owner, tensor.owner.op
    if isinstance(op, Sum):
        return inputs[0].sum(
            tuple(1 + at for at in (range(inputs[0].ndim - 1) if op.axis is None else op.axis))
        )
    if isinstance(op, CumOp) and op.mode == "add" and op.axis is not None:
        return inputs[0].cumsum(1 + op.axis % tensor.ndim)
    if is_product(node) and inputs[0].ndim == inputs[1].ndim > 2:
        return inputs[0] @ inputs[1]
    moved = moved_inputs(node)
    if (
        not moved
        or any(len(each) > 1 for at, each in enumerate(inputs) if at not in moved)
        or sum(inputs[at][0].size for at in moved) > _MANY_ELEMENTS
    ):
        return None
    # Move the elements' numbers once, and then look them up in every draw.
    numbers, start = [each[0] for each in inputs], 0
    for at in moved:
        numbers[at] = start + np.arange(numbers[at].size, dtype=float).reshape(numbers[at].shape)
        start += numbers[at].size
    rows = [
        np.broadcast_to(inputs[at].reshape(len(inputs[at]), -1), (count, numbers[at].size)) for at in moved
    ]
    return np.hstack(rows).take(np.asarray(mover(node)(*numbers), int), axis=1)
