"""Metropolis for each unit's switching regression, with its regimes and Student's weights integrated out.

Regimes that overlap all but fix their own parameters. The likelihood is Hamilton's (1989) filter, for eight units at
once: `markov.forward_filter` would take most of a sweep.
"""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk
from models.numerics import lanes
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, filled, read, write

SEEN, PRECISION, POWER, OUTCOME = range(4)
_PROPOSALS = 80


class Switching(NamedTuple):
    """A unit's position is its variance, its intercepts and its slopes, and then the log odds of each move over staying."""

    cells: np.ndarray
    """(block, period, row, lane), with the regressors after `OUTCOME`. An error e has the log density
    ``-POWER * log(1 + PRECISION * e**2 / variance)``, or else ``-PRECISION * e**2 / variance``."""
    student: bool
    priors: np.ndarray
    """(unit, coordinate), up to the log odds."""
    concentration: np.ndarray
    """(unit, last, next), of the moves' Dirichlet priors."""


@kernel
def transitions_at(position: np.ndarray, regimes: int) -> np.ndarray:
    """The (unit, last, next) probabilities of moves."""
    found = np.empty((len(position), regimes, regimes))
    for unit in range(len(position)):
        at = position.shape[1] - regimes * (regimes - 1)
        for last in range(regimes):
            total = 0.0
            for k in range(regimes):
                found[unit, last, k] = 1.0 if k == last else np.exp(position[unit, at])
                total, at = total + found[unit, last, k], at + (k != last)
            for k in range(regimes):
                found[unit, last, k] /= total
    return found


@kernel
def log_density(given: Switching, position: np.ndarray) -> np.ndarray:
    cells, (units, regimes, _) = given.cells, given.concentration.shape
    values, density = from_walk(position[:, : given.priors.shape[1]].copy(), given.priors)
    transition = transitions_at(position, regimes)
    own, moves = lanes.packed(values), lanes.packed(transition.reshape((units, -1)))
    chances, logs = lanes.empty((regimes, WIDTH)), lanes.empty((regimes, WIDTH))
    found = lanes.empty((len(cells), WIDTH))
    for block in range(len(cells)):
        inverse, total, count, product = 1 / read(own, (block, 0)), filled(0), filled(0), filled(1)
        chances[:] = 1 / regimes
        for t in range(cells.shape[1]):
            rest, seen = read(cells, (block, t, OUTCOME)), read(cells, (block, t, SEEN))
            for column in range(1, cells.shape[2] - OUTCOME):
                rest -= read(cells, (block, t, OUTCOME + column)) * read(own, (block, regimes + column))
            best = filled(-np.inf)
            for k in range(regimes):
                error = rest - read(own, (block, 1 + k))
                square = seen * read(cells, (block, t, PRECISION)) * inverse * error * error
                log = -read(cells, (block, t, POWER)) * lanes.log(1 + square) if given.student else -square
                write(logs, k, log)
                best = lanes.at_least(best, log)
            mass = filled(0)
            for k in range(regimes):
                write(logs, k, read(chances, k) * lanes.exp(read(logs, k) - best))
                mass += read(logs, k)
            for k in range(regimes):
                ahead = filled(0)
                for last in range(regimes):
                    ahead += read(logs, last) * read(moves, (block, last * regimes + k))
                write(chances, k, ahead / mass)
            total, count = total + best + lanes.exponent(product * mass) * np.log(2), count + seen
            product = lanes.mantissa(product * mass)
        write(found, block, total + lanes.log(product) + count / 2 * lanes.log(inverse))
    for unit in range(units):
        density[unit] += found[unit // WIDTH, unit % WIDTH]
        for last in range(regimes):
            for k in range(regimes):
                density[unit] += given.concentration[unit, last, k] * np.log(transition[unit, last, k])
    return density


@kernel
def move(given: Switching, position: np.ndarray, walk: Walk, rng: np.random.Generator) -> None:
    metropolis(log_density, (given,), position, walk, _PROPOSALS, rng)
