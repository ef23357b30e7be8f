"""A graph's tensors at every posterior draw, and beyond the ends of their axes."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable
from pytensor.tensor.basic import Alloc, Join
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.special import Softmax
from pytensor.tensor.subtensor import Subtensor

from data_adapters import InputError
from models.forecasting.batches import applied
from models.forecasting.continuation import CannotCarryError, Continuation
from models.graph.operations import (
    LOOKUPS,
    is_copy,
    is_product,
    is_random,
    opened,
    toposorted,
    value_inputs,
)
from models.graph.structure import arguments, family, is_excess
from models.processes.base import value_of

Extra = tuple[int, ...]
"""How many elements each axis gains."""


def the_process(model: pm.Model, families: Collection[str]) -> Variable:
    """The one variable that a family's forecast simulates."""
    found = [rv for rv in dict.fromkeys(model.observed_RVs) if family(rv) in families]
    if len(found) != 1:
        raise InputError(
            f"this forecast simulates one observed {' or '.join(families)} variable, and the graph has {len(found)}; "
            "leave the forecast out of the entry, and the graph alone will give one"
        )
    return found[0]


def must_match(rv: Variable, what: str, found: Any, expected: Any) -> None:
    """The future is laid out from the data, so the past in the graph must be too."""
    if np.shape(found) != np.shape(expected) or not np.allclose(found, expected, equal_nan=True):
        raise InputError(
            f"the forecast cannot carry forward {what} of {rv.name}, which is not what the data give"
        )


@contextmanager
def refusing(rv: Variable, argument: str) -> Iterator[None]:
    try:
        yield
    except CannotCarryError as reason:
        raise InputError(f"the forecast cannot carry forward the {argument} of {rv.name}: {reason}") from None


