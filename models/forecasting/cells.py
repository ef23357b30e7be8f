"""A tensor with a term for each observation, written again over the grid of units and periods."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.basic import Join
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum

from models.forecasting.continuation import CannotCarryError
from models.forecasting.draws import Draws, along, refusing
from models.graph.operations import is_product, moved_inputs, mover, opened
from models.graph.structure import arguments, is_excess

Index = tuple[np.ndarray, ...]
"""For each axis of a tensor, the position that each observation takes."""


def offset_on_grid(draws: Draws, rv: Variable, cells: Index, periods: int) -> np.ndarray:
    """A process' offset as (draw, unit, period) for so many periods, with length one along what it does not vary with.

    ``cells`` are each observation's unit and period. The terms may follow the unit, the period or both, but not
    numbers that only an observed cell has.
    """
    offset = arguments(rv)["offset"]
    if isinstance(offset, Constant) and not offset.data.any():
        return np.zeros((1, 1, 1))
    grid = _Grid(draws, *cells)
    with refusing(rv, "offset"):
        tensor = grid.of(offset, (np.arange(cells[0].size),) if offset.ndim == 1 else cells)
        return draws.value(tensor, along(tensor, (0, periods - grid.periods)))


class _Grid:
    def __init__(self, draws: Draws, unit: np.ndarray, period: np.ndarray) -> None:
        self._draws, self._unit, self._period = draws, unit, period
        self._variables, self.periods = set(draws.model.basic_RVs), int(period.max()) + 1
        self._shapes = draws.first()

    def of(self, tensor: Variable, index: Index) -> Variable:
        tensor, values = opened(tensor), self._shapes.value(tensor)[0]
        index = tuple(own * (size > 1) for own, size in zip(index, values.shape, strict=True))
        if all(map(is_excess, self._draws.sources(tensor))):
            return self._numbers(values[index] + np.zeros_like(self._unit), tensor.name)
        node = tensor.owner
        if tensor in self._variables:
            return self._looked_up(tensor, index)
        if (source := self._source(tensor, index)) is not None:
            return self.of(*source)
        if isinstance(node.op, Elemwise):
            return node.op(*(self.of(each, index) for each in node.inputs))
        if is_product(node) and tensor.ndim == 2:
            terms = [0 * index[0] + at for at in range(self._shapes.value(node.inputs[0]).shape[-1])]
            return sum(
                self.of(node.inputs[0], (index[0], at)) * self.of(node.inputs[1], (at, index[1]))
                for at in terms
            )
        if isinstance(node.op, Sum) and node.op.axis == (1,) and tensor.ndim == 1:
            return sum(
                self.of(node.inputs[0], (index[0], 0 * index[0] + at))
                for at in range(self._shapes.value(node.inputs[0]).shape[-1])
            )
        return self._looked_up(tensor, index)

    def _source(self, tensor: Variable, index: Index) -> tuple[Variable, Index] | None:
        """If an operation merely moves these elements, all from one input, their places there."""
        node = tensor.owner
        moved = moved_inputs(node)
        if not moved or (len(node.inputs) > 1 and isinstance(node.op, Elemwise | Join)):
            return None
        if any(self._draws.sources(each) for at, each in enumerate(node.inputs) if at not in moved):
            raise CannotCarryError("it is looked up by a random index")
        inputs, starts = [self._shapes.value(each)[0] for each in node.inputs], [0]
        for at in moved:
            starts.append(starts[-1] + np.size(inputs[at]))
            inputs[at] = np.arange(*starts[-2:], dtype=float).reshape(np.shape(inputs[at]))
        numbers = np.asarray(mover(node)(*inputs))[index].astype(int) + np.zeros_like(self._unit)
        [which, *others] = np.unique(np.searchsorted(starts, numbers, "right") - 1)
        if others:
            return None
        shape = np.shape(inputs[moved[which]])
        return node.inputs[moved[which]], np.unravel_index(numbers - starts[which], shape) if shape else ()

    def _looked_up(self, tensor: Variable, index: Index) -> Variable:
        return tensor[tuple(self._numbers(own, None) for own in index)] if index else tensor[None, None]

    def _numbers(self, values: np.ndarray, name: str | None) -> Variable:
        """One for each observation, as one for all, for each period or for each unit."""
        if np.ptp(values) == 0:
            return pt.constant(values[:1, None])
        for axis, place in ((1, self._period), (0, self._unit)):
            own = np.zeros(place.max() + 1, values.dtype)
            own[place] = values
            if not np.array_equal(own[place], values):
                continue
            if axis:
                # Periods without observations are filled in along the line through the others.
                seen, times = np.unique(place), np.arange(own.size)
                line = own[seen[0]] + (times - seen[0]) * (own[seen[-1]] - own[seen[0]]) / (
                    seen[-1] - seen[0]
                )
                own = np.where(
                    np.isin(times, seen), own, line.round() if own.dtype.kind == "i" else line
                ).astype(own.dtype)
            return pt.constant(np.expand_dims(own, 1 - axis), name=name)
        raise CannotCarryError(
            f"{name or 'an array of numbers in it'} varies with both unit and period, and has no future values"
        )
