"""Metropolis-within-Gibbs for the variances of a panel's shocks, a period at a time, with all states integrated out.

A large move can be a transitory shock or a lasting error, and a chain that conditions on either never leaves it. So
both variances are drawn from the marginal likelihood, as in Gerlach, Carter and Kohn (2000). The scan runs backwards
through the Kalman smoother, whose score and information give that likelihood for any change in the current period.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read, write
from models.numerics.smoother import absorb, before_transition, observe, project

ERROR, SHOCK, FACTOR = range(3)
"""The directions in which a period can push the state."""
_JUMP = 2.5
"""Of a weight's logarithm. It must reach from an ordinary error to an outlier."""
_OUTLYING, _TRIES = 2, 8
"""A cell's weight gets so many proposals if its error is beyond so many standard deviations. Others mix by their own step."""


class Filtered(NamedTuple):
    """A `Filter` of one series a unit, in lanes. The system does not vary with time."""

    first: np.ndarray
    transition: np.ndarray
    links: np.ndarray
    design: np.ndarray
    gains: np.ndarray
    precisions: np.ndarray
    innovations: np.ndarray
    directions: np.ndarray
    """(block, direction, state, lane)"""
    outlasting: np.ndarray
    """Whether each state is one that a unit's start does not reset."""


class Weights(NamedTuple):
    """Factors of a variance, with their inverse gamma priors. One with a shape of zero stays as it is."""

    values: np.ndarray
    shapes: np.ndarray
    scales: np.ndarray


class Shocks(NamedTuple):
    """The law of the transitory shocks, and its latent variables."""

    sizes: np.ndarray
    own_sd: np.ndarray
    own_chance: np.ndarray
    mean: np.ndarray
    """By period: what all units' shocks share."""
    prior_mean: np.ndarray
    prior_variance: np.ndarray


class Factor(NamedTuple):
    """An autoregression that all units load on, or empty arrays."""

    values: np.ndarray
    errors: np.ndarray
    variance: np.ndarray
    polynomial: np.ndarray
    """What a change of one value adds to that period's error and the next ones."""
    weights: Weights


@inlined
def _widen(evidence: np.ndarray, at: int, added: float) -> float:
    """Add to the variance in one direction, and give the gain in log likelihood.

    ``evidence`` is the information matrix of the three directions, with their score as a fourth row. Both change.
    """
    ratio = 1 + added * evidence[at, at]
    if not ratio > 0:
        return -np.inf
    column = (evidence[0, at], evidence[1, at], evidence[2, at], evidence[3, at])
    for i in range(4):
        for j in range(3):
            evidence[i, j] -= added / ratio * column[i] * column[j]
    return (added / ratio * column[3] ** 2 - np.log(ratio)) / 2


@inlined
def _shift(evidence: np.ndarray, at: int, added: float) -> float:
    """The same for the mean."""
    gain = added * (evidence[3, at] - added * evidence[at, at] / 2)
    for j in range(3):
        evidence[3, j] -= added * evidence[at, j]
    return gain


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(4):
        for j in range(3):
            target[i, j] = source[i, j]


@inlined
def _proposal(shape: float, scale: float, value: float, noise: float) -> tuple[float, float]:
    """The ratio of a proposed weight to the present one, and the log ratio of their priors on the walk's scale."""
    if not shape:
        return 1.0, 0.0
    ratio = np.exp(_JUMP * noise)
    return ratio, -shape * _JUMP * noise - scale / value * (1 / ratio - 1)


@kernel
def _common_evidence(
    units: np.ndarray,
    variance: np.ndarray,
    shocks: Shocks,
    factor: Factor,
    t: int,
    ratios: np.ndarray,
    work: np.ndarray,
) -> float:
    """The log likelihood, up to a constant, if the errors' common weight and the factor's change by these ratios.

    The shocks' mean and the factor are integrated out. ``work[0]`` is left with the evidence on their changes, and
    ``work[1]`` with the prior mean and variance of those.
    """
    pooled, prior, own, gain = work[0], work[1], work[2], 0.0
    work[:] = 0.0
    for unit in range(len(units)):
        _copy(units[unit], own)
        if ratios[0] != 1:
            gain += _widen(own, ERROR, (ratios[0] - 1) * variance[unit, t])
        for i in range(1, 4):
            for j in range(1, 3):
                pooled[i, j] += own[i, j]
    prior[0, SHOCK], prior[1, SHOCK] = shocks.prior_mean[t] - shocks.mean[t], shocks.prior_variance[t]
    if factor.values.size:
        prior[0, FACTOR], prior[1, FACTOR] = -factor.errors[t], ratios[1] * factor.variance[t]
        for lag in range(1, min(factor.polynomial.size, factor.values.size - t)):
            scaled = factor.polynomial[lag] / factor.variance[t + lag]
            pooled[FACTOR, FACTOR] += scaled * factor.polynomial[lag]
            pooled[3, FACTOR] -= scaled * factor.errors[t + lag]
    for at in (SHOCK, FACTOR):
        gain += _shift(pooled, at, prior[0, at]) + _widen(pooled, at, prior[1, at])
    return gain


