"""The gap that transitory shocks leave in a level, and what it adds to growth. Arrays end in (unit, period)."""

from types import SimpleNamespace

import numpy as np
from scipy import signal, special


def started(first: np.ndarray, periods: int) -> np.ndarray:
    """Whether each period is a unit's ``first`` or a later one."""
    return np.arange(periods) >= first[:, None]


def moving_sums(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """``sum(weights[..., k] * values[..., t - k])``, with zeros before the first period."""
    found = weights[..., :1] * values
    for lag in range(1, weights.shape[-1]):
        found[..., lag:] += weights[..., lag, None] * values[..., :-lag]
    return found


def response(window: np.ndarray) -> np.ndarray:
    """The weights on the latest gaps in a value that is ``window`` times the latest rates of growth."""
    return np.convolve(window, [1.0, -1.0])


def added_growth(gap: np.ndarray, first: np.ndarray, window: np.ndarray) -> np.ndarray:
    """What the gap adds to the values. A unit's gap counts from its period ``first``."""
    return moving_sums(gap * started(first, gap.shape[-1]), response(window))


def known_sd(given: SimpleNamespace) -> np.ndarray:
    """The part of the shocks' standard deviation that comes from outbreaks and their aftershocks."""
    return np.sqrt(signal.lfilter([1.0], [1.0, -(float(given.aftershock) ** 2)], given.outbreak_sd**2))


def shocks(given: SimpleNamespace) -> np.ndarray:
    """The shocks of an evaluated `Transitory`, less their common mean."""
    active = started(given.first, given.value.shape[1])
    carried = np.pad(given.decay * given.value * active, ((0, 0), (1, 0)))[:, :-1]
    return given.value - carried - active * given.outbreak * given.common_shock


def log_weights(given: SimpleNamespace) -> np.ndarray:
    """The joint log density of each cell's shock and of the size of its own part, as (size, unit, period)."""
    active = started(given.first, given.value.shape[1])
    own = np.where(active, given.own_sd.T[..., None], given.own_sd[:, :1])
    variance = own**2 + active * known_sd(given) ** 2
    chances = np.log(given.own_chance)[:, None, None]
    return chances - (np.log(2 * np.pi * variance) + shocks(given) ** 2 / variance) / 2


def log_density(given: SimpleNamespace) -> float:
    return float(special.logsumexp(log_weights(given), axis=0).sum())


def draw_sizes(given: SimpleNamespace, rng: np.random.Generator) -> np.ndarray:
    """Draw the size of each shock's own part, given the shock."""
    logs = log_weights(given)
    totals = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    return (totals[:-1] < totals[-1] * rng.random(logs.shape[1:])).sum(axis=0)


def draw_sd(given: SimpleNamespace, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The standard deviation of new shocks, from its ``known`` part and a draw of the rest."""
    shape = (*given.own_sd.shape[:-1], known.shape[-1])
    sizes = (given.own_chance.cumsum(axis=-1)[..., :-1] < rng.random((*shape, 1))).sum(axis=-1)
    own = np.take_along_axis(given.own_sd, sizes, axis=-1)
    return np.hypot(own, known)


def simulate(
    last: np.ndarray,
    decay: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The gaps that follow the ``last`` ones. ``mean`` and ``sd`` are those of each cell's shock."""
    gap = rng.normal(mean, sd)
    for t in range(gap.shape[-1]):
        gap[..., t] += decay * (gap[..., t - 1] if t else last)
    return gap
