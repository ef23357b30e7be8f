"""The priors of a panel's common level: a random walk with Student-t steps, about a drift that is an AR(1)."""

from dataclasses import dataclass

Pair = tuple[float, float]
# Yearly standard deviations, from national series up to 1978; the manual's page on income names them.
_NATIONAL, _DRIFT, _REAL_DRIFT = 0.025, 0.02, 0.012
_FREEDOM = 5
DRIFT_LASTS = 0.85
"""The share of the drift that is left a year later."""
_UNCERTAIN_SHARE = 0.25
"""Fast inflation is taken to be uncertain by at least this share of itself, however few waves show it."""


@dataclass(frozen=True)
class LevelPriors:
    """Each pair is the shape and scale of an inverse gamma distribution."""

    national_variance: Pair
    drift_variance: Pair
    drift_lasts: float
    """The share of the drift that is left a period later."""
    widened: bool = False
    """Whether the panel's own level has moved by more than the national series allow."""
    national_weight: Pair = (_FREEDOM / 2, _FREEDOM / 2 - 1)


def level_priors(years: float, deflated: bool, growth: float, variance: float) -> LevelPriors:
    """For periods of so many ``years``. Inflation is much of what moves the drift.

    ``growth`` and ``variance`` are those of the panel's common level. If that has been wilder than the national series,
    their variances grow to match. In the income models, the clusters' shocks would otherwise take up the rest as inequality.
    """
    lasts = DRIFT_LASTS**years
    # The drift is as far from zero as it is with yearly periods, and acts for the whole period.
    drift = ((_REAL_DRIFT if deflated else _DRIFT) * years) ** 2 * (1 - lasts**2) / (1 - DRIFT_LASTS**2)
    national = _NATIONAL**2 * years
    factor = max(1, max(variance, (_UNCERTAIN_SHARE * growth) ** 2) / (national + drift))
    # Countries differ most in how their drift moves, so that prior is the widest.
    return LevelPriors((3.0, 2 * national * factor), (2.0, drift * factor), lasts, factor > 1)
