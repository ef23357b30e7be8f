"""The modes of a mixture's parameters: a search by splits and merges, and hops between those that it finds."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from models.kernels import hamiltonian
from models.kernels.hamiltonian import Target, inverse_of, root_of

MEASURED, SEARCHED = (10, 20, 35, 55, 80, 110), 150
"""The sweeps of tuning at which the curvature is measured, and that at which modes are sought."""
_CLIMBS, _LONGEST_CLIMB, _MOST_MODES = 20, 150, 4
_NEGLIGIBLE = 10.0
"""A mode's log mass below the heaviest's."""
_APART = 5.0
"""Standard deviations, within which two peaks are one mode."""


class Clusters(NamedTuple):
    """Where the numbers of each cluster stand in a position."""

    shapes: np.ndarray
    """(cluster, number): of its outcomes' law."""
    others: np.ndarray
    """(cluster, number)"""
    pairs: np.ndarray
    """(cluster, cluster), or with no rows."""

    def taken(self, position: np.ndarray, order: np.ndarray) -> np.ndarray:
        """With cluster k as cluster ``order[k]`` was."""
        moved = position.copy()
        for places in (self.shapes, self.others):
            moved[places] = position[places[order]]
        if self.pairs.size:
            moved[self.pairs] = position[self.pairs[np.ix_(order, order)]]
        return moved

    def resplit(self, position: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give up one cluster, and split another in two."""
        order = np.arange(len(self.shapes))
        lost, split = rng.choice(order, 2, replace=False)
        order[lost] = split
        moved, spread = self.taken(position, order), position[self.shapes].std(axis=0)
        moved[self.shapes[[lost, split]]] += np.outer([0.5, -0.5], rng.normal(0, spread))
        return moved

    def numbered_like(self, position: np.ndarray, other: np.ndarray) -> np.ndarray:
        own, wanted = position[self.shapes], other[self.shapes]
        gaps = (wanted[:, None] - own) ** 2 / (own.var(axis=0) + wanted.var(axis=0) + 1e-12)
        return self.taken(position, optimize.linear_sum_assignment(gaps.sum(axis=2))[1])


class Peak(NamedTuple):
    """The log posterior about a position, less its normal priors, which change from sweep to sweep."""

    position: np.ndarray
    height: float
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def at(cls, target: Target, position: np.ndarray) -> "Peak | None":
        (height, slope), pull = target(position), target.tightness * (target.means - position)
        if (curvature := target.curvature(position)) is None:
            return None
        return cls(position, height + pull @ (target.means - position) / 2, slope - pull, curvature)


class Mode:
    """The normal approximation that a peak gives under the present priors."""

    def __init__(self, target: Target, peak: Peak) -> None:
        self.root = root_of(peak.curvature + np.diag(target.tightness))
        self.jumps, pull = inverse_of(self.root), target.tightness * (target.means - peak.position)
        rise = self.jumps @ (peak.slope + pull)
        self.centre, self.volume = peak.position + rise @ self.jumps, -np.log(self.root.diagonal()).sum()
        self.mass = peak.height + (rise @ rise - pull @ (target.means - peak.position)) / 2 + self.volume

    def standardised(self, position: np.ndarray) -> np.ndarray:
        return (position - self.centre) @ self.root

    def distance(self, position: np.ndarray) -> float:
        return float(np.linalg.norm(self.standardised(position)))


def _nearest(modes: list[Mode], position: np.ndarray) -> int:
    return int(np.argmin([mode.distance(position) for mode in modes]))


def _climb(target: Target, start: np.ndarray, jumps: np.ndarray) -> tuple[float, np.ndarray]:
    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = target(start + step @ jumps)
        return (-height, -jumps @ slope) if np.isfinite(height + slope.sum()) else (1e300, 0 * step)

    options = {"maxfun": _LONGEST_CLIMB, "maxcor": 30, "gtol": 0.02, "ftol": 0}
    found = optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=options)
    return -found.fun, start + found.x @ jumps


def search(
    target: Target, position: np.ndarray, jumps: np.ndarray, clusters: Clusters, rng: np.random.Generator
) -> list[Peak]:
    """The modes that matter, heaviest first. Each is there in one numbering only, or it would count twice."""
    found = [_climb(target, position, jumps)]
    for _ in range(_CLIMBS):
        best = max(found, key=lambda each: each[0])
        height, top = _climb(target, clusters.resplit(best[1], rng), jumps)
        if height > best[0] - 2 * _NEGLIGIBLE:
            found.append(_climb(target, clusters.numbered_like(top, found[0][1]), jumps))
    found.sort(key=lambda each: -each[0])
    peaks, modes = list[Peak](), list[Mode]()
    for height, top in found:
        if height < found[0][0] - 2 * _NEGLIGIBLE or len(peaks) == _MOST_MODES:
            break
        if all(mode.distance(clusters.numbered_like(top, mode.centre)) > _APART for mode in modes) and (
            peak := Peak.at(target, top)
        ):
            peaks.append(peak)
            modes.append(Mode(target, peak))
    masses = np.array([mode.mass for mode in modes])
    return [peaks[at] for at in np.argsort(-masses) if masses[at] > masses.max() - _NEGLIGIBLE]


def hop(target: Target, position: np.ndarray, modes: list[Mode], rng: np.random.Generator) -> np.ndarray:
    """Propose the position in another mode that is as this one is in its own."""
    here, masses = _nearest(modes, position), np.array([mode.mass for mode in modes])

    def chances(start: int) -> np.ndarray:
        return special.softmax(np.where(np.arange(len(modes)) == start, -np.inf, masses))

    there = int(rng.choice(len(modes), p=chances(here)))
    proposal = modes[there].centre + modes[here].standardised(position) @ modes[there].jumps
    if _nearest(modes, proposal) != there:
        return position
    gain = target(proposal)[0] - target(position)[0] + modes[there].volume - modes[here].volume
    gain += np.log(chances(there)[here] / chances(here)[there])
    return proposal if gain > -rng.standard_exponential() else position


def move(
    target: Target,
    position: np.ndarray,
    clusters: Clusters | None,
    adaptation: dict[str, np.ndarray],
    tune: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """A Hamiltonian trajectory, once tuning has measured the curvature, and a hop if it has found several modes."""
    sweeps = adaptation["sweeps"] = adaptation.get("sweeps", np.zeros(())) + tune
    with np.errstate(all="ignore"):
        if tune and sweeps in MEASURED:
            hamiltonian.measure(target, position, adaptation)
        if "curvature" not in adaptation:
            return position
        if "peak position" not in adaptation:
            jumps = hamiltonian.jumps_of(target, adaptation["curvature"])
            due = tune and sweeps == SEARCHED
            peaks = search(target, position, jumps, clusters, rng) if due and clusters else []
            if not peaks:
                return hamiltonian.move(target, position, jumps, adaptation, tune, rng)
            for name in Peak._fields:
                adaptation[f"peak {name}"] = np.array([getattr(peak, name) for peak in peaks])
            position = peaks[0].position
        stored = zip(*(adaptation[f"peak {name}"] for name in Peak._fields), strict=True)
        modes = [Mode(target, Peak(*each)) for each in stored]
        here = _nearest(modes, position)
        moved = hamiltonian.move(target, position, modes[here].jumps, adaptation, tune, rng, caution=0.25)
        # The way back would take another metric.
        position = moved if _nearest(modes, moved) == here else position
        return hop(target, position, modes, rng) if modes[1:] else position
