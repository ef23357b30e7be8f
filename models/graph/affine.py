"""Prove from a graph's operations that a tensor is affine in some variables, and work out its slopes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Apply, Variable
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Sum
from pytensor.tensor.subtensor import IncSubtensor

from models.graph.expression import DataWatch, Expression, Point
from models.graph.operations import (
    is_product,
    moved_inputs,
    mover,
    opened,
    scalar_name,
    toposorted,
    value_inputs,
)
from models.graph.structure import Graph
from models.numerics.sparse import packed

_MOST_SLOPES = 5e7
_SUMS = {"Add": 1.0, "Sub": -1.0, "Neg": -1.0}
"""The sign of the last input."""


class Slopes(NamedTuple):
    """Each element of a tensor as a few terms, along a last axis. The variables' elements are numbered in a row."""

    columns: np.ndarray
    """-1 for no term."""
    weights: np.ndarray

    @classmethod
    def none(cls, shape: Sequence[int]) -> "Slopes":
        return cls(np.empty((*shape, 0), np.int32), np.empty((*shape, 0)))

    @classmethod
    def added(cls, parts: Sequence["Slopes"], shape: Sequence[int]) -> "Slopes":
        spread = [part.spread(shape) for part in parts if part.width] or [cls.none(shape)]
        return (
            spread[0]
            if len(spread) == 1
            else cls(*(np.concatenate(each, axis=-1) for each in zip(*spread, strict=True)))
        )

    @property
    def width(self) -> int:
        return self.columns.shape[-1]

    def each(self, change: Callable[[np.ndarray], np.ndarray]) -> "Slopes":
        return Slopes(change(self.columns), change(self.weights))

    def spread(self, shape: Sequence[int]) -> "Slopes":
        if self.columns.shape[:-1] == tuple(shape):
            return self
        return self.each(lambda array: np.broadcast_to(array, (*shape, self.width)))

    def times(self, factor: Any) -> "Slopes":
        weights = self.weights * np.asarray(factor)[..., None]
        return Slopes(np.broadcast_to(self.columns, weights.shape), weights)

    def flat(self) -> "Slopes":
        """A row for each element, in the arrays that kernels take."""
        shape = (int(np.prod(self.columns.shape[:-1])), self.width)
        return self.each(lambda array: np.require(array.reshape(shape), requirements=["C", "W"]))

    def merged(self) -> "Slopes":
        """With one term for each variable's element that has a slope."""
        columns, weights = packed(*self.flat())
        return Slopes(columns, weights).each(
            lambda array: array.reshape(*self.columns.shape[:-1], array.shape[-1])
        )

    def dot(self, values: np.ndarray) -> np.ndarray:
        return (self.weights * np.append(values, 0)[self.columns]).sum(axis=-1)


