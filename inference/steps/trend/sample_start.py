"""While a large panel tunes, its clusters are refitted to a sample of its units, with the labels summed out.

Given its labels such a panel crawls, and two clusters may share one group of units for good while a third covers two.
"""

from collections.abc import Iterator
from itertools import product
from types import SimpleNamespace

import numpy as np

from inference.steps.labels.marginal import ClusterGuests, Marginal
from inference.steps.trend.marginal import AnchorFilters, PooledPaths
from models.graph.expression import Point
from models.kernels import hamiltonian, mode_search
from models.kernels.scalar_priors import to_walk
from models.kernels.trend.kalman import Panel

SWEEP, MOST_PARAMETERS = 50, 1000
_MOST_FILTERED, _MOST_CELLS, _RATE = 12_000_000, 120_000, 24.0
_CANDIDATES, _ROUNDS = 3, 3
_EFFORTS = (0.25,) * 4 + (0.5,)
_MARGIN = 20.0
"""Of log density. Two climbs to one top differ by less."""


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


def refitted(
    guests: ClusterGuests,
    point: Point,
    chain: SimpleNamespace,
    child: SimpleNamespace,
    panel: Panel,
    count: int,
    rng: np.random.Generator,
) -> Point:
    """The labels are left as they were, and no longer suit."""
    chain, panel = _sample(chain, panel, count, rng)
    paths = PooledPaths(child, panel, count, AnchorFilters(), _RATE, rng)
    likelihood, (values, priors) = Marginal(guests, point, chain, paths), guests.read(point)
    target, position = likelihood.local_target(priors, paths.renew), to_walk(values, priors)[:, 0]
    clusters, places = likelihood.clusters(position.size), guests.split(point, np.arange(position.size))
    target.look_at(position, _EFFORTS[0])
    if (curvature := target.curvature(position)) is None:
        return point
    jumps = hamiltonian.jumps_of(target, curvature)
    height, position = mode_search.climb(target, position, jumps, 2 * _EFFORTS)
    for _ in range(_ROUNDS):
        if not (clusters and clusters.variances.size and np.shape(places.get("level", ())) == (count,)):
            break
        target.look_at(position)
        found = likelihood.values_at(position, priors)
        sizes = paths(likelihood.chain(found), found)[1].sum(axis=(0, 1))
        tops = [
            mode_search.climb(target, each, jumps, _EFFORTS)
            for each in _resplits(clusters, position, sizes, places["level"])
        ]
        best, top = mode_search.climb(target, max(tops, key=lambda each: each[0])[1], jumps, _EFFORTS)
        if not best > height + _MARGIN:
            break
        height, position = best, top
    return guests.write(point, likelihood.values_at(position, priors)) if height > -1e300 else point
