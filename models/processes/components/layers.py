"""A layer is the distribution over people of one parameter, and its members are the people's values.

A member's standard score is its distance from the layer's centre on the unbounded scale, over the layer's spread.
Holding the scores fixed while the layer changes is the non-centred parametrisation (Papaspiliopoulos, Roberts and
Sköld, 2007).
"""

import math
from typing import Any

import numpy as np

from models.mcmc.scalar_priors import bounded, unbounded
from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH

GIVEN, COMMON, INVERSE_CHI_SQUARED, TRUNCATED_NORMAL = range(4)
"""The kinds of parameter: not moved, one number for all, or independent draws from a layer of this family."""
KINDS = {"inverse_chi_squared": INVERSE_CHI_SQUARED, "truncated_normal": TRUNCATED_NORMAL}
VALUE, FIRST, SECOND, LOWER, UPPER = range(5)
"""A parameter's numbers: the common value, or its layer's two arguments, such as freedom and scale, and bounds."""


@kernel
def _log_normal_below(z: float) -> float:
    if z > -30:
        return np.log(math.erfc(-z / np.sqrt(2)) / 2)
    return -z * z / 2 - np.log(-z * np.sqrt(2 * np.pi)) + np.log1p(-1 / z**2 + 3 / z**4 - 15 / z**6)


@kernel
def _log_normal_between(low: float, high: float) -> float:
    if low > 0:
        # Mirrored into the lower tail, where the logarithm keeps its precision.
        low, high = -high, -low
    return _log_normal_below(high) + np.log1p(-np.exp(_log_normal_below(low) - _log_normal_below(high)))


@kernel
def statistics_of(kind: int, members: np.ndarray) -> tuple[float, float]:
    """The sufficient statistics: the means of the logs and of the inverses, or the mean and the variance."""
    if kind == INVERSE_CHI_SQUARED:
        return np.log(members).mean(), (1 / members).mean()
    return members.mean(), members.var()


@kernel
def mean_log_density(kind: int, numbers: np.ndarray, first: float, second: float) -> float:
    """The mean log density of members whose sufficient statistics are ``first`` and ``second``."""
    if kind == INVERSE_CHI_SQUARED:
        shape, rate = numbers[FIRST] / 2, numbers[FIRST] * numbers[SECOND] / 2
        if not shape > 0:
            return np.nan
        return shape * np.log(rate) - math.lgamma(shape) - (shape + 1) * first - rate * second
    mean, sd = numbers[FIRST], numbers[SECOND]
    mass = _log_normal_between((numbers[LOWER] - mean) / sd, (numbers[UPPER] - mean) / sd)
    return -(second + (first - mean) ** 2) / (2 * sd * sd) - np.log(sd) - mass


@kernel
def _centre_and_spread(kind: int, numbers: np.ndarray) -> tuple[float, float]:
    """Roughly the members' mean and standard deviation on their unbounded scale. Any values give an exact move."""
    if kind == INVERSE_CHI_SQUARED:
        shape = numbers[FIRST] / 2
        centre = np.log(shape * numbers[SECOND] / (shape + 0.5)) + 1 / shape
        return centre, np.sqrt(1 / shape**2 + 1 / (shape + 0.5))
    mean, sd, lower, upper = numbers[FIRST], numbers[SECOND], numbers[LOWER], numbers[UPPER]
    low, high = max((lower - mean) / sd, -1e6), min((upper - mean) / sd, 1e6)
    mass = _log_normal_between(low, high) + np.log(2 * np.pi) / 2
    at_low, at_high = np.exp(-low * low / 2 - mass), np.exp(-high * high / 2 - mass)
    variance = max(1 + low * at_low - high * at_high - (at_low - at_high) ** 2, 1e-8)
    centre = unbounded(mean + sd * (at_low - at_high), lower, upper)
    return centre, sd * np.sqrt(variance) * np.exp(-bounded(centre, lower, upper)[1])


@kernel
def standardise(kind: int, numbers: np.ndarray, members: np.ndarray, scores: np.ndarray) -> None:
    """Write the members' standard scores into ``scores``."""
    centre, spread = _centre_and_spread(kind, numbers)
    for at, member in enumerate(members):
        scores[at] = (unbounded(member, numbers[LOWER], numbers[UPPER]) - centre) / spread


@kernel
def set_members(kind: int, numbers: np.ndarray, members: np.ndarray, scores: np.ndarray, count: int) -> float:
    """Give the members these standard scores, and return the log density of the first ``count`` scores.

    Both arrays have room for whole blocks of `lanes`.
    """
    centre, spread = _centre_and_spread(kind, numbers)
    positions, log_jacobian = centre + spread * scores, 0.0
    if kind == INVERSE_CHI_SQUARED:
        logs, variances = positions.reshape((-1, WIDTH)), members.reshape((-1, WIDTH))
        for block in range(len(logs)):
            lanes.write(variances, block, lanes.exp(lanes.read(logs, block)))
        for log in positions[:count]:
            # Beyond 700, `lanes.exp` is not the exponential.
            log_jacobian += log if abs(log) < 700 else np.nan
        first, second = log_jacobian / count, (1 / members[:count]).mean()
    else:
        for at in range(count):
            members[at], log = bounded(positions[at], numbers[LOWER], numbers[UPPER])
            log_jacobian += log if numbers[LOWER] < members[at] < numbers[UPPER] else np.nan
        first, second = statistics_of(kind, members[:count])
    return log_jacobian + count * (mean_log_density(kind, numbers, first, second) + np.log(spread))


@inlined
def as_prior(kind: int, numbers: np.ndarray, prior: Any) -> None:
    """Fill a blank record of `scalar_priors` with one member's prior."""
    prior["lower"], prior["upper"] = numbers[LOWER], numbers[UPPER]
    if kind == INVERSE_CHI_SQUARED:
        prior["power"], prior["scale"] = -numbers[FIRST] / 2 - 1, numbers[FIRST] * numbers[SECOND] / 2
    else:
        prior["mean"], prior["precision"] = numbers[FIRST], numbers[SECOND] ** -2
