"""Which cells of a chain each element of a tensor can depend on, proved from the graph's operations.

An element's span runs from its first cell to its last. An operation that is not understood spans all cells,
which is always true.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Argmax
from pytensor.tensor.special import LogSoftmax, Softmax
from pytensor.tensor.subtensor import Subtensor

from models.graph.expression import Expression, Point
from models.graph.operations import (
    LOOKUPS,
    SCATTERS,
    is_product,
    moved_inputs,
    mover,
    opened,
    scalar_name,
    toposorted,
    value_inputs,
)


class Span(NamedTuple):
    """Arrays in the tensor's shape, or one number for all of it. ``first > last`` where an element depends on no cell."""

    first: np.ndarray
    last: np.ndarray

    @property
    def width(self) -> int:
        return int(np.max(self.last - self.first, initial=-1)) + 1


class _UnknownError(Exception):
    pass


class Reach:
    """For tensors in value variables. ``labels`` is the chain's."""

    def __init__(self, tensors: Sequence[Variable], labels: Variable) -> None:
        self._tensors, self._labels, self._replacements = list(tensors), labels, dict[Variable, Variable]()
        self._dependent: dict[Variable, None] = {labels: None}
        self._random: set[Variable] = set()
        for tensor in toposorted(self._tensors, self._inputs_of):
            inputs = self._inputs_of(tensor)
            if any(each in self._dependent for each in inputs):
                self._dependent[tensor] = None
            if self._random.intersection(inputs) or (tensor.owner is None and _is_value(tensor)):
                self._random.add(tensor)
        operands = [each for tensor in self._dependent if tensor.owner for each in tensor.owner.inputs]
        # A scan or the like is never looked into, so its value is needed only if the result's shape is.
        self._needed = [
            each
            for each in dict.fromkeys([*self._dependent, *operands, *tensors])
            if hasattr(each.type, "dtype")
        ]
        self.values = Expression(self._needed, checked=False)

    def _inputs_of(self, tensor: Variable) -> list[Variable]:
        if tensor.owner is None:
            return []
        if tensor not in self._replacements:
            self._replacements[tensor] = (
                tensor.owner.inputs[0] if isinstance(tensor.owner.op, CheckAndRaise) else opened(tensor)
            )
        return (
            value_inputs(tensor.owner)
            if self._replacements[tensor] is tensor
            else [self._replacements[tensor]]
        )

    def __call__(self, point: Point, cells: np.ndarray) -> list[Span]:
        """``cells`` numbers each element of the labels."""
        values = dict(zip(self._needed, self.values(point), strict=True))
        # The last cell is kept negated, so that both ends combine by the minimum.
        ends = [self._least(values, sign * cells.astype(float)) for sign in (1, -1)]
        return [
            Span(
                *(
                    np.where(np.isfinite(first), end, none).astype(np.int64)
                    for end, none in ((first, 1), (-last, 0))
                )
            )
            for first, last in zip(*ends, strict=True)
        ]

    def _least(self, values: dict[Variable, np.ndarray], marks: np.ndarray) -> list[np.ndarray]:
        """For each element of each tensor, the least mark of the labels that it depends on."""
        found: dict[Variable, np.ndarray | None] = {self._labels: marks}
        for tensor in list(self._dependent)[1:]:
            try:
                if any(found.get(each, marks) is None for each in self._inputs_of(tensor)):
                    raise _UnknownError
                same = self._replacements[tensor]
                own = self._through(tensor.owner, values, found) if same is tensor else found[same]
                found[tensor] = np.broadcast_to(own, values[tensor].shape)  # type: ignore[arg-type]
            except _UnknownError:
                # Even its shape may depend on the labels, so nothing that follows from it can be traced.
                found[tensor] = None
        return [
            np.array(marks.min(initial=np.inf) if each in found else np.inf)
            if (own := found.get(each)) is None
            else own
            for each in self._tensors
        ]

    def _through(
        self, node: Apply, values: dict[Variable, np.ndarray], found: dict[Variable, Any]
    ) -> np.ndarray:
        op, shape = node.op, values[next(each for each in node.outputs if each in values)].shape
        marks = [
            found[each]
            if found.get(each) is not None
            else np.broadcast_to(np.inf, np.shape(values.get(each, ())))
            for each in node.inputs
        ]
        if scalar_name(node.outputs[0]):
            return reduce(np.minimum, marks[scalar_name(node.outputs[0]) == "Second" :])
        if isinstance(op, CAReduce | Argmax):
            return np.min(marks[0], axis=op.axis, initial=np.inf)
        if isinstance(op, Softmax | LogSoftmax):
            return np.min(marks[0], axis=op.axis, keepdims=True)
        if isinstance(op, CumOp):
            return np.minimum.accumulate(marks[0].ravel() if op.axis is None else marks[0], axis=op.axis or 0)
        if is_product(node) and min(each.ndim for each in marks) > 1:
            return np.minimum(marks[0].min(axis=-1, keepdims=True), marks[1].min(axis=-2, keepdims=True))
        if isinstance(op, Blockwise):
            batch = op.batch_ndim(node)
            least = reduce(
                np.minimum, (each.min(axis=tuple(range(batch, each.ndim)), initial=np.inf) for each in marks)
            )
            return np.reshape(least, np.shape(least) + (1,) * (len(shape) - batch))
        if not (moved := moved_inputs(node)):
            raise _UnknownError
        inputs = [marks[at] if at in moved else _operand(each, values) for at, each in enumerate(node.inputs)]
        varying = [at for at, each in enumerate(node.inputs) if at not in moved and each in self._random]
        if not varying:
            return mover(node)(*inputs)
        if isinstance(op, SCATTERS) or not isinstance(op, (*LOOKUPS, Subtensor)):
            raise _UnknownError
        return _looked_up(node, inputs, {at: marks[at] for at in varying})


