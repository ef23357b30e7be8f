"""A search for the modes of a mixture's parameters, by splits and merges."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from models.mcmc import hamiltonian
from models.mcmc.hamiltonian import LocalTarget, Target
from models.mcmc.peaks import NO_PAIRS, Mode, Peak, ascend, recentred, widened

_REMIXES, _RESPLITS, _MOST_ROUNDS, _LONGEST_CLIMB, _MOST_MODES = 6, 12, 6, 150, 4
_ROUGH, _FINE, _LONGEST_STAGE = (0.25, 0.25, 0.25, 0.25, 0.5, 1), (1, 2, 2), 12
"""The efforts of the stages in which a local target is climbed."""
_NEGLIGIBLE = 10.0
"""A mode's log mass below the heaviest's."""
_APART = 5.0
"""Standard deviations, within which two peaks are one mode."""
_NARROWING = 2.5
"""In the logs of variances."""
_SETTLING, _BRIEF, _THOROUGH = 20, (48, 4), (240, 8)
"""A survey's draws and curvatures: for a metric alone, and for hops."""


class Clusters(NamedTuple):
    """Where the numbers of each cluster stand in a position."""

    shapes: np.ndarray
    """(cluster, number): of its outcomes' law."""
    others: np.ndarray
    """(cluster, number)"""
    pairs: np.ndarray
    """(cluster, cluster), or with no rows."""
    variances: np.ndarray = np.empty((0, 0), int)
    """(cluster, number): those of its shapes that are logs of variances, and can stand in for one another."""

    def taken(self, position: np.ndarray, order: np.ndarray) -> np.ndarray:
        """With cluster k as cluster ``order[k]`` was."""
        moved = position.copy()
        for places in (self.shapes, self.others):
            moved[places] = position[places[order]]
        if self.pairs.size:
            moved[self.pairs] = position[self.pairs[np.ix_(order, order)]]
        return moved

    def rivals(self, position: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Starts from which a climb may reach another mode."""
        yield from self.recast(position)
        yield from self.narrowed(position)
        shapes, pairs = position[self.shapes], np.array(list(permutations(range(len(self.shapes)), 2)))
        spread = shapes.std(axis=0)

        def parted(start: np.ndarray, pair: np.ndarray) -> np.ndarray:
            start[self.shapes[pair]] += np.outer([0.5, -0.5], rng.normal(0, spread))
            return start

        # Two neighbours may divide what they share in another way.
        gaps = np.linalg.norm((shapes[pairs[:, 0]] - shapes[pairs[:, 1]]) / (spread + 1e-12), axis=1)
        for pair in np.resize(pairs[np.argsort(gaps)[:4]], (_REMIXES, 2)):
            yield parted((self.split(position, *pair) + self.split(position, *pair[::-1])) / 2, pair)
        for pair in np.resize(rng.permutation(pairs), (_RESPLITS, 2)):
            yield parted(self.split(position, *pair), pair)

    def split(self, position: np.ndarray, lost: int, split: int) -> np.ndarray:
        """With one cluster given up for a copy of another."""
        order = np.arange(len(self.shapes))
        return self.taken(position, np.where(order == lost, split, order))

    def recast(self, position: np.ndarray) -> Iterator[np.ndarray]:
        """The widest cluster with its width in each of its variances alone, and the two widest with one exchanged."""
        if self.variances.shape[1] < 2:
            return
        logs = position[self.variances]
        widest, second = self.variances[np.argsort(-logs.max(axis=1))[:2]]
        for place in widest:
            moved = position.copy()
            moved[widest], moved[place] = logs.min(axis=0), logs.max()
            yield moved
        for pair in np.column_stack([widest, second]):
            moved = position.copy()
            moved[pair] = position[pair[::-1]]
            yield moved

    def narrowed(self, position: np.ndarray) -> Iterator[np.ndarray]:
        """Each cluster in turn. It may fit a heap, such as a minimum wage, and no split is narrow enough to find one."""
        for places in self.variances if self.variances.size else ():
            moved = position.copy()
            moved[places] -= _NARROWING
            yield moved

    def partings(self, size: int) -> Iterator[np.ndarray]:
        """For each two clusters, the contrast of staying with moving between them. Once no unit moves, it costs no more."""
        for both in map(list, combinations(range(len(self.pairs)), 2)):
            contrast = np.zeros(size)
            contrast[self.pairs[both, both]], contrast[self.pairs[both, both[::-1]]] = 1, -1
            yield contrast

    def numbered_like(self, position: np.ndarray, other: np.ndarray) -> np.ndarray:
        own, wanted = position[self.shapes], other[self.shapes]
        gaps = (wanted[:, None] - own) ** 2 / (own.var(axis=0) + wanted.var(axis=0) + 1e-12)
        return self.taken(position, optimize.linear_sum_assignment(gaps.sum(axis=2))[1])


def climb(
    target: Target, position: np.ndarray, jumps: np.ndarray, efforts: Sequence[float] = _ROUGH
) -> tuple[float, np.ndarray]:
    """A local target gets a new pool for each stage, and one for its height, which the last stage would flatter."""
    if not isinstance(target, LocalTarget):
        return ascend(target, position, jumps, _LONGEST_CLIMB)
    for effort in efforts:
        target.look_at(position, effort)
        position = ascend(target, position, jumps, _LONGEST_STAGE)[1]
    target.look_at(position, 2 * efforts[-1])
    return np.nan_to_num(target(position)[0], nan=-1e300), position


def _close(position: np.ndarray, other: np.ndarray, jumps: np.ndarray, clusters: Clusters) -> bool:
    """By the clusters' shapes, one at a time: the errors of a rough top add up over hundreds of numbers."""
    gaps = (clusters.numbered_like(position, other) - other) / np.linalg.norm(jumps, axis=0)
    return bool(np.abs(gaps[clusters.shapes]).max() < _APART)


def _tops(
    target: Target, position: np.ndarray, jumps: np.ndarray, clusters: Clusters, rng: np.random.Generator
) -> list[tuple[float, np.ndarray]]:
    """Heights and positions, highest first and all numbered alike.

    A clearly higher top starts the search anew, and one that is a little higher is recast.
    """
    found = [climb(target, position, jumps, _FINE)]
    starts = clusters.rivals(found[0][1], rng)
    for _ in range(_MOST_ROUNDS):
        base_height = found[0][0]
        for start in starts:
            height, top = climb(target, start, jumps)
            known = any(height < other + 1 and _close(top, each, jumps, clusters) for other, each in found)
            if not known and height > found[0][0] - 2 * _NEGLIGIBLE:
                found.append(climb(target, clusters.numbered_like(top, found[0][1]), jumps, _FINE))
                found.sort(key=lambda each: -each[0])
            if found[0][0] > base_height + _NEGLIGIBLE:
                break
        if not (gain := found[0][0] - base_height):
            break
        starts = clusters.rivals(found[0][1], rng) if gain > _NEGLIGIBLE else clusters.recast(found[0][1])
    return found


class _Survey:
    """A short chain in one mode, whose means stand for it."""

    def __init__(
        self, target: LocalTarget, top: np.ndarray, jumps: np.ndarray, rng: np.random.Generator
    ) -> None:
        target.look_at(top)
        if (curvature := target.curvature(top)) is not None:
            jumps = hamiltonian.jumps_of(target, curvature)
        self._target, self._jumps, self._rng = target, jumps, rng
        self._tuning, self._seen = {"step": np.array(0.3), "sweeps": np.zeros(())}, [(top, *target(top))]

    @property
    def draws(self) -> np.ndarray:
        return np.array([position for position, *_ in self._seen[_SETTLING:]])

    def extend(self, draws: int) -> "_Survey":
        while len(self._seen) < _SETTLING + draws:
            if len(self._seen) % 2:
                self._target.look_at(np.mean([position for position, *_ in self._seen[-10:]], axis=0))
            self._tuning["sweeps"] = self._tuning["sweeps"] + 1
            moved = hamiltonian.move(
                self._target, self._seen[-1][0], self._jumps, self._tuning, True, self._rng, 2.0
            )
            self._seen.append((moved, *self._target(moved)))
        return self

    def apart_from(self, other: "_Survey", clusters: Clusters) -> bool:
        """Whether some number of a cluster keeps well clear of the other's, which is the surest sign in many dimensions."""
        wanted = other.draws
        own = np.array([clusters.numbered_like(each, wanted.mean(axis=0)) for each in self.draws])
        own, wanted = (
            np.quantile(each[:, clusters.shapes], [0.1, 0.5, 0.9], axis=0) for each in (own, wanted)
        )
        return bool((np.abs(own[1] - wanted[1]) > own[2] - own[0] + wanted[2] - wanted[0]).any())

    def peak(self, curvatures: int) -> Peak | None:
        positions, heights, slopes = map(np.array, zip(*self._seen[_SETTLING:], strict=True))
        self._target.look_at(centre := positions.mean(axis=0))
        curvature = self._target.curvature(*positions[:: len(positions) // curvatures])
        if curvature is None or not np.isfinite(heights).all():
            return None
        # A normal's draws lie so far below its top.
        return Peak.of(self._target, centre, heights.mean() + centre.size / 2, slopes.mean(axis=0), curvature)


def _at_tops(target: Target, tops: list[np.ndarray], clusters: Clusters) -> list[Peak]:
    peaks, modes = list[Peak](), list[Mode]()
    for top in tops:
        new = all(mode.distance(clusters.numbered_like(top, mode.centre)) > _APART for mode in modes)
        if new and len(peaks) < _MOST_MODES and (curvature := target.curvature(top)) is not None:
            peaks.append(Peak.of(target, top, *target(top), curvature))
            modes.append(Mode(target, peaks[-1]))
    return peaks


def _surveyed(
    target: LocalTarget,
    tops: list[np.ndarray],
    jumps: np.ndarray,
    clusters: Clusters,
    rng: np.random.Generator,
) -> list[Peak]:
    surveys, peaks = list[_Survey](), []
    for at, top in enumerate(tops):
        if len(surveys) < _MOST_MODES and not any(_close(top, each, jumps, clusters) for each in tops[:at]):
            survey = _Survey(target, clusters.numbered_like(top, tops[0]), jumps, rng).extend(_BRIEF[0])
            surveys += [survey] * all(survey.apart_from(each, clusters) for each in surveys)
    draws, curvatures = _THOROUGH if surveys[1:] else _BRIEF
    for at, survey in enumerate(surveys):
        survey.extend(draws)
        if all(survey.apart_from(each, clusters) for each in surveys[:at]) and (
            peak := survey.peak(curvatures)
        ):
            peaks.append(peak)
    return peaks


def search(
    target: Target,
    position: np.ndarray,
    jumps: np.ndarray,
    clusters: Clusters,
    rng: np.random.Generator,
    pairs: np.ndarray = NO_PAIRS,
) -> list[Peak]:
    """The modes that matter, heaviest first. Each is there in one numbering only, or it would count twice."""
    found = _tops(target, position, jumps, clusters, rng)
    if isinstance(target, LocalTarget):
        # Its tops are rough, and long panels' posteriors are skewed.
        tops = [top for height, top in found if height > found[0][0] - _NEGLIGIBLE]
        peaks = _surveyed(target, tops, jumps, clusters, rng)
    else:
        peaks = _at_tops(
            target, [top for height, top in found if height > found[0][0] - 2 * _NEGLIGIBLE], clusters
        )
    masses = np.array([Mode(target, peak).mass for peak in peaks])
    peaks = [peaks[at] for at in np.argsort(-masses) if masses[at] > masses.max() - _NEGLIGIBLE]
    if isinstance(target, LocalTarget):
        return peaks
    return [
        widened(target, recentred(target, peak, pairs), pairs, clusters.partings(position.size))
        for peak in peaks
    ]
