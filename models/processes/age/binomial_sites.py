"""Gaussian approximations to binomial likelihoods in their log-odds, and the slice move that corrects for the rest."""

import math
from typing import NamedTuple

import numpy as np

from models.numerics import lanes, polya_gamma
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH, filled, read, write
from models.processes.age import field


class Sites(NamedTuple):
    """A cell's log likelihood is ``pull * x - weight * x**2 / 2``, plus a remainder if it is expanded.

    All arrays are (sex, block, cell, lane).
    """

    weight: np.ndarray
    pull: np.ndarray
    successes: np.ndarray
    trials: np.ndarray
    expanded: np.ndarray


@kernel
def draw_sites(
    log_odds: np.ndarray,
    successes: np.ndarray,
    trials: np.ndarray,
    centre: np.ndarray,
    expanded: np.ndarray,
    rng: np.random.Generator,
) -> Sites:
    """Draw Pólya-Gamma weights (Polson, Scott and Windle, 2013), or expand the likelihood to second order.

    For a valid chain, neither which cells are ``expanded`` nor the ``centre`` of that may depend on ``log_odds``.
    """
    weight, pull = lanes.empty(trials.shape), lanes.empty(trials.shape)
    for at in np.ndindex(trials.shape):
        if expanded[at]:
            share = 1 / (1 + math.exp(-centre[at]))
            weight[at] = trials[at] * share * (1 - share)
            pull[at] = weight[at] * centre[at] + successes[at] - trials[at] * share
        else:
            weight[at] = polya_gamma.draw_one(float(trials[at]), float(log_odds[at]), rng)
            pull[at] = successes[at] - trials[at] / 2
    return Sites(weight, pull, successes, trials, expanded)


class Line(NamedTuple):
    """The log-odds that a move can reach. A sex's are its base plus its slope times the surface of a `field` state."""

    sites: Sites
    base: np.ndarray
    """(sex, block, cell, lane)"""
    slopes: np.ndarray
    basis: np.ndarray

    def gaussian(self, first_precision: float) -> tuple[np.ndarray, np.ndarray]:
        """The weight and the pull of each cell of the surface, with the prior precision of its first values."""
        weight = np.einsum("s,sbcl->bcl", self.slopes**2, self.sites.weight)
        weight[:, :: self.basis.shape[1]] += first_precision
        return weight, np.einsum("s,sbcl->bcl", self.slopes, self.sites.pull - self.sites.weight * self.base)


@kernel
def remainder(line: Line, surface: np.ndarray) -> np.ndarray:
    """The log likelihood (block, lane) of a surface, less its Gaussian approximation."""
    weight, pull, successes, trials, expanded = line.sites
    base, slopes, found = line.base, line.slopes, lanes.empty((len(surface), WIDTH))
    for block in range(len(surface)):
        total = filled(0)
        for sex in range(2):
            for cell in range(surface.shape[1] if slopes[sex] else 0):
                at = (sex, block, cell)
                x = read(base, at) + slopes[sex] * read(surface, (block, cell))
                softplus = lanes.at_least(x, 0.0) + lanes.log(1 + lanes.exp(lanes.at_most(x, -x)))
                exact = read(successes, at) * x - read(trials, at) * softplus
                total += read(expanded, at) * (exact - x * (read(pull, at) - read(weight, at) * x * 0.5))
        write(found, block, total)
    return found


@kernel
def _on_ellipse(centre: np.ndarray, own: np.ndarray, fresh: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The point at these angles (block, lane) on the ellipse about ``centre`` from ``own`` through ``fresh``."""
    found, cosines, sines = lanes.empty(own.shape), np.cos(angles), np.sin(angles)
    for block in range(len(own)):
        for row in range(own.shape[1]):
            at = (block, row)
            turned = read(cosines, block) * (read(own, at) - read(centre, at))
            turned += read(sines, block) * (read(fresh, at) - read(centre, at))
            write(found, at, read(centre, at) + turned)
    return found


@kernel
def redraw(line: Line, factor: field.Factor, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A new state by elliptical slice sampling (Murray, Adams and MacKay, 2010) about the Gaussian posterior."""
    mean = field.colour(factor, np.zeros(state.shape))
    fresh = field.colour(factor, rng.standard_normal(state.shape))
    centre, own = field.surface_of(mean, line.basis), field.surface_of(state, line.basis)
    other, levels = field.surface_of(fresh, line.basis), remainder(line, own)
    low, high, angles = np.empty(levels.shape), np.empty(levels.shape), np.empty(levels.shape)
    for node in np.ndindex(levels.shape):
        if not math.isfinite(levels[node] + factor.log_evidence[node]):
            raise FloatingPointError("the log-odds are not finite")
        levels[node] -= rng.standard_exponential()
        angles[node] = low[node] = -2 * math.pi * rng.random()
        high[node] = low[node] + 2 * math.pi
    searching = True
    while searching:
        found, searching = remainder(line, _on_ellipse(centre, own, other, angles)), False
        for node in np.ndindex(levels.shape):
            # A bracket that has shrunk to nothing ends the search, whatever rounding says there.
            if not found[node] >= levels[node] and high[node] - low[node] > 1e-12:
                (low if angles[node] < 0 else high)[node] = angles[node]
                angles[node], searching = rng.uniform(low[node], high[node]), True
    return _on_ellipse(mean, state, fresh, angles)