class Affine:
    """Some tensors as functions of some variables, the rest of the model held still."""

    def __init__(self, graph: Graph, tensors: Sequence[Variable], variables: Sequence[Variable]) -> None:
        self._graph, self.tensors, self.variables = graph, list(tensors), list(variables)
        self._replacements: dict[Variable, Variable] = {}
        self.steps = [
            each
            for each in toposorted(self.tensors, self._inputs_of)
            if each not in variables and graph.depends(each, variables)
        ]
        coefficients = [self._coefficients(tensor) for tensor in self.steps]
        self.proved = all(each is not None for each in coefficients)
        """Whether they are affine. If not, nothing else here has a meaning."""
        varying = [
            (tensor, each)
            for tensor, own in zip(self.steps, coefficients, strict=True)
            for each in own or ()
            if graph.sources(each)
        ]
        self.fixed = not varying
        """The slopes are the same at every point."""
        self.fixed_pattern = not any(moved_inputs(tensor.owner) for tensor, _ in varying)
        """The same elements have slopes at every point."""

    def _inputs_of(self, tensor: Variable) -> list[Variable]:
        if tensor in self.variables or not self._graph.depends(tensor, self.variables):
            return []
        same = self._replacements.setdefault(tensor, opened(tensor))
        return value_inputs(tensor.owner) if same is tensor else [same]

    def replacement(self, tensor: Variable) -> Variable:
        return self._replacements[tensor]

    def _coefficients(self, tensor: Variable) -> list[Variable] | None:
        """The inputs on which the slopes depend; None if the operation is not affine."""
        node, name = tensor.owner, scalar_name(tensor)
        if self._replacements[tensor] is not tensor:
            return []
        if tensor.dtype != "float64":
            return None
        moving = [
            at
            for at, each in enumerate(node.inputs)
            if each in value_inputs(node) and self._graph.depends(each, self.variables)
        ]
        moved = moved_inputs(node) or ([0, 1] if isinstance(node.op, IncSubtensor) else [])
        if moved:
            others = [
                each for at, each in enumerate(node.inputs) if at not in moved and each in value_inputs(node)
            ]
            return others if set(moving) <= set(moved) else None
        if (
            name in _SUMS
            or isinstance(node.op, Sum)
            or (isinstance(node.op, CumOp) and node.op.mode == "add")
        ):
            return []
        if len(moving) == 1 and (name == "Mul" or is_product(node) or (name == "TrueDiv" and moving == [0])):
            return [each for at, each in enumerate(node.inputs) if at not in moving]
        return None

    def affordable(self) -> bool:
        """Sums can make slopes dense, and a long running sum would fill the memory."""
        if not any(isinstance(each.owner.op, Sum | CumOp) or is_product(each.owner) for each in self.steps):
            return True
        try:
            Jacobian(self._graph, self)(self._graph.point)
        except MemoryError:
            return False
        return True


class Jacobian:
    """The `Slopes` of affine tensors at a point. They are kept for as long as they cannot have changed."""

    def __init__(self, graph: Graph, affine: Affine) -> None:
        operands = [each for tensor in affine.steps for each in tensor.owner.inputs]
        tensors = list(dict.fromkeys([*affine.variables, *affine.steps, *operands, *affine.tensors]))
        place = {tensor: at for at, tensor in enumerate(tensors)}
        self._values = Expression.of(graph.model, tensors)
        self._steps: list[tuple[int, _Rule | None, list[int]]] = []
        for tensor in affine.steps:
            if (same := affine.replacement(tensor)) is tensor:
                self._steps.append(
                    (place[tensor], _Rule(tensor.owner), [place[each] for each in tensor.owner.inputs])
                )
            else:
                self._steps.append((place[tensor], None, [place[same]]))
        self._variables, self._outputs = len(affine.variables), [place[each] for each in affine.tensors]
        self._fixed, self._watch, self._kept = affine.fixed, DataWatch(self._values), list[Slopes]()

    def __call__(self, point: Point) -> list[Slopes]:
        if not self._watch.changed() and self._fixed and self._kept:
            return self._kept
        values, found, count = self._values(point), dict[int, Slopes](), 0
        for at, value in enumerate(values[: self._variables]):
            columns = np.arange(count, count := count + value.size, dtype=np.int32).reshape(*value.shape, 1)
            found[at] = Slopes(columns, np.ones(columns.shape))
        for at, rule, inputs in self._steps:
            given = [found.get(each) for each in inputs]
            found[at] = (
                rule(given, [values[each] for each in inputs], values[at].shape) if rule else found[inputs[0]]
            )
        self._kept = [
            found[at].each(np.ascontiguousarray) if at in found else Slopes.none(values[at].shape)
            for at in self._outputs
        ]
        return self._kept


