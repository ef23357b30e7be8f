"""The clusters of a large panel with its labels summed out: a restart from a fit to a sample, and a move now and then.

Given its labels such a panel crawls, and two clusters may share one group of units for good while a third covers two.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from inference.steps.base import GibbsStep
from inference.steps.labels.marginal import ClusterGuests, Marginal
from inference.steps.trend.marginal import AnchorFilters, PooledPaths
from models.graph.expression import Point
from models.mcmc import hamiltonian, mode_search
from models.mcmc.scalar_priors import to_walk
from models.processes.chains.distribution import transitions_of
from models.processes.trend import label_moves
from models.processes.trend.distribution import laws_of
from models.processes.trend.kalman import Panel

MOST_PARAMETERS, MOST_SPELLS = 1000, 256
"""The second is of the longest history times the clusters, and is the bytes that each cell's filter takes."""
_RESTARTED, _MEASURED = 30, (60, 150, 400)
"""Sweeps of tuning."""
_SHARE, _SHARE_IN_TUNING, _RATE, _DURATION = 1 / 8, 1 / 4, 8.0, 1.8
"""The move costs some five other sweeps."""
_MOST_FILTERED, _MOST_CELLS, _SAMPLE_RATE = 12_000_000, 120_000, 24.0
_CANDIDATES, _ROUNDS = 3, 3
_EFFORTS = (0.25,) * 4 + (0.5,)
_MARGIN = 20.0
"""Of log density. Two climbs to one top differ by less."""

Reading = tuple[SimpleNamespace, SimpleNamespace, Panel, int]
"""The evaluated chain and trend, the trend's panel, and the number of clusters."""


class _Summed(NamedTuple):
    paths: PooledPaths
    likelihood: Marginal
    target: hamiltonian.LocalTarget
    priors: np.ndarray
    position: np.ndarray
    share: float
    """Of the panel's cells."""


def _sample(
    chain: SimpleNamespace, panel: Panel, clusters: int, rng: np.random.Generator
) -> tuple[SimpleNamespace, Panel]:
    lengths = np.diff(panel.starts)
    wanted = min(_MOST_CELLS, _MOST_FILTERED / (lengths.max() * clusters))
    units = rng.permutation(lengths.size) < max(wanted / lengths.mean(), 1)
    cells = np.repeat(units, lengths)
    rows, row = np.unique(chain.row[cells], return_inverse=True)
    own = {"design": chain.design[rows], "row": row, "first": chain.first[cells]}
    starts = np.append(0, lengths[units].cumsum())
    return SimpleNamespace(**vars(chain) | own), Panel(
        starts, panel.period[cells], panel.outcome[cells], panel.spell
    )


def _resplits(
    clusters: mode_search.Clusters, position: np.ndarray, sizes: np.ndarray, levels: np.ndarray
) -> Iterator[np.ndarray]:
    """One of the smallest clusters gives way to a half of one of those that hold most variance."""
    variances = np.exp(position[clusters.variances]).sum(axis=1)
    for split, lost in product(np.argsort(-sizes * variances)[:_CANDIDATES], np.argsort(sizes)[:_CANDIDATES]):
        if split != lost:
            moved = clusters.split(position, lost, split)
            moved[levels[[lost, split]]] += np.sqrt(variances[split]) * np.array([-0.5, 0.5])
            yield moved


