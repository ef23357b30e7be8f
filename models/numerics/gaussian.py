"""Draws from a normal distribution given in information form."""

import numpy as np
from scipy.linalg import lapack


def draw(precision: np.ndarray, shift: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A vector with this precision (a matrix, or its diagonal) and mean ``solve(precision, shift)``."""
    noise = rng.standard_normal(shift.size)
    if precision.ndim == 1:
        return shift / precision + noise / np.sqrt(precision)
    # LAPACK directly: SciPy's checks cost more than these small solves.
    lower, failed = lapack.dpotrf(precision, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a conditional precision matrix is not positive definite")
    whitened, _ = lapack.dtrtrs(lower, shift, lower=True)
    return lapack.dtrtrs(lower, whitened + noise, lower=True, trans=1)[0]


def log_kernel(precision: np.ndarray, shift: np.ndarray, value: np.ndarray) -> float:
    """The log density of `draw` at ``value``, up to a constant."""
    pulled = precision * value if precision.ndim == 1 else precision @ value
    return float(value @ (shift - pulled / 2))
