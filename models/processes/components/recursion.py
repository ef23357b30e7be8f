"""One period of the Kalman filter, for single numbers or for `lanes`.

The covariance of state and effect is held in factors, as in the UD filter (Bierman, 1977):

    effect ~ N(Moments.effect, effect_variance)
    state | effect ~ N(Moments.state + regression * effect, state_variance)

No variance is then a difference, so rounding leaves it positive even after an outlier with an enormous weight.
"""

from typing import NamedTuple

from models.numerics.jit import inlined
from models.numerics.lanes import Lanes

_TINY = 1e-300
"""Added to a divisor, so that a variance may be zero."""


class Moments(NamedTuple):
    state: Lanes
    effect: Lanes
    regression: Lanes
    state_variance: Lanes
    effect_variance: Lanes


@inlined
def initial(start_variance: Lanes, loading: Lanes, effect_variance: Lanes) -> Moments:
    """The prior in a unit's first period. The arguments are the model's, which give the effect given the state."""
    covariance = loading * start_variance
    total = loading * covariance + effect_variance
    unexplained = (effect_variance + _TINY) / (total + _TINY)
    zero = 0.0 * loading
    return Moments(zero, zero, covariance / (total + _TINY), start_variance * unexplained, total)


@inlined
def predict(moments: Moments, slope: Lanes, shock_variance: Lanes) -> Moments:
    """The moments one period later."""
    state, effect, regression, state_variance, effect_variance = moments
    state_variance = slope * slope * state_variance + shock_variance
    return Moments(slope * state, effect, slope * regression, state_variance, effect_variance)


@inlined
def condition(
    moments: Moments, value: Lanes, noise_variance: Lanes, seen: Lanes
) -> tuple[Moments, Lanes, Lanes]:
    """The moments given one more value, the error of its prediction, and that error's precision.

    Where ``seen`` is zero and not one, the moments stay as they are and the precision is zero.
    """
    state, effect, regression, state_variance, effect_variance = moments
    # Given the effect, the value is normal with the mean state + exposure * effect and the variance ``inner``.
    exposure, deviation = 1 + regression, value - state
    inner = state_variance + noise_variance + _TINY
    inner_precision = seen / inner
    precision = seen / (inner + exposure * exposure * effect_variance)
    error = deviation - exposure * effect
    gain = state_variance * inner_precision
    updated = Moments(
        state + gain * deviation,
        effect + effect_variance * precision * exposure * error,
        regression - gain * exposure,
        state_variance * (noise_variance * inner_precision + (1 - seen)),
        effect_variance * (inner * precision + (1 - seen)),
    )
    return updated, error, precision
