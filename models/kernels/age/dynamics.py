"""Time indices with a damped drift, which reach the ages through smooth loadings.

An index changes each period by ``step * drift + shock``. With one index for each age group, `to_ages` spreads
them so that neighbouring ages are correlated, and scales them by the loading. Parameters have any leading axes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.kernels.jit import kernel

CORRELATION_SPAN = 5.0
"""The correlation parameter is that of ages this many years apart."""


class Dynamics(NamedTuple):
    """Per period, not per year."""

    drift_variance: np.ndarray
    damping: np.ndarray
    shock_variance: np.ndarray
    """With a last axis of periods."""

    @classmethod
    def of(
        cls,
        drift_sd: np.ndarray,
        damping: np.ndarray,
        shock_sd: np.ndarray,
        turbulence: np.ndarray,
        step: float,
    ) -> "Dynamics":
        """From yearly parameters (node, part), and ``turbulence`` (node, period)."""
        return cls(
            (step * drift_sd) ** 2, damping**step, step * shock_sd[..., None] ** 2 * turbulence[..., None, :]
        )

    def covariance(self) -> np.ndarray:
        """Of an index's changes."""
        period = np.arange(self.shock_variance.shape[-1])
        fading = self.drift_variance[..., None] * self.damping[..., None] ** period
        covariance = fading[..., np.abs(period[:, None] - period)]
        covariance[..., period, period] += self.shock_variance
        return covariance


class Loadings(NamedTuple):
    """Both have a last axis of ages."""

    scale: np.ndarray
    link: np.ndarray
    """The correlation with the age before; zero for the first."""

    @classmethod
    def of(cls, tilt: np.ndarray, bend: np.ndarray, correlation: np.ndarray, age: np.ndarray) -> "Loadings":
        line, curve = age_shapes(age)
        link = correlation[..., None] ** (np.diff(age, prepend=age[0]) / CORRELATION_SPAN)
        link[..., 0] = 0
        return cls(np.exp(tilt[..., None] * line + bend[..., None] * curve), link)

    def to_ages(self, indices: np.ndarray) -> np.ndarray:
        """For an array (..., age, period)."""
        spread = indices * np.sqrt(1 - self.link**2)[..., None]
        for age in range(1, spread.shape[-2]):
            spread[..., age, :] += self.link[..., age, None] * spread[..., age - 1, :]
        return spread * self.scale[..., None]

    def to_indices(self, by_age: np.ndarray) -> np.ndarray:
        """The inverse of `to_ages`."""
        unit = by_age / self.scale[..., None]
        return (unit - self.link[..., None] * np.roll(unit, 1, axis=-2)) / np.sqrt(1 - self.link**2)[
            ..., None
        ]

    def log_determinant(self) -> np.ndarray:
        """Of `to_ages`, for one period."""
        return (np.log(self.scale) + np.log1p(-(self.link**2)) / 2).sum(axis=-1)

    def precision(self) -> tuple[np.ndarray, np.ndarray]:
        """Across ages: the diagonal, and each age's entry with the next."""
        own, link = 1 / (1 - self.link**2), np.roll(self.link, -1, axis=-1)
        following = link / (1 - link**2)
        return (own + link * following) / self.scale**2, -following / self.scale / np.roll(
            self.scale, -1, axis=-1
        )


def age_shapes(age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two Legendre polynomials over the range of ages."""
    line = (2 * age - age[0] - age[-1]) / max(age[-1] - age[0], 1)
    return line, 1.5 * line**2 - 0.5


@kernel
def _filter(
    changes: np.ndarray, drift_variance: np.ndarray, damping: np.ndarray, shock_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    series, ages, periods = changes.shape
    means, variances, log_density = np.empty(changes.shape), np.empty((series, periods)), np.zeros(series)
    for one in range(series):
        variance, keep = drift_variance[one], damping[one]
        for t in range(periods):
            total = variance + shock_variance[one, t]
            gain, squares = variance / total, 0.0
            for age in range(ages):
                expected = keep * means[one, age, t - 1] if t else 0.0
                surprise = changes[one, age, t] - expected
                means[one, age, t] = expected + gain * surprise
                squares += surprise**2
            log_density[one] -= (squares / total + ages * math.log(2 * math.pi * total)) / 2
            variances[one, t] = gain * shock_variance[one, t]
            variance = keep**2 * variances[one, t] + (1 - keep**2) * drift_variance[one]
    return means, variances, log_density


def filter_drift(changes: np.ndarray, dynamics: Dynamics) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the indices' changes (..., index, period): filtered means, their variance, and the log density."""
    *lead, ages, periods = changes.shape
    means, variances, log_density = _filter(
        np.array(changes, order="C").reshape(-1, ages, periods),
        dynamics.drift_variance.flatten(),
        dynamics.damping.flatten(),
        np.array(dynamics.shock_variance, order="C").reshape(-1, periods),
    )
    return means.reshape(changes.shape), variances.reshape(*lead, 1, periods), log_density.reshape(lead)


def draw_drift(changes: np.ndarray, dynamics: Dynamics, rng: np.random.Generator) -> np.ndarray:
    """Forward filtering, backward sampling."""
    means, variances, _ = filter_drift(changes, dynamics)
    keep = dynamics.damping[..., None, None]
    gain = keep * variances / (keep**2 * variances + (1 - keep**2) * dynamics.drift_variance[..., None, None])
    gain[..., -1] = 0
    kept = 1 - gain * keep
    drift = kept * means + np.sqrt(kept * variances) * rng.standard_normal(means.shape)
    for t in range(drift.shape[-1] - 2, -1, -1):
        drift[..., t] += gain[..., t] * drift[..., t + 1]
    return drift


def simulate_changes(drift: np.ndarray, dynamics: Dynamics, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The indices' changes (..., index) in each period after one whose ``drift`` is given."""
    keep = dynamics.damping[..., None]
    renewal = np.sqrt((1 - keep**2) * dynamics.drift_variance[..., None])
    for variance in np.moveaxis(dynamics.shock_variance, -1, 0):
        drift = keep * drift + renewal * rng.standard_normal(drift.shape)
        yield drift + np.sqrt(variance)[..., None] * rng.standard_normal(drift.shape)
