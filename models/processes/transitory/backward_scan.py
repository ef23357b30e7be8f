"""The Gibbs sampler of Gerlach, Carter and Kohn (2000) for the sizes of transitory shocks, with all states integrated out.

A chain that held the gap could never turn a lasting error into a transitory shock. The scan runs backwards through the
Kalman smoother, whose score and information give the likelihood of any change in the current period's shocks.
A fall that all units share may be a common shock or a move of their factor, so those two are drawn together as well.
"""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.numerics import cholesky, lanes
from models.numerics.jit import inlined, kernel
from models.numerics.kalman import absorb, project, transform
from models.numerics.lanes import WIDTH, filled, read
from models.processes.state_space.kalman import Filtered, observe_period

SHOCK, FACTOR = range(2)
"""The directions in which a period can push the state."""
_SCORE = 2
"""The row of the score, below the information matrix of the two directions."""
_WEIGHT_PROPOSALS = 2


class Shocks(NamedTuple):
    """The transitory shocks' latent variables and their priors."""

    sizes: np.ndarray
    own_sd: np.ndarray
    own_chance: np.ndarray
    common: np.ndarray
    """The mean of all units' shocks in each period."""
    common_mean: np.ndarray
    common_sd: np.ndarray


class Factor(NamedTuple):
    """An autoregression that all units load on. One whose errors have no variance stays as it is."""

    values: np.ndarray
    errors: np.ndarray
    polynomial: np.ndarray
    """What a change of one value adds to that period's error and the next ones."""
    variance: np.ndarray
    """The errors' variance is this times their weights."""
    weights: np.ndarray
    shapes: np.ndarray
    """With the scales, these are the weights' inverse gamma priors. A weight with a shape of zero stays as it is."""
    scales: np.ndarray


@kernel
def _standardised(evidence: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The conditional precision and shift of two pushes, in units of their priors' standard deviations."""
    precision, shift = np.empty((2, 2)), np.empty(2)
    for i in range(2):
        shift[i] = sd[i] * evidence[_SCORE, i]
        for j in range(2):
            precision[i, j] = (i == j) + sd[i] * evidence[i, j] * sd[j]
    return precision, shift


@kernel
def _weight_density(
    evidence: np.ndarray, sd: np.ndarray, factor: Factor, t: int, position: np.ndarray
) -> np.ndarray:
    """The log density of the factor's log weight, with both pushes integrated out. It sets the factor's ``sd``."""
    log_weight = position[0, 0]
    sd[FACTOR] = np.sqrt(factor.variance[t] * np.exp(log_weight))
    precision, shift = _standardised(evidence, sd)
    prior = -factor.shapes[t] * log_weight - factor.scales[t] * np.exp(-log_weight)
    return np.full(1, prior + cholesky.log_evidence(precision, shift))


@kernel
def _draw_common(
    evidence: np.ndarray, shocks: Shocks, factor: Factor, t: int, walk: Walk, rng: np.random.Generator
) -> np.ndarray:
    """Draw the factor's weight, its value and the common shock from all units' ``evidence``. Return the two changes."""
    lags = min(factor.polynomial.size, factor.values.size - t)
    for lag in range(1, lags):
        scaled = factor.polynomial[lag] / (factor.variance[t + lag] * factor.weights[t + lag])
        evidence[FACTOR, FACTOR] += scaled * factor.polynomial[lag]
        evidence[_SCORE, FACTOR] -= scaled * factor.errors[t + lag]
    changes = np.array([shocks.common_mean[t] - shocks.common[t], -factor.errors[t]])
    for i in range(2):
        evidence[_SCORE, i] -= evidence[i, SHOCK] * changes[SHOCK] + evidence[i, FACTOR] * changes[FACTOR]
    sd = np.full(2, shocks.common_sd[t])
    if factor.shapes[t]:
        position = np.full((1, 1), np.log(factor.weights[t]))
        metropolis(_weight_density, (evidence, sd, factor, t), position, walk, _WEIGHT_PROPOSALS, rng)
        factor.weights[t] = np.exp(position[0, 0])
    sd[FACTOR] = np.sqrt(factor.variance[t] * factor.weights[t])
    precision, standardised = _standardised(evidence, sd)
    cholesky.draw_normal(precision, standardised, rng)
    for i in range(2):
        changes[i] += sd[i] * standardised[i]
    shocks.common[t] += changes[SHOCK]
    factor.values[t] += changes[FACTOR]
    for lag in range(lags):
        factor.errors[t + lag] += factor.polynomial[lag] * changes[FACTOR]
    return changes


@inlined
def _draw_size(
    information: float, score: float, shocks: Shocks, unit: int, t: int, noise: np.ndarray
) -> float:
    """Draw the size of a unit's own shock by the Gumbel-max trick, and return the change of its variance."""
    before, best = shocks.own_sd[unit, shocks.sizes[unit, t]] ** 2, -np.inf
    for size in range(shocks.own_chance.size):
        added = shocks.own_sd[unit, size] ** 2 - before
        widening = 1 + added * information
        key = added * score**2 / widening + np.log((shocks.own_chance[size] / noise[size]) ** 2 / widening)
        if key > best:
            shocks.sizes[unit, t], best = size, key
    return shocks.own_sd[unit, shocks.sizes[unit, t]] ** 2 - before


@kernel
def scan(
    filtered: Filtered,
    directions: np.ndarray,
    first: np.ndarray,
    restarted: int,
    shocks: Shocks,
    factor: Factor,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """Change the ``shocks`` and the ``factor`` in place. ``directions`` are (block, direction, state, lane).

    So many states are ``restarted`` at a unit's period ``first``, and earlier pushes reach it only through the others.
    """
    (units, periods), (blocks, _, size, _) = shocks.sizes.shape, directions.shape
    evidence, work = lanes.zeros((blocks, size + 1, size, WIDTH)), lanes.empty((size, size + 1, WIDTH))
    projected, added = lanes.empty((blocks, 3, 2, WIDTH)), lanes.zeros((blocks, WIDTH))
    exponentials = rng.standard_exponential((units, periods, shocks.own_chance.size))
    for t in range(periods - 1, -1, -1):
        for block in range(blocks):
            observe_period(filtered, block, t, evidence[block], work)
            project(evidence[block], directions[block], projected[block], work)
        pooled = np.zeros((3, 2))
        for unit, i, j in np.ndindex(units, 3, 2):
            pooled[i, j] += projected[unit // WIDTH, i, j, unit % WIDTH]
        changes = _draw_common(pooled, shocks, factor, t, walk, rng)
        for unit in range(units):
            block, lane = divmod(unit, WIDTH)
            own = projected[block, :, SHOCK, lane]
            score = own[_SCORE] - own[SHOCK] * changes[SHOCK] - own[FACTOR] * changes[FACTOR]
            added[block, lane] = _draw_size(own[SHOCK], score, shocks, unit, t, exponentials[unit, t])
        for block in range(blocks):
            absorb(evidence[block], directions[block, FACTOR], filled(changes[FACTOR]), filled(0), work)
            absorb(
                evidence[block], directions[block, SHOCK], filled(changes[SHOCK]), read(added, block), work
            )
            transform(evidence[block], filtered.transition[block, 0], filtered.links, True, work)
        for unit in range(units):
            if first[unit] == t:
                evidence[unit // WIDTH, :restarted, :, unit % WIDTH] = 0.0
                evidence[unit // WIDTH, :, :restarted, unit % WIDTH] = 0.0
