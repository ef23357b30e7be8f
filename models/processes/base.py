"""The scaffolding shared by our distributions: named arguments that steps can look up."""

from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.utils import MissingInputError
from pytensor.tensor.random.op import RandomVariable

from models.graph import unstored_warning  # noqa: F401
from models.graph.expression import Expression
from models.graph.operations import python_mode


class NamedRV(RandomVariable):
    """A random variable whose parameters have names. One variable is a whole panel: it has no batch axes.

    A subclass sets ``name``, ``signature``, ``dtype``, ``arguments``, and a static ``draw(rng, given)``,
    where ``given`` has each argument as an attribute. With a static ``log_likelihood(given)`` too, its parameters
    are sampled without the graph's logp.
    """

    arguments: tuple[str, ...]
    draw: Callable[[np.random.Generator, SimpleNamespace], np.ndarray]
    log_likelihood: Callable[[SimpleNamespace], np.ndarray]
    """The terms of the logp of ``given.value``, computed quickly. Invalid parameters give minus infinity or NaN."""
    separable: tuple[str, ...] = ()
    """The arguments whose element i, if they are vectors, enters only element i of `separate_terms`."""

    def separate_terms(self, given: SimpleNamespace) -> np.ndarray:
        return self.log_likelihood(given)

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        *values, size = args
        if size is not None and len(size):
            raise ValueError(f"{self.name} has no batch dimensions; its shape follows from its arguments")
        return self.draw(rng, SimpleNamespace(**dict(zip(self.arguments, values, strict=True))))


def has_likelihood(rv: Variable) -> bool:
    return hasattr(rv.owner and rv.owner.op, "log_likelihood")


class Process(pm.Continuous):
    """A panel whose value less ``offset`` follows the process. The offset has a term for each observation.

    In a model its logp has a term for each independent part of the panel; that of a bare ``.dist()`` is their sum.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        return super().__new__(cls, *args, in_model=True, **kwargs)

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Variable:
        return super().dist([*args[0], fixed(kwargs.pop("in_model", False), "bool")], **kwargs)


def terms_or_total(terms: Variable, in_model: Variable) -> Variable:
    return terms if value_of(in_model) else terms.sum()


def floats(values: Any, ndim: int = 0) -> Variable:
    """A double-precision tensor with at least ``ndim`` axes."""
    tensor = pt.as_tensor_variable(values if isinstance(values, Variable) else np.asarray(values, float))
    return pt.atleast_Nd(tensor.astype("float64"), n=ndim) if ndim else tensor.astype("float64")


def fixed(values: ArrayLike, dtype: str) -> Variable:
    """A constant that describes the layout of the data, which `value_of` reads back."""
    return pt.constant(np.asarray(values, dtype))


def value_of(tensor: Variable) -> np.ndarray:
    return tensor.data if isinstance(tensor, Constant) else Expression([tensor])({})[0]


def shape_of(tensor: Variable) -> tuple[Any, ...]:
    """A length is None if it hangs on a symbolic input, as inside a logp."""
    if None not in tensor.type.shape:
        return tensor.type.shape
    try:
        # A draw from the prior is far quicker than PyTensor's inference of shapes.
        return value_of(tensor).shape
    except Exception:
        with suppress(MissingInputError):
            return tuple(tensor.shape.eval(mode=python_mode()).tolist())
        return tensor.type.shape


def fits(shape: tuple[int | None, ...], wanted: tuple[int | None, ...]) -> bool:
    """None, on either side, stands for any length."""
    return len(shape) == len(wanted) and all(
        None in pair or pair[0] == pair[1] for pair in zip(shape, wanted, strict=True)
    )


def shaped(name: str, given: Any, meaning: str, *shapes: tuple[int | None, ...]) -> Variable:
    """As floats, if it `fits` one of the shapes."""
    shape = shape_of(tensor := floats(given))
    if not any(fits(shape, each) for each in shapes):
        raise ValueError(f"{name} has the shape {shape}, and needs {meaning}")
    return tensor


def spread_over(name: str, given: Any, default: float, **axes: int) -> Variable:
    """Broadcast to these axes."""
    shape = tuple(axes.values())
    own = shape_of(tensor := floats(np.full(shape, default) if given is None else given))
    if len(own) > len(shape) or any(
        size not in (1, wanted) for size, wanted in zip(own[::-1], shape[::-1], strict=False)
    ):
        raise ValueError(
            f"{name} has the shape {own}, and needs one that broadcasts to ({', '.join(axes)}), {shape}"
        )
    return tensor if own == shape else pt.specify_shape(tensor, own) + np.zeros(shape)


def unit_rows(name: str, given: Any, units: int) -> Variable:
    """Coefficients (unit, column) with a static shape, as the number of lags shapes the graph."""
    tensor = floats(np.empty((units, 0)) if given is None else given)
    if len(shape := shape_of(tensor)) != 2 or shape[0] not in (1, units):
        raise ValueError(
            f"{name} has the shape {shape}, and needs a row for each of {units} units and a column for each lag or term"
        )
    tensor = pt.specify_shape(tensor, shape)
    return tensor if shape[0] == units else tensor + np.zeros((units, 1))


def observation_offset(
    offset: Any, count: int, cell: Any = None, grid: tuple[int, ...] | None = None
) -> Variable:
    """One number, or a term for each observation. It may be given for the ``grid`` whose ``cell`` these are."""
    shape = shape_of(offset := floats(offset))
    if shape in ((), (1,), (count,), (None,)):
        return (
            pt.specify_shape(floats(offset, 1), 1)
            if shape == (1,) != offset.type.shape and count > 1
            else floats(offset, 1)
        )
    if (
        grid is None
        or len(shape) > len(grid)
        or any(own not in (1, size) for own, size in zip(shape[::-1], grid[::-1], strict=False))
    ):
        other = "" if grid is None else f", or a shape that broadcasts to {grid}"
        raise ValueError(
            f"offset has the shape {shape}, and needs a term for each of the {count} observations{other}"
        )
    return pt.broadcast_to(offset, grid)[tuple(map(pt.constant, np.unravel_index(cell, grid)))]


def cluster_path(path: Any, periods: int, clusters: int | None) -> Variable:
    """As (period, cluster), with length one along what it does not vary with."""
    if not isinstance(path, Variable) and not np.any(path):
        return fixed([[0]], "float64")
    shape = shape_of(path := floats(path))
    path = path.dimshuffle(0, "x") if len(shape) == 1 else floats(path, 2)
    rows, columns, *more = (*shape, 1, 1)[: max(len(shape), 2)]
    if more or 1 < (rows or 1) < periods or not (clusters is None or columns in (None, 1, clusters)):
        raise ValueError(
            f"path has the shape {shape}, and needs a row for each of {periods} periods, "
            "with one column or one for each cluster"
        )
    return path