class Draws:
    """Arrays have the draws of all chains on a first axis, which has length one where they all agree."""

    def __init__(
        self,
        model: pm.Model,
        posterior: xr.Dataset,
        rng: np.random.Generator,
        given: Mapping[Variable, np.ndarray] | None = None,
    ) -> None:
        self.model, self._posterior, self.rng = model, posterior, rng
        self.count = posterior.sizes["chain"] * posterior.sizes["draw"]
        self._variables, self._supposed = set(model.basic_RVs), dict[str | None, np.ndarray]()
        self._found: dict[Any, np.ndarray] = {
            (tensor, None): values for tensor, values in (given or {}).items()
        }
        self._longest: dict[Variable, np.ndarray] = {}
        self._carried: dict[tuple[Variable, Extra], np.ndarray] = {}

    def supposing(self, name: str, values: np.ndarray) -> "Draws":
        """With these values, past and future, for the array of this name. All that is random comes out the same."""
        other = Draws(self.model, self._posterior, self.rng)
        other._longest, other._supposed = self._longest, {name: values}
        return other

    def afresh(self) -> "Draws":
        """The same past, with another future."""
        past = {tensor: each for (tensor, extra), each in self._found.items() if not extra}
        other = Draws(self.model, self._posterior, self.rng, past)
        other._carried = self._carried
        return other

    def first(self) -> "Draws":
        """One draw, for working out shapes cheaply."""
        return Draws(self.model, self._posterior.isel(chain=[0], draw=[0]), self.rng)

    def sources(self, tensor: Variable) -> list[Variable]:
        """The model's variables that its values follow from."""
        found = toposorted(
            [tensor],
            lambda each: value_inputs(each.owner) if each.owner and each not in self._variables else (),
        )
        return [each for each in found if each in self._variables]

    def has(self, rv: Variable) -> bool:
        return rv.name in self._posterior

    def argument(self, rv: Variable, name: str, extra: Extra = ()) -> np.ndarray:
        """With an element for each draw. An axis of length one that broadcasts stays so."""
        tensor = arguments(rv)[name]
        with refusing(rv, name):
            values = self.value(tensor, along(tensor, extra))
        return np.broadcast_to(values, (self.count, *values.shape[1:]))

    def value(self, tensor: Variable, extra: Extra = ()) -> np.ndarray:
        """A variable's new elements come from its prior, and a constant's from its pattern if that is plain."""
        key = (tensor, extra if any(extra) else None)
        if key not in self._found:
            with np.errstate(all="ignore"):
                self._found[key] = self._grown(tensor, extra) if any(extra) else self._plain(tensor)
        return self._found[key]

    def _stored(self, name: str) -> np.ndarray:
        values = self._posterior[name].transpose("chain", "draw", ...).to_numpy()
        return values.reshape(self.count, *values.shape[2:])

    def _plain(self, tensor: Variable) -> np.ndarray:
        if tensor in self.model.observed_RVs:
            return value_of(self.model.rvs_to_values[tensor])[None]
        if is_excess(tensor):
            return np.zeros((1, *tensor.type.shape))
        if tensor in self._variables:
            if not self.has(tensor):
                why = "; drop its models.unstored" if getattr(tensor.tag, "unstored", False) else ""
                raise InputError(f"the forecast needs {tensor.name}, which is not in the posterior{why}")
            if (stored := self._stored(tensor.name)).ndim != tensor.ndim + 1:
                raise InputError(
                    f"{tensor.name} has {stored.ndim - 1} axes in the posterior, and {tensor.ndim} in the graph"
                )
            return stored
        if tensor.owner is None:
            return np.asarray(value_of(tensor))[None]
        if is_random(tensor.owner):
            raise CannotCarryError("it holds a random variable that is not in the model")
        if (same := opened(tensor)) is not tensor:
            return self.value(same)
        return applied(tensor, [self.value(each) for each in tensor.owner.inputs])

    def _grown(self, tensor: Variable, extra: Extra) -> np.ndarray:
        if tensor in self._variables:
            return self._continued(tensor, extra)
        if (same := opened(tensor)) is not tensor:
            return self.value(same, extra)
        if tensor.name in self._supposed:
            return self._supposed[tensor.name][
                (slice(None), *map(slice, np.add(self.value(tensor).shape[1:], extra)))
            ]
        if tensor.owner is None:
            if (tensor, extra) not in self._carried:
                self._carried[tensor, extra] = _extrapolated(self.value(tensor), extra, tensor.name)
            return self._carried[tensor, extra]
        op, inputs = tensor.owner.op, tensor.owner.inputs
        if is_copy(tensor):
            return self.value(inputs[0], extra)
        if isinstance(op, Alloc) or (isinstance(op, DimShuffle) and any(extra[at] for at in op.augment)):
            own = extra[tensor.ndim - inputs[0].ndim :] if isinstance(op, Alloc) else _before(op, extra)
            values = self.value(inputs[0], along(inputs[0], own))
            values = (
                values.reshape(len(values), *(1,) * (tensor.ndim - inputs[0].ndim), *values.shape[1:])
                if isinstance(op, Alloc)
                else applied(tensor, [values])
            )
            return np.broadcast_to(values, (len(values), *np.add(self.value(tensor).shape[1:], extra)))
        if (
            isinstance(op, LOOKUPS)
            and len(inputs) == 1 + inputs[0].ndim
            and all(getattr(each.type, "dtype", "").startswith("int") for each in inputs[1:])
        ):
            indices = [self.value(each, along(each, extra[tensor.ndim - each.ndim :])) for each in inputs[1:]]
            needed = tuple(
                max(int(each.max()) + 1 - size, 0)
                for each, size in zip(indices, self.value(inputs[0]).shape[1:], strict=True)
            )
            table = self.value(inputs[0], needed)
            indices = [
                each.reshape(len(each), *(1,) * (tensor.ndim + 1 - each.ndim), *each.shape[1:])
                for each in indices
            ]
            return table[(np.arange(len(table)).reshape(-1, *(1,) * tensor.ndim), *indices)]
        if (extras := _inputs_extra(tensor, extra)) is None:
            if not self.sources(tensor):
                return _extrapolated(self.value(tensor), extra, tensor.name)
            raise CannotCarryError(
                f"{tensor.name or 'it'} passes through {op}, which has no plain meaning for new elements"
            )
        longer = [self.value(each, own) for each, own in zip(inputs, extras, strict=True)]
        if isinstance(op, Subtensor):
            grown = applied(tensor, longer)
            if grown.shape[1:] != tuple(np.add(self.value(tensor).shape[1:], extra)):
                raise CannotCarryError(f"{tensor.name or 'it'} is a slice with a fixed end")
            return grown
        return applied(tensor, longer)

    def _continued(self, rv: Variable, extra: Extra) -> np.ndarray:
        """All who ask for the same new element get the same draw."""
        shape = np.add(self.value(rv).shape[1:], extra)
        past = self._longest.get(rv, self.value(rv))
        if (shape > past.shape[1:]).any():
            whole, before = np.maximum(shape, past.shape[1:]), tuple(map(slice, past.shape[1:]))
            values, known = np.zeros((self.count, *whole), rv.dtype), np.zeros(whole, bool)
            values[(slice(None), *before)], known[before] = past, True
            gained = tuple(whole - self.value(rv).shape[1:])

            def parameter(tensor: Variable, axes: int) -> np.ndarray:
                batch = gained[: rv.ndim - rv.owner.op.ndim_supp]
                return self.value(
                    tensor, along(tensor, (*batch[len(batch) - axes :], *(0,) * (tensor.ndim - axes)))
                )

            if not Continuation(rv, values, known, parameter, self.rng).draw():
                raise CannotCarryError(f"there is no rule for new elements of the distribution of {rv.name}")
            past = self._longest[rv] = values
        return past[(slice(None), *map(slice, shape))]


