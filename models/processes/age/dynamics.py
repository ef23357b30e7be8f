"""Time indices with a damped drift, which reach the ages through smooth loadings.

An index changes each period by ``step * drift + shock``. With one index for each age group, `to_ages` spreads
them so that neighbouring ages are correlated, and scales them by the loading. Parameters have any leading axes.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel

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


def age_shapes(age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two Legendre polynomials over the range of ages."""
    line = (2 * age - age[0] - age[-1]) / max(age[-1] - age[0], 1)
    return line, 1.5 * line**2 - 0.5


def age_terms(age: np.ndarray) -> np.ndarray:
    """(3, age), for kernels: `age_shapes`, and the years since the age before."""
    return _age_terms(tuple(age.tolist())).copy()


@lru_cache(8)
def _age_terms(ages: tuple[float, ...]) -> np.ndarray:
    return np.array([*age_shapes(np.array(ages)), np.diff(ages, prepend=ages[0])])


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


@kernel
def _sample_back(
    means: np.ndarray,
    variances: np.ndarray,
    drift_variance: np.ndarray,
    damping: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Turns the filtered means into a draw."""
    series, ages, periods = means.shape
    for one in range(series):
        keep = damping[one]
        for t in range(periods - 1, -1, -1):
            variance, gain = variances[one, t], 0.0
            if t < periods - 1:
                gain = keep * variance / (keep**2 * variance + (1 - keep**2) * drift_variance[one])
            spread = math.sqrt((1 - gain * keep) * variance)
            for age in range(ages):
                surprise = means[one, age, min(t + 1, periods - 1)] - keep * means[one, age, t]
                means[one, age, t] += gain * surprise + spread * rng.standard_normal()


def draw_drift(changes: np.ndarray, dynamics: Dynamics, rng: np.random.Generator) -> np.ndarray:
    """Forward filtering, backward sampling."""
    (drift, variances, _), (ages, periods) = filter_drift(changes, dynamics), changes.shape[-2:]
    own = dynamics.drift_variance.flatten(), dynamics.damping.flatten()
    _sample_back(drift.reshape(-1, ages, periods), variances.reshape(-1, periods), *own, rng)
    return drift


def simulate_changes(drift: np.ndarray, dynamics: Dynamics, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The indices' changes (..., index) in each period after one whose ``drift`` is given."""
    keep = dynamics.damping[..., None]
    renewal = np.sqrt((1 - keep**2) * dynamics.drift_variance[..., None])
    for variance in np.moveaxis(dynamics.shock_variance, -1, 0):
        drift = keep * drift + renewal * rng.standard_normal(drift.shape)
        yield drift + np.sqrt(variance)[..., None] * rng.standard_normal(drift.shape)
