"""Keeps the last result of a costly calculation on arrays."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

Result = TypeVar("Result")


class LastResult(Generic[Result]):
    _last: tuple[list[np.ndarray], Result] | None = None

    def __call__(self, inputs: Sequence[np.ndarray], calculate: Callable[[], Result]) -> Result:
        """The ``inputs`` are compared by content, as PyMC's workers overwrite a point's arrays in place."""
        last = self._last
        if last is None or not all(map(np.array_equal, inputs, last[0])):
            last = self._last = [each.copy() for each in inputs], calculate()
        return last[1]