def along(tensor: Variable, extra: Extra) -> Extra:
    """Nothing is gained along an axis that broadcasts."""
    return tuple(
        0 if flat else int(count)
        for count, flat in zip(extra, getattr(tensor.type, "broadcastable", ()), strict=False)
    )


def _before(op: DimShuffle, extra: Extra) -> Extra:
    return tuple(
        extra[op.new_order.index(axis)] if axis in op.new_order else 0 for axis in range(op.input_ndim)
    )


def _inputs_extra(tensor: Variable, extra: Extra) -> list[Extra] | None:
    """What each input must gain for the same operation to give the longer output."""
    node, op = tensor.owner, tensor.owner.op
    rest: list[Extra] = [()] * (len(node.inputs) - 1)
    if isinstance(op, Elemwise):
        return [along(each, extra) for each in node.inputs]
    if isinstance(op, DimShuffle):
        return [_before(op, extra)]
    if (isinstance(op, CumOp) and (op.axis is not None or node.inputs[0].ndim == 1)) or (
        isinstance(op, Softmax) and op.axis is not None and not np.any(np.take(extra, op.axis))
    ):
        return [extra]
    if isinstance(op, CAReduce):
        kept = iter(extra)
        return [tuple(0 if axis in op.axis else next(kept) for axis in range(node.inputs[0].ndim))]
    if isinstance(op, Subtensor):
        kept, entries = (
            iter(extra),
            [*op.idx_list, *[slice(None)] * node.inputs[0].ndim][: node.inputs[0].ndim],
        )
        return [tuple(next(kept) if isinstance(entry, slice) else 0 for entry in entries), *rest]
    if is_product(node) and node.inputs[0].ndim == node.inputs[1].ndim == 2:
        return [(extra[0], 0), (0, extra[1])]
    if isinstance(op, Join):
        axis = op.axis if hasattr(op, "axis") else int(value_of(node.inputs[0]))
        across = tuple(0 if at == axis % tensor.ndim else count for at, count in enumerate(extra))
        return [*(across if each.ndim else () for each in node.inputs[:-1]), extra]
    return None


def _extrapolated(values: np.ndarray, extra: Extra, name: str | None) -> np.ndarray:
    """A constant stays as it is, and a count of periods goes on. What was fixed by name is taken for no count."""
    for axis, count in enumerate(extra, 1):
        if not count:
            continue
        last, steps = values.take([-1], axis).astype(float), np.diff(values.astype(float), axis=axis)
        step = steps.take([-1], axis) if steps.shape[axis] else np.zeros(last.shape)
        counting = name is None and (steps.shape[axis] > 1 or values.dtype.kind == "i")
        if not np.allclose(steps, step * counting, rtol=1e-9, atol=1e-12):
            raise CannotCarryError(
                f"{name or 'an array of numbers in it'} has given values that vary, and none for what is new"
            )
        ahead = np.arange(1, count + 1).reshape([-1 if at == axis else 1 for at in range(values.ndim)])
        later = last + ahead * step * counting
        values = np.concatenate(
            [values, later.astype(np.int64 if values.dtype.kind == "i" else values.dtype)], axis
        )
    return values
