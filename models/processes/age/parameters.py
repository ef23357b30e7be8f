"""Metropolis for the parameters of `dynamics`, given the surfaces and with the drifts integrated out.

A series is a node's part. Its parameters are drift sd, damping, shock sd, correlation, tilt and bend, all yearly.
"""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk, log_density, to_walk
from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, filled, read, write
from models.processes.age.dynamics import CORRELATION_SPAN

DRIFT_SD, DAMPING, SHOCK_SD, CORRELATION, TILT, BEND = range(6)


class Surfaces(NamedTuple):
    changes: np.ndarray
    """(block, age, period, lane), without the cohorts' effects."""
    shapes: np.ndarray
    """(3, age): the loadings' line and curve, and the years since the age before."""
    step: float
    parameters: np.ndarray
    """(series, parameter), changed in place."""
    turbulence: np.ndarray
    """(node, period), changed in place."""


@kernel
def changes_of(value: np.ndarray, cohorts: np.ndarray) -> np.ndarray:
    """For `Surfaces`, from (node, part, age, time) and the (node, part, cell) surface of the cohorts' effects."""
    nodes, parts, ages, times = value.shape
    found = lanes.empty((lanes.blocks_for(nodes * parts), ages, times - 1, WIDTH))
    for place in range(len(found) * WIDTH):
        node, part = divmod(min(place, nodes * parts - 1), parts)
        for age in range(ages):
            for t in range(times - 1):
                explained = cohorts[node, part, age * times + t + 1] - cohorts[node, part, age * times + t]
                change = value[node, part, age, t + 1] - value[node, part, age, t]
                found[place // WIDTH, age, t, place % WIDTH] = change - explained
    return found


@kernel
def log_likelihoods(given: Surfaces) -> np.ndarray:
    """Of each series, up to a constant."""
    changes, shapes, step, (series, _) = given.changes, given.shapes, given.step, given.parameters.shape
    (blocks, ages, periods, _), own, turbulence = (
        changes.shape,
        lanes.packed(given.parameters),
        given.turbulence,
    )
    found, work, parts = (
        lanes.empty((blocks, WIDTH)),
        lanes.empty((2, periods, WIDTH)),
        series // len(turbulence),
    )
    for block in range(blocks):
        drift, shock = step * read(own, (block, DRIFT_SD)), read(own, (block, SHOCK_SD))
        keep, variance = lanes.exp(step * lanes.log(read(own, (block, DAMPING)))), drift * drift
        for lane in range(WIDTH):
            node = min(block * WIDTH + lane, series - 1) // parts
            for t in range(periods):
                work[0, t, lane] = turbulence[node, t]
        logs, squares, before = filled(0), filled(0), filled(0)
        for t in range(periods):
            noise = step * shock * shock * read(work, (0, t))
            write(work, (0, t), variance / (variance + noise))
            write(work, (1, t), 1 / (variance + noise))
            logs += ages * lanes.log(variance + noise)
            variance = keep * keep * read(work, (0, t)) * noise + (1 - keep * keep) * drift * drift
        fading = lanes.log(read(own, (block, CORRELATION))) * (1 / CORRELATION_SPAN)
        for age in range(ages):
            log_scale = read(own, (block, TILT)) * shapes[0, age] + read(own, (block, BEND)) * shapes[1, age]
            link, inverse = lanes.exp(fading * shapes[2, age]) * (1.0 if age else 0.0), lanes.exp(-log_scale)
            logs += periods * (2 * log_scale + lanes.log(1 - link * link))
            expected, total, earlier = filled(0), filled(0), max(age - 1, 0)
            for t in range(periods):
                change = inverse * read(changes, (block, age, t)) - link * before * read(
                    changes, (block, earlier, t)
                )
                surprise = change - expected
                total += surprise * surprise * read(work, (1, t))
                expected = keep * expected + keep * read(work, (0, t)) * surprise
            squares, before = squares + total / (1 - link * link), inverse
        write(found, block, -0.5 * (logs + squares))
    return found.reshape(-1)[:series]


@kernel
def _with_parameters(
    given: Surfaces, columns: np.ndarray, position: np.ndarray, priors: np.ndarray
) -> np.ndarray:
    values, density = from_walk(position, priors)
    for one in range(len(values)):
        for at in range(columns.size):
            given.parameters[one, columns[at]] = values[one, at]
    return density + log_likelihoods(given)


@kernel
def move_parameters(
    given: Surfaces, columns: np.ndarray, priors: np.ndarray, walk: Walk, moves: int, rng: np.random.Generator
) -> None:
    values = np.empty(priors.shape)
    for one in range(len(values)):
        for at in range(columns.size):
            values[one, at] = given.parameters[one, columns[at]]
    position = to_walk(values, priors)
    density = _with_parameters(given, columns, position, priors)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(walk, position, density, proposal, _with_parameters(given, columns, proposal, priors), rng)
    _with_parameters(given, columns, position, priors)


@kernel
def move_turbulence(given: Surfaces, priors: np.ndarray, rng: np.random.Generator) -> None:
    """One period at a time, with a (node, period) prior on the positive numbers."""
    turbulence, density = given.turbulence, log_likelihoods(given)
    (nodes, periods), parts = turbulence.shape, len(density) // len(turbulence)
    before, jumps = np.empty(nodes), np.empty(nodes)
    for t in range(periods):
        for node in range(nodes):
            before[node], jumps[node] = turbulence[node, t], 0.8 * rng.standard_normal()
            turbulence[node, t] *= np.exp(jumps[node])
        proposed = log_likelihoods(given)
        for node in range(nodes):
            gain = (
                jumps[node]
                + log_density(turbulence[node, t], priors[node, t])
                - log_density(before[node], priors[node, t])
            )
            for one in range(node * parts, (node + 1) * parts):
                gain += proposed[one] - density[one]
            if gain > -rng.standard_exponential():
                for one in range(node * parts, (node + 1) * parts):
                    density[one] = proposed[one]
            else:
                turbulence[node, t] = before[node]


@kernel
def trade_turbulence(
    given: Surfaces, priors: np.ndarray, shock_priors: np.ndarray, rng: np.random.Generator
) -> None:
    """Raise a node's shock sds and lower its turbulence alike: only the priors can tell."""
    turbulence, own = given.turbulence, given.parameters
    (nodes, periods), parts = turbulence.shape, len(own) // len(turbulence)
    for node in range(nodes):
        rise, density = 0.0, -np.inf
        for move in range(5):
            tried = rise + (move > 0) * rng.standard_normal() / np.sqrt(periods + parts)
            proposed, factor = tried * (parts - 2 * periods), np.exp(tried)
            for one in range(node * parts, (node + 1) * parts):
                proposed += log_density(own[one, SHOCK_SD] * factor, shock_priors[one])
            for t in range(periods):
                proposed += log_density(turbulence[node, t] / factor**2, priors[node, t])
            if proposed - density > -rng.standard_exponential():
                rise, density = tried, proposed
        for one in range(node * parts, (node + 1) * parts):
            own[one, SHOCK_SD] *= np.exp(rise)
        for t in range(periods):
            turbulence[node, t] *= np.exp(-2 * rise)


@kernel
def move_trend(
    given: Surfaces,
    columns: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    turbulence_priors: np.ndarray,
    trading: bool,
    rng: np.random.Generator,
) -> None:
    """Those ``columns`` of the parameters, and the turbulence if there are priors for it."""
    for _ in range(2):
        if columns.size:
            move_parameters(given, columns, priors, walk, 3 * columns.size, rng)
        for _ in range(2 if turbulence_priors.size else 0):
            move_turbulence(given, turbulence_priors, rng)
        for at in range(columns.size):
            if columns[at] == SHOCK_SD and turbulence_priors.size and trading:
                trade_turbulence(given, turbulence_priors, priors[:, at], rng)


@kernel
def move_sd(
    values: np.ndarray,
    priors: np.ndarray,
    squares: np.ndarray,
    count: int,
    walk: Walk,
    rng: np.random.Generator,
) -> np.ndarray:
    """The (series, 1) sd of ``count`` normal effects each, given their sums of ``squares``."""
    position, density = to_walk(values, priors), np.full(len(values), -np.inf)
    for move in range(5):
        proposal = propose(walk, position, rng) if move else position.copy()
        sd, proposed = from_walk(proposal, priors)
        for one in range(len(sd)):
            proposed[one] -= count * np.log(sd[one, 0]) + squares[one] / (2 * sd[one, 0] ** 2)
        if move:
            accept(walk, position, density, proposal, proposed, rng)
        else:
            density = proposed
    return from_walk(position, priors)[0]