class LargePanel:
    def __init__(self, guests: ClusterGuests, read: Callable[[Point], Reading]) -> None:
        self.guests, self._read, self._filters = guests, read, AnchorFilters()

    def moved(self, step: GibbsStep, point: Point) -> Point:
        with step.adapting("large") as own, np.errstate(all="ignore"):
            sweeps = own["tuned"] = own.get("tuned", np.zeros(())) + step.tune
            if step.tune and sweeps == _RESTARTED:
                return self._relabelled(step, self._refitted(point, step.rng))
            if step.tune and sweeps in _MEASURED:
                self._measure(point, own, step.rng)
            if "root" in own and step.rng.random() < (_SHARE_IN_TUNING if step.tune else _SHARE):
                return self._trajectory(step, point, own)
        return point

    def _summed(self, point: Point, rng: np.random.Generator, whole: bool = False) -> _Summed:
        chain, child, panel, count = self._read(point)
        cells, filters, rate = panel.period.size, self._filters, _RATE
        if not whole:
            (chain, panel), filters, rate = _sample(chain, panel, count, rng), AnchorFilters(), _SAMPLE_RATE
        paths, (values, priors) = (
            PooledPaths(child, panel, count, filters, rate, rng),
            self.guests.read(point),
        )
        likelihood = Marginal(self.guests, point, chain, paths)
        target = likelihood.local_target(priors, paths.renew)
        return _Summed(
            paths, likelihood, target, priors, to_walk(values, priors)[:, 0], panel.period.size / cells
        )

    def _measure(self, point: Point, own: dict[str, np.ndarray], rng: np.random.Generator) -> None:
        *_, target, _, position, share = self._summed(point, rng)
        target.look_at(position, _RATE / _SAMPLE_RATE)
        if (curvature := target.curvature(position)) is not None:
            # Every checkpoint holds it, so it is kept small.
            root = hamiltonian.root_of(curvature / share + 1e-3 * np.eye(position.size))
            own |= {"root": root[np.tril_indices_from(root)].astype(np.float32), "anchor": position}
            own |= {"step": own.get("step", np.array(0.25)), "sweeps": np.array(4.0)}

    def _trajectory(self, step: GibbsStep, point: Point, own: dict[str, np.ndarray]) -> Point:
        paths, likelihood, target, priors, position, _ = self._summed(point, step.rng, whole=True)
        root, own["sweeps"] = np.zeros((position.size, position.size)), own["sweeps"] + step.tune
        root[np.tril_indices_from(root)] = own["root"]
        target.renew([own["anchor"]])
        jumps = hamiltonian.jumps_of(target, root @ root.T)
        position = hamiltonian.move(target, position, jumps, own, step.tune, step.rng, _DURATION)
        values = likelihood.values_at(position, priors)
        drawn = paths.draw(likelihood.chain(values), values, step.rng)
        return point if drawn is None else step.write(self.guests.write(point, values), drawn)

    def _relabelled(self, step: GibbsStep, point: Point) -> Point:
        """As if states started afresh with each spell, which makes the draw forget the old labels."""
        chain, child, panel, count = self._read(point)
        labels, laws = chain.value.astype(np.int16), laws_of(child, panel.periods, count)
        label_moves.update(
            transitions_of(chain), panel._replace(spell=True), labels, laws, step.rng, step.threads
        )
        return step.write(point, labels)

    def _refitted(self, point: Point, rng: np.random.Generator) -> Point:
        paths, likelihood, target, priors, position, _ = self._summed(point, rng)
        clusters = likelihood.clusters(position.size)
        levels = self.guests.split(point, np.arange(position.size)).get("level", np.empty(0))
        target.look_at(position, _EFFORTS[0])
        if (curvature := target.curvature(position)) is None:
            return point
        climb = partial(
            mode_search.climb, target, jumps=hamiltonian.jumps_of(target, curvature), efforts=_EFFORTS
        )
        height, position = climb(climb(position)[1])
        for _ in range(_ROUNDS):
            if not (clusters and clusters.variances.size and levels.shape == clusters.shapes.shape[:1]):
                break
            target.look_at(position)
            values = likelihood.values_at(position, priors)
            sizes = paths(likelihood.chain(values), values)[1].sum(axis=(0, 1))
            tops = map(climb, _resplits(clusters, position, sizes, levels))
            best, top = climb(max(tops, key=lambda each: each[0])[1])
            if not best > height + _MARGIN:
                break
            height, position = best, top
        return self.guests.write(point, likelihood.values_at(position, priors)) if height > -1e300 else point
