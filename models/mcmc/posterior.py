"""A likelihood with a gradient, times `scalar_priors`, as a density on the priors' unbounded scale."""

import numpy as np

from models.mcmc.curvature import Differentiable
from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel

_STEP, _REMEMBERED = 1e-5, 32


class Posterior:
    """``likelihood`` takes the natural values, and ``priors`` is (element, 1)."""

    def __init__(self, likelihood: Differentiable, priors: np.ndarray) -> None:
        self._likelihood, self._priors = likelihood, priors
        unbounded = np.isinf(priors["lower"][:, 0]) & np.isinf(priors["upper"][:, 0])
        self.prior_precision = priors["precision"][:, 0] * unbounded
        """That of each normal prior, and zero for the others."""
        self._recent: dict[bytes, tuple[float, np.ndarray]] = {}

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        # Recent results are kept, because each move starts where the last one began or ended.
        if (key := position.tobytes()) not in self._recent:
            if len(self._recent) == _REMEMBERED:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._evaluated(position)
        return self._recent[key]

    def _evaluated(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes, prior, prior_gradient = _prior(position, self._priors)
        if not np.isfinite(prior):
            return np.nan, prior_gradient
        likelihood, gradient = self._likelihood(values)
        return likelihood + prior, gradient * slopes + prior_gradient


@kernel
def _prior(position: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The natural values and the log prior, each with its derivatives by central differences.

    Their error does not bias HMC, which is exact with any fixed function in place of the gradient.
    """
    column = position.reshape((-1, 1))
    values, density = from_walk(column, priors)
    values_up, density_up = from_walk(column + _STEP, priors)
    values_down, density_down = from_walk(column - _STEP, priors)
    slopes = (values_up[:, 0] - values_down[:, 0]) / (2 * _STEP)
    return values[:, 0].copy(), slopes, density.sum(), (density_up - density_down) / (2 * _STEP)
