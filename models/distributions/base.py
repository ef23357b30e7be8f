"""The scaffolding shared by our distributions: named arguments that steps can look up."""

import weakref
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.random.op import RandomVariable

_MODELS: weakref.WeakSet[pm.Model] = weakref.WeakSet()


class NamedRV(RandomVariable):
    """A random variable whose parameters have names. One variable is a whole panel: it has no batch axes.

    A subclass sets ``name``, ``signature``, ``dtype``, ``arguments``, and a static ``draw(rng, given)``,
    where ``given`` has each argument as an attribute.
    """

    arguments: tuple[str, ...]
    draw: Callable[[np.random.Generator, SimpleNamespace], np.ndarray]

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        *values, size = args
        if size is not None and len(size):
            raise ValueError(f"{self.name} has no batch dimensions; its shape follows from its arguments")
        return self.draw(rng, SimpleNamespace(**dict(zip(self.arguments, values, strict=True))))


class Latent:
    """Mix into a distribution whose step a bare ``pm.sample()`` should find."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        rv = super().__new__(cls, *args, **kwargs)
        _MODELS.add(pm.modelcontext(None).root)
        return rv


def model_of(rv: Variable) -> pm.Model | None:
    """The model that holds a variable. PyMC asks a step for its competence without saying."""
    models = [pm.Model.get_context(error_if_none=False), *_MODELS]
    return next((model for model in models if model is not None and rv in model.rvs_to_values), None)


def floats(values: Any, ndim: int = 0) -> Variable:
    """A double-precision tensor with at least ``ndim`` axes."""
    tensor = pt.as_tensor_variable(values if isinstance(values, Variable) else np.asarray(values, float))
    return pt.atleast_Nd(tensor.astype("float64"), n=ndim) if ndim else tensor.astype("float64")


def fixed(values: ArrayLike, dtype: str) -> Variable:
    """A constant that describes the layout of the data, which `value_of` reads back."""
    return pt.constant(np.asarray(values, dtype))


def value_of(tensor: Variable) -> np.ndarray:
    return tensor.data if isinstance(tensor, Constant) else tensor.eval(mode="FAST_COMPILE")
