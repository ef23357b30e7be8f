"""A trace whose deterministics are evaluated as the steps' readers are. PyMC would compile them anew for each chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.backends.ndarray import NDArray
from pytensor.graph.basic import Variable

from models.graph.expression import Expression, Point


class _Recorded:
    """Called as PyMC calls its own function: with all values, in the model's order."""

    def __init__(self, model: pm.Model, outputs: Sequence[Variable]) -> None:
        self._names, self._expression = [value.name for value in model.value_vars], Expression(outputs)

    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        return self._expression(dict(zip(self._names, values, strict=True)))


class UncompiledTrace(NDArray):
    """``pm.sample`` gives each chain a shallow copy. The first point settles its shapes."""

    @classmethod
    def of(cls, model: pm.Model, outputs: Sequence[Variable]) -> "UncompiledTrace":
        return cls(model=model, vars=outputs, fn=_Recorded(model, outputs), var_shapes={}, var_dtypes={})

    def setup(self, *arguments: Any, **options: Any) -> None:
        self.samples: dict[str, np.ndarray] = {}
        super().setup(*arguments, **options)

    def record(self, point: Point, *arguments: Any, **options: Any) -> None:
        if not self.samples:
            values = self.fn(*point.values())
            self.var_shapes = {var.name: value.shape for var, value in zip(self.vars, values, strict=True)}
            self.var_dtypes = {var.name: np.dtype(var.dtype) for var in self.vars}
            self.samples = {
                name: np.empty((self.draws, *shape), self.var_dtypes[name])
                for name, shape in self.var_shapes.items()
            }
        super().record(point, *arguments, **options)
