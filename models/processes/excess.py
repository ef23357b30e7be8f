"""Top-coded outcomes: how far each true value lies above its cap."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.continuous import PositiveContinuous
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable


class ExcessRV(RandomVariable):
    name = "excess"
    signature = "->()"
    dtype = "float64"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, size: Any) -> np.ndarray:
        """A replicate is not capped, so nothing is taken off it."""
        return np.zeros(size or ())


class _Excess(PositiveContinuous):
    rv_op = ExcessRV()

    @classmethod
    def dist(cls, **kwargs: Any) -> Tensor:
        return super().dist([], **kwargs)

    def support_point(rv: Tensor, size: Tensor) -> Tensor:
        return pt.full(size, 0.1)

    def logp(value: Tensor) -> Tensor:
        return pt.switch(value < 0, -np.inf, pt.zeros_like(value))


def excess_over_cap(capped: ArrayLike, name: str = "excess") -> Tensor | float:
    """A term for each observation, which is zero unless it is ``capped``. Give a process minus this as its offset.

    The excess is flat above zero, so integrating it out leaves the probability of lying above the cap.
    """
    if not (places := np.flatnonzero(capped)).size:
        return 0.0
    excess = _Excess(name, shape=places.size)
    excess.tag.unstored = True
    return pt.set_subtensor(pt.zeros(np.size(capped))[pt.constant(places)], excess)
