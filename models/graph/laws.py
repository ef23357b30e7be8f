"""A variable's distribution as plain functions of arrays, for any parameters and any number of elements."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomGeneratorType

from models.graph.expression import Expression, Point
from models.graph.operations import is_random


class Sampler:
    """Draws a random tensor, with ``given`` tensors held at a point's values."""

    def __init__(self, tensor: Variable, given: Mapping[Variable, str]) -> None:
        streams = [
            each
            for each in ancestors([tensor], blockers=given)
            if isinstance(each.type, RandomGeneratorType) and each.owner is None
        ]
        self._streams = [f"stream {at}" for at in range(len(streams))]
        self._draw = Expression([tensor], given={**given, **dict(zip(streams, self._streams, strict=True))})

    def __call__(self, point: Point, rng: np.random.Generator) -> np.ndarray:
        # PyTensor draws from a copy of a generator, so each call needs new ones.
        streams: dict[str, Any] = {name: np.random.default_rng(rng.integers(2**63)) for name in self._streams}
        return self._draw({**point, **streams})[0]


def plain_parameters(rv: Variable) -> list[Variable] | None:
    """The parameters, unless the distribution is built from others, as a mixture is."""
    op = rv.owner.op
    if isinstance(op, RandomVariable):
        return list(op.dist_params(rv.owner))
    if getattr(op, "ndim_supp", None) != 0 or "[size]" not in (getattr(op, "extended_signature", None) or ""):
        return None
    found = list(op.dist_params(rv.owner))
    return (
        None
        if any(op.ndims_params)
        or any(each.owner and is_random(each.owner) and not each.name for each in found)
        else found
    )


class Law:
    """Of a variable that has `plain_parameters`."""

    def __init__(self, rv: Variable) -> None:
        self._op, self._dtype = rv.owner.op, rv.dtype
        self._types = [each.dtype for each in plain_parameters(rv) or ()]

    def draw(
        self, parameters: Sequence[np.ndarray], size: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        if isinstance(self._op, RandomVariable):
            return np.asarray(self._op.rng_fn(rng, *parameters, size), self._dtype)
        return self._flat[0](self._point(parameters, size), rng).reshape(size)

    def typical(self, parameters: Sequence[np.ndarray], size: tuple[int, ...]) -> np.ndarray:
        """PyMC's support point, such as the mean. For independent elements."""
        return self._typical(self._point(parameters, size))[0].reshape(size)

    def logp(self, values: np.ndarray, parameters: Sequence[np.ndarray]) -> np.ndarray:
        """For independent elements."""
        return self._flat[1](self._point(parameters, values.shape) | {"value": values.ravel()})[0].reshape(
            values.shape
        )

    def _point(self, parameters: Sequence[np.ndarray], size: tuple[int, ...]) -> dict[str, np.ndarray]:
        pairs = enumerate(zip(parameters, self._types, strict=True))
        return {
            str(at): np.broadcast_to(np.asarray(each, dtype), size).ravel() for at, (each, dtype) in pairs
        }

    def _blank(self) -> Variable:
        blanks = [pt.vector(str(at), dtype=dtype) for at, dtype in enumerate(self._types)]
        return (self._op if isinstance(self._op, RandomVariable) else self._op.rv_op)(
            *blanks, size=blanks[0].shape
        )

    @cached_property
    def _flat(self) -> tuple[Sampler, Expression]:
        rv = self._blank()
        return Sampler(rv, {}), Expression(
            [pm.logp(rv, pt.vector("value", dtype=self._dtype))], checked=False
        )

    @cached_property
    def _typical(self) -> Expression:
        return Expression([support_point(self._blank())])
