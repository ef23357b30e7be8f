"""The curvature of a log density, by finite differences. It gives HMC its metric, and each mode its shape."""

from collections.abc import Callable

import numpy as np

Differentiable = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From a position to the log density and its gradient."""

_STEP = 1e-4
_LEAST_CURVATURE = 0.3
"""Where a density is flat, the standard deviation on an unbounded scale is taken to be about two."""


def with_gradient(log_density: Callable[[np.ndarray], float]) -> Differentiable:
    """Add a gradient by central differences. The rounding error of a large sum would swamp forward ones."""

    def differentiable(position: np.ndarray) -> tuple[float, np.ndarray]:
        steps = _STEP * np.eye(position.size)
        rises = [log_density(position + step) - log_density(position - step) for step in steps]
        return log_density(position), np.array(rises) / (2 * _STEP)

    return differentiable


def curvature_of(
    log_density: Differentiable, position: np.ndarray, prior_precision: np.ndarray | float = 0.0
) -> np.ndarray | None:
    """Minus the Hessian, with negative eigenvalues turned positive, or None if it is not finite.

    The diagonal ``prior_precision`` of normal priors is left out, so that a caller can add its present value.
    """
    gradient = log_density(position)[1]
    shifted = [log_density(position + step)[1] for step in _STEP * np.eye(position.size)]
    found = (gradient - np.array(shifted)) / _STEP
    if not np.isfinite(found).all():
        return None
    floor = np.where(prior_precision + np.zeros(position.size) > 0, 0, _LEAST_CURVATURE)
    sizes, axes = np.linalg.eigh((found + found.T) / 2 - np.diag(prior_precision + floor))
    return axes * np.abs(sizes) @ axes.T + np.diag(floor)