def _looked_up(node: Apply, inputs: list[Any], varying: dict[int, np.ndarray]) -> np.ndarray:
    """Where an index may take any value, the result sees that index and the whole axis that it runs along."""
    table, indices = inputs[0], inputs[1:]
    if any(not getattr(node.inputs[at].type, "dtype", "").startswith(("int", "uint")) for at in varying):
        raise _UnknownError
    if isinstance(node.op, Subtensor) and any(
        isinstance(each, slice) and each != slice(None) for each in node.op.idx_list
    ):
        raise _UnknownError
    look: Callable[..., np.ndarray] = partial(
        _look,
        mover(node),
        [np.zeros_like(each) if at in varying else each for at, each in enumerate(indices, 1)],
    )
    seen = []
    for at, marks in varying.items():
        # PyTensor's versions lay out an index differently, so its axis is found by trying.
        for axis in range(table.ndim):
            shape = (*table.shape[:axis], marks.size + 1, *table.shape[axis + 1 :])
            along = np.append(np.inf, marks).reshape(
                [-1 if each == axis else 1 for each in range(table.ndim)]
            )
            try:
                probe = look(
                    np.broadcast_to(along, shape), at, 1 + np.arange(marks.size).reshape(marks.shape)
                )
                counted = np.broadcast_to(np.arange(marks.size + 1.0).reshape(along.shape), shape)
                if (
                    look(counted, at, np.ones(marks.shape, int)).min() == 1
                    and not look(counted, at, np.zeros(marks.shape, int)).any()
                ):
                    break
            except IndexError:
                continue
        else:
            raise _UnknownError
        seen.append(probe)
        table = np.broadcast_to(table.min(axis=axis, keepdims=True), table.shape)
    return reduce(np.minimum, seen, look(table, 0, None))


def _look(
    move: Callable[..., np.ndarray], indices: list[Any], table: np.ndarray, at: int, index: Any
) -> np.ndarray:
    return np.asarray(move(table, *(index if own == at else each for own, each in enumerate(indices, 1))))


def _operand(tensor: Variable, values: dict[Variable, np.ndarray]) -> Any:
    """Slices and None are not arrays."""
    if tensor in values:
        return values[tensor]
    if any(_is_value(each) for each in ancestors([tensor]) if each.owner is None):
        raise _UnknownError
    return Expression([tensor])({})[0].item()


def _is_value(root: Variable) -> bool:
    return not hasattr(root, "data") and not hasattr(root, "get_value")
