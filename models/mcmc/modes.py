"""A multi-start search for the modes of a log density, and Metropolis jumps between them.

The search runs L-BFGS from each start, and fits a normal approximation at each distinct optimum. A jump maps the
position from one approximation to the same standardised place in another. It is the deterministic jump of Pompe,
Holmes and Łatuszyński (2020), "A framework for adaptive MCMC targeting multimodal distributions".
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from models.mcmc.curvature import Differentiable, curvature_of
from models.numerics.jit import generic, kernel

_MOST_MODES = 4
_NEGLIGIBLE = 10.0
"""A mode whose log mass is so far below the heaviest's is dropped."""
_APART = 3.0
"""Two optima within so many standard deviations are one mode."""
_FREEDOM = 7
"""The degrees of freedom of the Student-t that each standardised coordinate is taken to follow."""


class Modes(NamedTuple):
    """Normal approximations, heaviest first. A draw from one is ``centre + root @ z``, where z is standard normal."""

    centres: np.ndarray
    roots: np.ndarray
    inverse_roots: np.ndarray
    log_determinants: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Modes":
        return cls(np.empty((0, size)), np.empty((0, size, size)), np.empty((0, size, size)), np.empty(0))


def find_modes(
    log_density: Differentiable,
    starts: Iterable[np.ndarray],
    relabelled: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda position, like: position,
    prior_precision: np.ndarray | float = 0.0,
) -> Modes:
    """The modes that are reached from the starts. The curvature at the first start scales every climb.

    `curvature.with_gradient` serves for a density that has no gradient. If the density has symmetries, as a mixture's
    does, ``relabelled(position, like)`` gives the copy of a position that is nearest to another.
    """
    starts = list(starts)
    with np.errstate(all="ignore"):
        if (scaling := root_at(log_density, starts[0], prior_precision)) is None:
            return Modes.none(starts[0].size)
        optima = sorted((climb(log_density, start, scaling) for start in starts), key=lambda each: -each[0])
        highest, best = optima[0]
        heights, centres, roots = list[float](), list[np.ndarray](), list[np.ndarray]()
        for height, optimum in optima:
            # A lower optimum may make up for its height by its width.
            if not height > highest - 2 * _NEGLIGIBLE or len(centres) == _MOST_MODES:
                break
            gaps = (relabelled(optimum, centre) - centre for centre in centres)
            if any(np.linalg.norm(each) < _APART for each in map(np.linalg.solve, roots, gaps)):
                continue
            centre = relabelled(optimum, best)
            if (root := root_at(log_density, centre, prior_precision)) is not None:
                heights.append(height)
                centres.append(centre)
                roots.append(root)
    if not centres:
        return Modes.none(best.size)
    log_determinants = np.linalg.slogdet(roots)[1]
    masses = heights + log_determinants
    kept = [at for at in np.argsort(-masses) if masses[at] > masses.max() - _NEGLIGIBLE]
    return Modes(
        np.array(centres)[kept], np.array(roots)[kept], np.linalg.inv(roots)[kept], log_determinants[kept]
    )


def root_at(
    log_density: Differentiable, position: np.ndarray, prior_precision: np.ndarray | float
) -> np.ndarray | None:
    """A square root of the inverse curvature.

    It is symmetric but for the parameters' scales, so that a standardised coordinate stands for much the same
    parameter in every mode. A jump then carries a skewed tail over to the like tail.
    """
    if (curvature := curvature_of(log_density, position, prior_precision)) is None:
        return None
    precision = curvature + prior_precision * np.eye(position.size)
    scales = precision.diagonal() ** -0.5
    sizes, axes = np.linalg.eigh(precision * np.outer(scales, scales))
    return scales[:, None] * (axes / np.sqrt(sizes)) @ axes.T if sizes[0] > 0 else None


def climb(
    log_density: Differentiable, start: np.ndarray, root: np.ndarray, evaluations: int = 150
) -> tuple[float, np.ndarray]:
    """The log density and the position at which L-BFGS ends."""

    def loss(standardised: np.ndarray) -> tuple[float, np.ndarray]:
        height, gradient = log_density(start + root @ standardised)
        if not np.isfinite(height + gradient.sum()):
            return 1e300, np.zeros(start.size)
        return -height, -gradient @ root

    options = {"maxfun": evaluations, "maxcor": 30, "gtol": 0.02, "ftol": 0}
    found = optimize.minimize(loss, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    return -found.fun if found.fun < 1e300 else -np.inf, start + root @ found.x


@generic
def jump(
    log_density: Callable[..., np.ndarray],
    given: tuple,
    position: np.ndarray,
    modes: Modes,
    redrawn: np.ndarray,
    proposals: int,
    rng: np.random.Generator,
) -> None:
    """Move ``position`` (1, coordinate) in place. ``log_density`` is called as `metropolis` calls it.

    A jump keeps the standardised coordinates, but for a random half of those that ``redrawn`` marks. In few
    dimensions that makes it nearly an independence sampler, which is of use even with one mode.
    """
    density = log_density(*given, position)[0]
    for _ in range(proposals):
        proposal, log_ratio = _propose(modes, position[0], redrawn, rng)
        proposed = log_density(*given, proposal)[0]
        if proposed - density + log_ratio > -rng.standard_exponential():
            density = proposed
            for i in range(position.shape[1]):
                position[0, i] = proposal[0, i]


@kernel
def _propose(
    modes: Modes, position: np.ndarray, redrawn: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """A proposal, and the log of its Hastings ratio, which is a ratio of densities of the approximations' mixture."""
    standardised, before = standardised_in(modes, position)
    # The Gumbel-max trick draws the present mode by its share of the mixture's density.
    here, best = 0, -np.inf
    for mode in range(before.size):
        score = before[mode] - np.log(rng.standard_exponential())
        if score > best:
            here, best = mode, score
    # A jump to the same mode would go nowhere if nothing is redrawn.
    least = 0 if redrawn.any() else 1
    there = (here + least + int(rng.random() * (before.size - least))) % before.size
    proposal = np.empty((1, position.size))
    for i in range(position.size):
        if redrawn[i] and rng.random() < 0.5:
            standardised[here, i] = rng.standard_t(_FREEDOM)
    for i in range(position.size):
        proposal[0, i] = modes.centres[there, i]
        for j in range(position.size):
            proposal[0, i] += modes.roots[there, i, j] * standardised[here, j]
    after = standardised_in(modes, proposal[0])[1]
    forth, back = -np.inf, -np.inf
    for mode in range(before.size):
        forth, back = np.logaddexp(forth, after[mode]), np.logaddexp(back, before[mode])
    return proposal, back - forth


@kernel
def standardised_in(modes: Modes, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standardised position in each mode, and each approximation's log density there, with Student's tails."""
    standardised, densities = np.zeros(modes.centres.shape), -modes.log_determinants
    for mode in range(densities.size):
        for i in range(position.size):
            for j in range(position.size):
                standardised[mode, i] += modes.inverse_roots[mode, i, j] * (
                    position[j] - modes.centres[mode, j]
                )
            densities[mode] -= (_FREEDOM + 1) / 2 * np.log1p(standardised[mode, i] ** 2 / _FREEDOM)
    return standardised, densities
