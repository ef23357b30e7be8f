"""The equations of a surface's changes, in NumPy, for simulation. Parameters may have any leading axes.

Each age has a time index, which changes by its drift plus a shock. The loadings correlate and scale these changes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

CORRELATION_SPAN = 5.0
"""The correlation parameter is that of ages this many years apart."""


class Dynamics(NamedTuple):
    """The parameters of the time indices for one period, rather than one year."""

    drift_variance: np.ndarray
    damping: np.ndarray
    shock_variance: np.ndarray
    """It has a last axis of periods."""


class Loadings(NamedTuple):
    """Both have a last axis of ages."""

    scale: np.ndarray
    link: np.ndarray
    """The correlation with the age before, which is zero for the first."""

    @classmethod
    def of(cls, tilt: np.ndarray, bend: np.ndarray, correlation: np.ndarray, age: np.ndarray) -> "Loadings":
        line, curve = age_shapes(age)
        link = correlation[..., None] ** (np.diff(age, prepend=age[0]) / CORRELATION_SPAN)
        link[..., 0] = 0
        return cls(np.exp(tilt[..., None] * line + bend[..., None] * curve), link)

    def to_ages(self, indices: np.ndarray) -> np.ndarray:
        """Turn the changes of the indices (..., age, period) into those of the surface."""
        spread = indices * np.sqrt(1 - self.link**2)[..., None]
        for age in range(1, spread.shape[-2]):
            spread[..., age, :] += self.link[..., age, None] * spread[..., age - 1, :]
        return spread * self.scale[..., None]


def age_shapes(age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two Legendre polynomials over the range of ages."""
    line = (2 * age - age[0] - age[-1]) / max(age[-1] - age[0], 1)
    return line, 1.5 * line**2 - 0.5


def simulate_changes(drift: np.ndarray, dynamics: Dynamics, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The indices' changes (..., index) in each period after one whose ``drift`` is given."""
    keep = dynamics.damping[..., None]
    renewal = np.sqrt((1 - keep**2) * dynamics.drift_variance[..., None])
    for variance in np.moveaxis(dynamics.shock_variance, -1, 0):
        drift = keep * drift + renewal * rng.standard_normal(drift.shape)
        yield drift + np.sqrt(variance)[..., None] * rng.standard_normal(drift.shape)