@kernel
def _draw_shifts(pooled: np.ndarray, prior: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The changes of the shocks' mean and of the factor, from what `_common_evidence` leaves."""
    shifts, variance = prior[0] + prior[1] * pooled[3], prior[1] - prior[1] ** 2 * np.diag(pooled[:3])
    slope = -prior[1, SHOCK] * prior[1, FACTOR] * pooled[SHOCK, FACTOR] / max(variance[SHOCK], 1e-300)
    noise = np.sqrt(max(variance[SHOCK], 0.0)) * rng.standard_normal()
    rest = np.sqrt(max(variance[FACTOR] - slope**2 * variance[SHOCK], 0.0))
    shifts[SHOCK] += noise
    shifts[FACTOR] += slope * noise + rest * rng.standard_normal()
    return shifts


@kernel
def _move_common(
    units: np.ndarray,
    variance: np.ndarray,
    shocks: Shocks,
    common: Weights,
    factor: Factor,
    t: int,
    changes: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw what all units share in period t, and set each unit's ``changes`` of the (mean or variance, direction)."""
    work, ratios = np.empty((3, 4, 3)), np.ones(2)
    density = _common_evidence(units, variance, shocks, factor, t, ratios, work)
    for at, weights in enumerate((common, factor.weights)):
        if weights.values.size and weights.shapes[t]:
            ratios[at], gain = _proposal(
                weights.shapes[t], weights.scales[t], weights.values[t], rng.standard_normal()
            )
            proposed = _common_evidence(units, variance, shocks, factor, t, ratios, work)
            if gain + proposed - density > -rng.standard_exponential():
                density = proposed
            else:
                ratios[at] = 1
    _common_evidence(units, variance, shocks, factor, t, ratios, work)
    shifts = _draw_shifts(work[0], work[1], rng)
    for unit in range(len(units)):
        changes[unit, 0] = shifts
        changes[unit, 1, ERROR], changes[unit, 1, SHOCK] = (ratios[0] - 1) * variance[unit, t], 0
        variance[unit, t] *= ratios[0]
    shocks.mean[t] += shifts[SHOCK]
    common.values[t] *= ratios[0]
    if factor.values.size:
        factor.values[t] += shifts[FACTOR]
        factor.weights.values[t] *= ratios[1]
        factor.variance[t] *= ratios[1]
        for lag in range(min(factor.polynomial.size, factor.values.size - t)):
            factor.errors[t + lag] += factor.polynomial[lag] * shifts[FACTOR]


@inlined
def _sum_sizes(
    evidence: np.ndarray,
    added: float,
    sds: np.ndarray,
    log_chances: np.ndarray,
    work: np.ndarray,
    logs: np.ndarray,
) -> float:
    """The log likelihood with so much added to the error's variance, and the size of the own shock summed out.

    ``evidence`` is without any own shock. ``logs`` is left with the cumulative chances of the sizes.
    """
    _copy(evidence, work[0])
    gain, top, total = _widen(work[0], ERROR, added), -np.inf, 0.0
    for size in range(logs.size):
        _copy(work[0], work[1])
        logs[size] = log_chances[size] + _widen(work[1], SHOCK, sds[size] ** 2)
        top = max(top, logs[size])
    for size in range(logs.size):
        logs[size] = total = total + np.exp(logs[size] - top)
    for size in range(logs.size):
        logs[size] /= total
    return gain + top + np.log(total)


@kernel
def _move_own(
    units: np.ndarray,
    variance: np.ndarray,
    shocks: Shocks,
    weights: Weights,
    t: int,
    changes: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each unit's weight and the size of its own shock, and add to the ``changes``."""
    work, own, chances = np.empty((2, 4, 3)), np.empty((4, 3)), np.log(shocks.own_chance)
    cumulative = np.empty((2, chances.size))
    for unit in range(len(units)):
        sds, weight, unweighted = (
            shocks.own_sd[unit],
            weights.values[unit, t],
            variance[unit, t] / weights.values[unit, t],
        )
        # From here on the evidence is that under a weight of one and no own shock, whatever these now are.
        _copy(units[unit], own)
        for at in range(3):
            _shift(own, at, changes[unit, 0, at])
        _widen(own, ERROR, changes[unit, 1, ERROR] + unweighted * (1 - weight))
        _widen(own, SHOCK, -(sds[shocks.sizes[unit, t]] ** 2))
        density, kept = _sum_sizes(own, unweighted * (weight - 1), sds, chances, work, cumulative[0]), 0
        outlying = (
            own[3, ERROR] ** 2 > _OUTLYING**2 * own[ERROR, ERROR]
            or own[3, SHOCK] ** 2 > _OUTLYING**2 * own[SHOCK, SHOCK]
        )
        for _ in range(_TRIES if outlying and weights.shapes[unit, t] else 0):
            ratio, gain = _proposal(
                weights.shapes[unit, t], weights.scales[unit, t], weight, rng.standard_normal()
            )
            proposed = _sum_sizes(
                own, unweighted * (weight * ratio - 1), sds, chances, work, cumulative[1 - kept]
            )
            if gain + proposed - density > -rng.standard_exponential():
                weight, density, kept = weight * ratio, proposed, 1 - kept
        size = np.searchsorted(cumulative[kept, :-1], rng.random())
        changes[unit, 1, ERROR] += unweighted * weight - variance[unit, t]
        changes[unit, 1, SHOCK] += sds[size] ** 2 - sds[shocks.sizes[unit, t]] ** 2
        variance[unit, t], weights.values[unit, t], shocks.sizes[unit, t] = unweighted * weight, weight, size


@kernel
def scan(
    filtered: Filtered,
    variance: np.ndarray,
    shocks: Shocks,
    weights: Weights,
    common: Weights,
    factor: Factor,
    rng: np.random.Generator,
) -> None:
    """``variance`` is the errors', by unit and period. It changes in place, as do the latent variables."""
    (count, periods), (blocks, _, size, _) = variance.shape, filtered.directions.shape
    # For each block, the information matrix of the state with its score as a last row.
    smoothed, work = lanes.zeros((blocks, size + 1, size, WIDTH)), lanes.empty((size + 1, size, WIDTH))
    projected, added = lanes.empty((4, 3, WIDTH)), lanes.zeros((2, WIDTH))
    units, changes = np.empty((count, 4, 3)), np.zeros((count, 2, 3))
    for t in range(periods - 1, -1, -1):
        for block in range(blocks):
            observe(
                smoothed[block],
                filtered.design[min(block, len(filtered.design) - 1), 0, 0],
                filtered.gains[block, t, 0],
                read(filtered.precisions, (block, t, 0)),
                read(filtered.innovations, (block, t, 0)),
                work,
            )
            project(smoothed[block], filtered.directions[block], projected, work)
            for unit in range(block * WIDTH, min(count, (block + 1) * WIDTH)):
                _copy(projected[:, :, unit % WIDTH], units[unit])
        _move_common(units, variance, shocks, common, factor, t, changes, rng)
        _move_own(units, variance, shocks, weights, t, changes, rng)
        for block in range(blocks):
            own = range(block * WIDTH, min(count, (block + 1) * WIDTH))
            for at in range(3 if factor.values.size else 2):
                write(added, 0, filled(0))
                write(added, 1, filled(0))
                for unit in own:
                    added[0, unit % WIDTH], added[1, unit % WIDTH] = (
                        changes[unit, 0, at],
                        changes[unit, 1, at],
                    )
                absorb(smoothed[block], filtered.directions[block, at], read(added, 0), read(added, 1), work)
            before_transition(smoothed[block], filtered.transition[block, 0], filtered.links, work)
            for unit in own:
                for i in range(size if filtered.first[unit] == t else 0):
                    if not filtered.outlasting[i]:
                        smoothed[block, i, :, unit % WIDTH] = smoothed[block, :, i, unit % WIDTH] = 0.0