class _Rule:
    """The slopes of one operation's output from those of its inputs."""

    def __init__(self, node: Apply) -> None:
        op, self._name = node.op, scalar_name(node.outputs[0])
        self._adds = isinstance(op, IncSubtensor) and not op.set_instead_of_inc
        if self._adds:
            node = IncSubtensor(op.idx_list, set_instead_of_inc=True).make_node(*node.inputs)
        self._moved = moved_inputs(node)
        self._move = mover(node) if self._moved else None
        self._name = self._name or ("Product" if is_product(node) else type(op).__name__)
        self._axis = getattr(op, "axis", None)

    def __call__(
        self, given: list[Slopes | None], values: list[np.ndarray], shape: tuple[int, ...]
    ) -> Slopes:
        if self._adds:
            parts = [given[0], self._gathered([None, *given[1:]], values) if given[1] else None]
            return Slopes.added([part for part in parts if part], shape)
        if self._moved:
            return self._gathered(given, values)
        if self._name in _SUMS:
            signed = [
                *given[:-1],
                given[-1].times(-1.0) if given[-1] and _SUMS[self._name] < 0 else given[-1],
            ]
            total = Slopes.added([part for part in signed if part], shape)
            return total.merged() if total.width > 32 else total
        [(at, own)] = [(at, part) for at, part in enumerate(given) if part]
        if self._name in ("Mul", "TrueDiv"):
            for other in values[:at] + values[at + 1 :]:
                own = own.times(other if self._name == "Mul" else 1.0 / other)
            return own.spread(shape)
        if self._name == "Product":
            return _product(own, values[1 - at], on_the_left=at == 0).spread(shape)
        if self._name == "Sum":
            axes = tuple(range(values[0].ndim)) if self._axis is None else tuple(self._axis)
            ends = tuple(range(-len(axes), 0))
            return own.each(lambda array: np.moveaxis(array, axes, ends).reshape(*shape, -1)).merged()
        axis = self._axis or 0
        own = (own.flat() if self._axis is None else own).each(
            lambda array: np.moveaxis(array, axis, -2)[..., None, :]
        )
        _check_room(int(np.prod(shape)) * shape[axis] * own.width)
        return _product(own, np.tri(shape[axis]), on_the_left=False).each(
            lambda array: np.moveaxis(array[..., 0, :], -2, axis)
        )

    def _gathered(self, given: list[Slopes | None], values: list[np.ndarray]) -> Slopes:
        """Move the numbers of the elements, and look their terms up. Number zero has none."""
        assert self._move is not None
        inputs = [each.item() if each.dtype == object else each for each in values]
        parts = {at: part.flat() for at in self._moved if (part := given[at])}
        width, count = max(part.width for part in parts.values()), 1
        table = Slopes(
            np.full((1 + sum(len(part.columns) for part in parts.values()), width), -1, np.int32), np.empty(0)
        )
        table = table._replace(weights=np.zeros(table.columns.shape))
        for at in self._moved:
            inputs[at] = np.zeros(values[at].shape)
            if at in parts:
                rows = slice(count, count := count + values[at].size)
                inputs[at] = np.arange(rows.start, rows.stop, dtype=float).reshape(values[at].shape)
                table.columns[rows, : parts[at].width], table.weights[rows, : parts[at].width] = parts[at]
        numbers = np.asarray(self._move(*inputs)).astype(np.intp)
        _check_room(numbers.size * width)
        return table.each(lambda array: array.take(numbers, axis=0))


def _product(own: Slopes, matrix: np.ndarray, on_the_left: bool) -> Slopes:
    """Of ``own @ matrix`` or ``matrix @ own``, where both have at least two axes."""
    if on_the_left:
        own, factor = (
            own.each(lambda array: array[..., :, None, :, :]),
            np.swapaxes(matrix, -1, -2)[..., None, :, :],
        )
    else:
        own, factor = (
            own.each(lambda array: np.swapaxes(array, -2, -3)[..., None, :, :, :]),
            matrix[..., :, None, :],
        )
    shape = np.broadcast_shapes(own.columns.shape[:-1], factor.shape)
    _check_room(int(np.prod(shape)) * own.width)
    return own.times(factor).each(lambda array: array.reshape(*shape[:-1], shape[-1] * own.width)).merged()


def _check_room(slopes: int) -> None:
    if slopes > _MOST_SLOPES:
        raise MemoryError(f"an affine expression has {slopes:,} slopes")
