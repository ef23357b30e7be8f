"""Evaluate pieces of a model's graph at a point, without compiling anything.

Steps read dozens of tiny expressions a sweep. Compiling each would cost seconds a model, and PyTensor's
Python linker about ten times NumPy's time a call, so the nodes are walked here once and replayed.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.link.c.exceptions import CompileError, MissingGXX
from pytensor.raise_op import CheckAndRaise

from models.graph.operations import implementation, opened, python_mode, toposorted

Point = Mapping[str, np.ndarray]


class Expression:
    """A function from a point (value variables by name) to the values of some tensors.

    Results may be the point's or the model's own arrays: do not write to them. ``given`` are tensors whose
    values the point holds too, under these keys. Unless ``checked``, invalid parameters raise no error.
    """

    def __init__(
        self,
        outputs: Sequence[Variable],
        *,
        given: Mapping[Variable, str] | None = None,
        checked: bool = True,
    ) -> None:
        self._slots: list[Any] = []
        self._named: list[tuple[int, str]] = []
        self._shared: list[tuple[int, SharedVariable]] = []
        self._calls: list[tuple[Callable[..., Any], list[int], int]] = []
        self._constant: set[int] = set()
        given, replacements, slots = given or {}, dict[Variable, Variable](), dict[Variable, int]()

        def inputs_of(tensor: Variable) -> list[Variable]:
            if tensor in given or tensor.owner is None:
                return []
            unchecked = not checked and isinstance(tensor.owner.op, CheckAndRaise)
            if (same := tensor.owner.inputs[0] if unchecked else opened(tensor)) is not tensor:
                return [replacements.setdefault(tensor, same)]
            return tensor.owner.inputs

        for tensor in toposorted(outputs, inputs_of):
            slots[tensor] = (
                slots[replacements[tensor]] if tensor in replacements else self._add(tensor, slots, given)
            )
        self._outputs = [slots[output] for output in outputs]

    @classmethod
    def of(cls, model: pm.Model, outputs: Sequence[Variable]) -> "Expression":
        """For tensors written in the model's random variables, on their natural scale."""
        return cls(model.replace_rvs_by_values(list(outputs)))

    @property
    def reads_point(self) -> bool:
        """If not, only ``pm.set_data`` can change the results."""
        return bool(self._named)

    def shapes_read(self, point: Point) -> list[tuple[int, ...]]:
        return [point[name].shape for _, name in self._named]

    def __call__(self, point: Point) -> list[np.ndarray]:
        slots = self._slots.copy()
        for slot, name in self._named:
            slots[slot] = point[name]
        for slot, shared in self._shared:
            slots[slot] = shared.get_value(borrow=True)
        if self._calls:
            self._replay(slots)
        return [np.asarray(slots[slot]) for slot in self._outputs]

    @np.errstate(all="ignore")
    def _replay(self, slots: list[Any]) -> None:
        for function, inputs, slot in self._calls:
            if len(inputs) == 1:
                slots[slot] = function(slots[inputs[0]])
            else:
                slots[slot] = function(*[slots[index] for index in inputs])

    def _add(self, tensor: Variable, slots: dict[Variable, int], given: Mapping[Variable, str]) -> int:
        slot, node = len(self._slots), tensor.owner
        self._slots.append(None)
        if tensor in given:
            self._named.append((slot, given[tensor]))
        elif isinstance(tensor, Constant):
            self._slots[slot] = tensor.data
            self._constant.add(slot)
        elif isinstance(tensor, SharedVariable):
            self._shared.append((slot, tensor))
        elif node is None:
            self._named.append((slot, tensor.name))
        elif self._constant.issuperset(inputs := [slots[parent] for parent in node.inputs]):
            with np.errstate(all="ignore"):
                self._slots[slot] = implementation(node, tensor.index)(*[self._slots[at] for at in inputs])
            self._constant.add(slot)
        else:
            self._calls.append((implementation(node, tensor.index), inputs, slot))
        return slot


class DataWatch:
    """Tells when ``pm.set_data`` has outdated what was worked out from an expression."""

    def __init__(self, expression: Expression) -> None:
        self._shared = [shared for _, shared in expression._shared]
        self._seen: list[Any] | None = None

    def changed(self) -> bool:
        """Since the last call; true at the first."""
        if not self._shared and self._seen is not None:
            return False
        before, self._seen = self._seen, [shared.get_value(borrow=True) for shared in self._shared]
        return before is None or any(old is not new for old, new in zip(before, self._seen, strict=True))


def untraced() -> AbstractContextManager[None]:
    """Inside, new tensors do not note the line that made them, which is a seventh of the cost of copying a graph."""
    return pytensor.config.change_flags(traceback__limit=0)


@contextmanager
def light_mode() -> Iterator[None]:
    """Inside, PyTensor compiles nothing: right for functions that run once or only move arrays."""
    _load_fast_loop()
    with pytensor.config.change_flags(mode=python_mode(), cxx=""), untraced():
        yield


@cache
def _load_fast_loop() -> None:
    """If PyTensor first looked for its C loop while the compiler was off, later functions would never get that loop."""
    with suppress(CompileError, MissingGXX):
        importlib.import_module("pytensor.link.c.cvm")
