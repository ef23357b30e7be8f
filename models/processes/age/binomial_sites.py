"""Gaussian stand-ins for binomial likelihoods in their log-odds, and the slice move that corrects for the rest."""

import math
from typing import NamedTuple

import numpy as np

from models.numerics import lanes, polya_gamma
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.processes.age import field

BALANCED = 2.0
"""Up to this log-odds, a Pólya-Gamma weight is on average less than twice the binomial information."""
WEIGHT, PULL, SUCCESSES, TRIALS, EXPANDED = range(5)
"""Given its site, a cell's log likelihood is ``pull * x - weight * x**2 / 2``, plus a remainder if it is expanded."""


def log_likelihood(log_odds: np.ndarray, successes: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return successes * log_odds - trials * (np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds))))


@kernel
def draw_sites(
    log_odds: np.ndarray,
    successes: np.ndarray,
    trials: np.ndarray,
    centre: np.ndarray,
    balanced: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """From (node, sex, age, time) to (block, sex, cell, field, lane). The last node fills the spare lanes.

    Where ``centre`` is ``balanced`` these are Pólya-Gamma weights. Elsewhere such a weight would pin the log-odds, so the
    likelihood is expanded about ``centre``. For a valid chain, that must not depend on the current ``log_odds``.
    """
    nodes, sexes, ages, times = log_odds.shape
    sites = lanes.empty((lanes.blocks_for(nodes), sexes, ages * times, 5, WIDTH))
    for node in range(nodes):
        for sex in range(sexes):
            for cell in range(ages * times):
                at = (node, sex, cell // times, cell % times)
                count, about, expanded = trials[at], centre[at], abs(centre[at]) > balanced
                if expanded:
                    odds = math.exp(-abs(about))
                    weight, share = count * odds / (1 + odds) ** 2, (1 if about > 0 else odds) / (1 + odds)
                    pull = weight * about + successes[at] - count * share
                else:
                    weight, pull = polya_gamma.draw_one(count, log_odds[at], rng), successes[at] - count / 2
                for place, value in enumerate((weight, pull, successes[at], count, 1.0 * expanded)):
                    for lane in range(node % WIDTH, node % WIDTH + 1 if node < nodes - 1 else WIDTH):
                        sites[node // WIDTH, sex, cell, place, lane] = value
    return sites


class Line(NamedTuple):
    """The log-odds that a move can reach: for each sex, its base plus its sign times the surface of a `field` state."""

    sites: np.ndarray
    base: np.ndarray
    """(block, sex, cell, lane)"""
    signs: np.ndarray
    basis: np.ndarray


@kernel
def gaussian_part(line: Line, first_precision: float) -> tuple[np.ndarray, np.ndarray]:
    """The surface's weight and pull."""
    (sites, base, signs, basis), (blocks, sexes, cells, _) = line, line.base.shape
    weight, pull = lanes.empty((blocks, cells, WIDTH)), lanes.empty((blocks, cells, WIDTH))
    for block in range(blocks):
        for cell in range(cells):
            total, shift = filled(0.0 if cell % basis.shape[1] else first_precision), filled(0)
            for sex in range(sexes):
                own = read(sites, (block, sex, cell, WEIGHT))
                total += signs[sex] ** 2 * own
                shift += signs[sex] * (
                    read(sites, (block, sex, cell, PULL)) - own * read(base, (block, sex, cell))
                )
            write(weight, (block, cell), total)
            write(pull, (block, cell), shift)
    return weight, pull


@kernel
def remainder(line: Line, block: int, surface: np.ndarray) -> Lanes:
    """The log likelihood of one block's (cell, lane) beyond its `gaussian_part`."""
    (sites, base, signs, _), found = line, filled(0)
    for sex in range(signs.size):
        for cell in range(len(surface) if signs[sex] else 0):
            x = read(base, (block, sex, cell)) + signs[sex] * read(surface, cell)
            softplus = lanes.at_least(x, 0.0) + lanes.log(1 + lanes.exp(lanes.at_most(x, -x)))
            slope = read(sites, (block, sex, cell, SUCCESSES)) - read(sites, (block, sex, cell, PULL))
            gap = x * (slope + read(sites, (block, sex, cell, WEIGHT)) * x / 2)
            gap -= read(sites, (block, sex, cell, TRIALS)) * softplus
            found += read(sites, (block, sex, cell, EXPANDED)) * gap
    return found


@kernel
def _turn(centre: np.ndarray, own: np.ndarray, fresh: np.ndarray, angles: np.ndarray, to: np.ndarray) -> None:
    """Along the ellipses of one block."""
    factors = lanes.empty((2, WIDTH))
    for lane in range(WIDTH):
        factors[0, lane], factors[1, lane] = math.cos(angles[lane]), math.sin(angles[lane])
    for at in range(len(to)):
        mean = read(centre, at)
        turned = read(factors, 0) * (read(own, at) - mean) + read(factors, 1) * (read(fresh, at) - mean)
        write(to, at, mean + turned)


@kernel
def _slice_angles(
    line: Line, block: int, centre: np.ndarray, own: np.ndarray, fresh: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Elliptical slice sampling (Murray, Adams and MacKay, 2010) among one block's surfaces."""
    levels, tried = lanes.empty((2, WIDTH)), np.empty(own.shape)
    low, high, angles = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    write(levels, 0, remainder(line, block, own))
    for lane in range(WIDTH):
        if not math.isfinite(levels[0, lane] + centre[0, lane]):
            raise FloatingPointError("the log-odds are not finite")
        levels[0, lane] -= rng.standard_exponential()
        angles[lane] = low[lane] = -2 * math.pi * rng.random()
        high[lane] = low[lane] + 2 * math.pi
    searching = True
    while searching:
        _turn(centre, own, fresh, angles, tried)
        write(levels, 1, remainder(line, block, tried))
        searching = False
        for lane in range(WIDTH):
            # A bracket that has shrunk to nothing ends the search, whatever rounding says there.
            if not levels[1, lane] >= levels[0, lane] and high[lane] - low[lane] > 1e-12:
                (low if angles[lane] < 0 else high)[lane] = angles[lane]
                angles[lane], searching = low[lane] + (high[lane] - low[lane]) * rng.random(), True
    return angles


@kernel
def redraw(line: Line, factor: field.Factor, state: np.ndarray, nodes: int, rng: np.random.Generator) -> None:
    """A slice move of ``state``, in place, about the Gaussian posterior."""
    noise, basis = np.zeros(state.shape), line.basis
    mean = field.colour(factor, noise)
    for node in range(nodes):
        for at in range(state.shape[1]):
            noise[node // WIDTH, at, node % WIDTH] = rng.standard_normal()
    fresh = field.colour(factor, noise)
    centre, own, new = (
        field.surface_of(mean, basis),
        field.surface_of(state, basis),
        field.surface_of(fresh, basis),
    )
    for block in range(len(state)):
        angles = _slice_angles(line, block, centre[block], own[block], new[block], rng)
        _turn(mean[block], state[block], fresh[block], angles, state[block])
