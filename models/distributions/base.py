"""The scaffolding shared by our distributions: named arguments that steps can look up."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.tensor.random.op import RandomVariable


class NamedRV(RandomVariable):
    """A random variable whose parameters have names, and whose draw is a plain NumPy function.

    One variable is a whole panel or series: there are no batch dimensions.
    """

    arguments: tuple[str, ...]
    draw: Callable[..., np.ndarray]

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        *parameters, size = args
        if size:
            raise ValueError(f"{self.name} has no batch dimensions; its shape follows from its arguments")
        return type(self).draw(rng, *parameters)
