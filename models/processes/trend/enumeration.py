"""A switching local trend with its labels integrated out too, by summing over every path of a short panel.

Paths form a tree, whose node ``K * parent + 1 + label`` follows ``parent``. A cell's outcome in a cluster depends on
the earlier cells in that cluster. These and the cell itself are the bits of a *mask*; mask zero explains nothing.
Units with one pattern of periods and gaps share every regression on a mask, and go through the tree in `lanes`.
"""

from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, filled, read, write
from models.numerics.markov import Chain, choose
from models.processes.trend import kalman
from models.processes.trend.kalman import F_AA, F_AB, LOG_2PI, MEAN, NOISE, P_AA, P_AB, Panel

_MOST_NODES_A_CELL = 500
_LONGEST = 12


class Pattern(NamedTuple):
    periods: np.ndarray
    firsts: np.ndarray
    """The first cell of each unit that has it."""
    masks: np.ndarray
    """Those that occur, in rising order."""
    edges: np.ndarray
    """For each node, the kind of edge that leads to it. There are far fewer kinds than nodes."""
    slots: np.ndarray
    """For each kind of edge, ``mask * K + label``."""
    moves: np.ndarray
    """For each kind of edge, its place in a list by depth, last label if there is one, and label."""


class Patterns(NamedTuple):
    """End to end, so that one call of a kernel takes them all."""

    joined: Pattern
    starts: np.ndarray
    """(pattern and one more, field)"""


def patterns_of(panel: Panel, clusters: int) -> Patterns | None:
    """None if there are too many paths."""
    firsts, lengths = panel.starts[:-1], np.diff(panel.starts)
    if lengths.max() > _LONGEST or (float(clusters) ** lengths).sum() > _MOST_NODES_A_CELL * lengths.sum():
        return None
    found, work = [], 0
    for length in np.unique(lengths):
        own = firsts[lengths == length]
        cells = own[:, None] + np.arange(length)
        keys, which = np.unique(
            2 * panel.period[cells] + ~np.isnan(panel.outcome[cells]), axis=0, return_inverse=True
        )
        for at, key in enumerate(keys):
            slots, moves = _tree((key % 2).astype(bool), clusters, panel.spell)
            masks = np.setdiff1d(slots // clusters, [0])
            kinds, edges = np.unique([slots, moves], axis=1, return_inverse=True)
            tree = (each.ravel().astype(np.uint32) for each in (edges, *kinds))
            found.append(Pattern((key // 2).astype(np.int64), own[which.ravel() == at], masks, *tree))
            work += WIDTH * (
                lanes.blocks_for(found[-1].firsts.size) * slots.size + clusters * 2**length * length**2 // 4
            )
    if work > 2 * _MOST_NODES_A_CELL * lengths.sum() + 100_000:
        return None
    sizes = [[0] * len(Pattern._fields), *([each.size for each in pattern] for pattern in found)]
    return Patterns(Pattern(*map(np.concatenate, zip(*found, strict=True))), np.cumsum(sizes, axis=0))


def _tree(seen: np.ndarray, clusters: int, spell: bool) -> tuple[np.ndarray, np.ndarray]:
    slots, moves = [np.zeros(1, int)], [np.zeros(1, int)]
    for depth in range(seen.size):
        paths = np.indices((clusters,) * (depth + 1)).reshape(depth + 1, -1)
        same = paths == paths[-1]
        if spell:
            same = np.logical_and.accumulate(same[::-1])[::-1]
        masks = (seen[: depth + 1] * 2 ** np.arange(depth + 1)) @ same * seen[depth]
        slots.append(masks * clusters + paths[-1])
        moves.append(((depth - 1) * clusters + paths[-2] + 1 if depth else 0) * clusters + paths[-1])
    return np.concatenate(slots), np.concatenate(moves)


@kernel
def covariances(laws: np.ndarray) -> np.ndarray:
    """(cluster, period, period), of one unit's outcomes."""
    periods, clusters, _ = laws.shape
    found = np.empty((clusters, periods, periods))
    for k in range(clusters):
        for t in range(periods):
            for s in range(t + 1):
                own = laws[t - s, k, F_AA] * laws[s, k, P_AA] + laws[t - s, k, F_AB] * laws[s, k, P_AB]
                found[k, t, s] = found[k, s, t] = own + (laws[t, k, NOISE] if s == t else 0.0)
    return found


@kernel
def moments(laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's means and `covariances`."""
    return laws[:, :, MEAN].T.copy(), covariances(laws)


@kernel
def parameter_gradient(
    parameters: np.ndarray, columns: np.ndarray, means: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """From the gradients in the `moments`, by central differences: those are polynomials of a low degree."""
    found = np.zeros(parameters.shape)
    for column in columns:
        for sign in (-1.0, 1.0):
            moved = parameters.copy()
            for k in range(len(moved)):
                moved[k, column] += sign * 1e-5
            mean, covariance = moments(kalman.laws(moved, means.shape[1]))
            for k in range(len(moved)):
                for t in range(mean.shape[1]):
                    found[k, column] += sign / 2e-5 * mean[k, t] * means[k, t]
                    for s in range(mean.shape[1]):
                        found[k, column] += sign / 2e-5 * covariance[k, t, s] * spreads[k, t, s]
    return found


@inlined
def _last_of(mask: int) -> int:
    last = 0
    while mask >> (last + 1):
        last += 1
    return last


@kernel
def _regressions(periods: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By mask and cluster: what gives the last cell's innovation, its variance, and the precision of all its cells."""
    size, clusters = periods.size, len(covariance)
    contrasts, variances = np.zeros((1 << size, clusters, size)), np.ones((1 << size, clusters))
    precisions = np.zeros((1 << size, clusters, size, size))
    for mask in range(1, 1 << size):
        last = _last_of(mask)
        rest = mask - (1 << last)
        for k in range(clusters):
            contrasts[mask, k, last], variance = 1.0, covariance[k, periods[last], periods[last]]
            for i in range(last):
                for j in range(last):
                    contrasts[mask, k, i] -= (
                        precisions[rest, k, i, j] * covariance[k, periods[j], periods[last]]
                    )
                variance += contrasts[mask, k, i] * covariance[k, periods[i], periods[last]]
            variances[mask, k] = variance
            for i in range(last + 1):
                for j in range(last + 1):
                    added = contrasts[mask, k, i] * contrasts[mask, k, j] / variance
                    precisions[mask, k, i, j] = precisions[rest, k, i, j] + added
    return contrasts, variances, precisions


class Expected(NamedTuple):
    """What `sum_paths` adds to."""

    counts: np.ndarray
    """The expected number of each move in the chain's table."""
    means: np.ndarray
    """The log likelihood's gradient in the means."""
    spreads: np.ndarray
    """That in the covariances."""


@kernel
def _rows(count: int) -> np.ndarray:
    return lanes.zeros((count, WIDTH))


@kernel
def _moves(size: int, clusters: int, entry: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each depth's moves start, and each move's place in a row of the chain's table."""
    bounds, places = (
        np.zeros(size + 1, np.uint64),
        np.empty(clusters * (1 + (size - 1) * clusters), np.uint32),
    )
    for move in range(places.size):
        depth, last = divmod(move // clusters + clusters - 1, clusters)
        bounds[depth + 1] = move + 1
        places[move] = (min(last, entry) if depth else entry) * clusters + move % clusters
    return bounds, places


@inlined
def _children(parent: int, clusters: int) -> range:
    return range(np.uint64(clusters * parent + 1), np.uint64(clusters * (parent + 1) + 1))


@inlined
def _sum_tree(
    edges: np.ndarray,
    clusters: int,
    along: np.ndarray,
    below: np.ndarray,
    reach: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Fill ``below`` with each inner node's sum over its paths, from the weight ``along`` each kind of edge.

    Adds to ``flows`` the derivative of the root's sum in each weight. The leaves are most nodes, and are visited once.
    """
    above_leaves = (len(below) - 1) // clusters
    write(reach, 0, filled(1))
    for parent in range(above_leaves):
        arrived = read(reach, parent)
        for node in _children(parent, clusters):
            write(reach, node, arrived * read(along, edges[node]))
    for parent in range(above_leaves, len(below)):
        arrived, mass = read(reach, parent), filled(0)
        for node in _children(parent, clusters):
            kind = edges[node]
            mass += read(along, kind)
            write(flows, kind, read(flows, kind) + arrived)
        write(below, parent, mass)
    for parent in range(above_leaves - 1, -1, -1):
        arrived, mass = read(reach, parent), filled(0)
        for node in _children(parent, clusters):
            kind, rest = edges[node], read(below, node)
            mass += read(along, kind) * rest
            write(flows, kind, read(flows, kind) + arrived * rest)
        write(below, parent, mass)


@kernel
def sum_paths(
    joined: Pattern,
    starts: np.ndarray,
    chain: Chain,
    outcome: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    expected: Expected,
    labels: np.ndarray,
    uniforms: np.ndarray,
) -> float:
    """The log likelihood of the units of `Patterns`. With a uniform for each cell, draws ``labels`` and adds nothing."""
    evidence = 0.0
    for at in range(len(starts) - 1):
        start, end = starts[at], starts[at + 1]
        pattern = Pattern(
            joined.periods[start[0] : end[0]],
            joined.firsts[start[1] : end[1]],
            joined.masks[start[2] : end[2]],
            joined.edges[start[3] : end[3]],
            joined.slots[start[4] : end[4]],
            joined.moves[start[5] : end[5]],
        )
        evidence += _sum_pattern(pattern, chain, outcome, mean, covariance, expected, labels, uniforms)
    return evidence


def expect(patterns: Patterns, chain: Chain, outcome: np.ndarray, laws: np.ndarray) -> tuple[float, Expected]:
    """The log likelihood, and what its gradient needs."""
    mean, covariance = moments(laws)
    expected = Expected(*(np.zeros(each.shape) for each in (chain.table, mean, covariance)))
    no_draw = np.empty(0, np.int16), np.empty(0)
    return sum_paths(*patterns, chain, outcome, mean, covariance, expected, *no_draw), expected


def draw(
    patterns: Patterns, chain: Chain, outcome: np.ndarray, laws: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Labels, from their exact posterior. None where the sum underflows."""
    labels, uniforms = np.empty(outcome.size, np.int16), rng.random(outcome.size)
    unused = Expected(np.zeros((len(chain.table), 1, 1)), np.zeros((1, 1)), np.zeros((1, 1, 1)))
    evidence = sum_paths(*patterns, chain, outcome, *moments(laws), unused, labels, uniforms)
    return labels if np.isfinite(evidence) else None


@kernel
def _sum_pattern(
    pattern: Pattern,
    chain: Chain,
    outcome: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    expected: Expected,
    labels: np.ndarray,
    uniforms: np.ndarray,
) -> float:
    (periods, firsts, masks, edges, slots, moves), row = pattern, chain.row
    size, clusters = periods.size, len(mean)
    table, counts, row_size = chain.table.ravel(), expected.counts.ravel(), chain.table[0].size
    bounds, places = _moves(size, clusters, chain.table.shape[1] - 1)
    contrasts, variances, precisions = _regressions(periods, covariance)
    halves, inner, evidence = -(np.log(variances) + LOG_2PI) / 2, (edges.size - 1) // clusters, 0.0
    outcomes, best, real = _rows(size), _rows(size), _rows(1)
    errors, factors, masses = _rows(clusters << size), _rows(clusters << size), _rows(clusters << size)
    chances, taken = _rows(places.size), _rows(places.size)
    sums = lanes.zeros((clusters << size, size + 2, WIDTH))
    below, reach, along, flows = _rows(inner), _rows(inner), _rows(slots.size), _rows(slots.size)
    rows, weights, factors[:clusters] = np.empty((size, WIDTH), np.uint64), np.empty(clusters), 1.0
    for start in range(0, firsts.size, WIDTH):
        for lane in range(WIDTH):
            first, real[0, lane] = firsts[min(start + lane, firsts.size - 1)], start + lane < firsts.size
            for t in range(size):
                outcomes[t, lane] = 0.0 if np.isnan(outcome[first + t]) else outcome[first + t]
                rows[t, lane] = row[first + t] * row_size
        for t in range(size):
            for move in range(bounds[t], bounds[t + 1]):
                place = places[move]
                for lane in range(WIDTH):
                    chances[move, lane] = table[rows[t, lane] + place]
        best[:] = -np.inf
        for mask in masks:
            last = _last_of(mask)
            for k in range(clusters):
                error = filled(0)
                for t in range(last + 1):
                    error += contrasts[mask, k, t] * (read(outcomes, t) - mean[k, periods[t]])
                log = halves[mask, k] - error * error * (0.5 / variances[mask, k])
                write(errors, mask * clusters + k, error)
                write(factors, mask * clusters + k, log)
                write(best, last, lanes.at_least(read(best, last), log))
        total = filled(0)
        for mask in masks:
            last = _last_of(mask)
            if mask == 1 << last:
                total += read(best, last)
            for slot in range(mask * clusters, (mask + 1) * clusters):
                write(factors, slot, lanes.exp(read(factors, slot) - read(best, last)))
        for kind in range(slots.size):
            write(along, kind, read(chances, moves[kind]) * read(factors, slots[kind]))
        flows[:] = 0.0
        _sum_tree(edges, clusters, along, below, reach, flows)
        # Below this, the floor of `lanes.exp` could show.
        evidence += lanes.total(read(real, 0) * (total + lanes.log(read(below, 0) - 1e-280)))
        for lane in range(min(WIDTH, firsts.size - start) if uniforms.size else 0):
            parent = 0
            for cell in range(firsts[start + lane], firsts[start + lane] + size):
                for k in range(clusters):
                    node = clusters * parent + 1 + k
                    weights[k] = along[edges[node], lane]
                    weights[k] *= below[node, lane] if node < inner else 1.0
                labels[cell] = choose(weights, below[parent, lane] * uniforms[cell])
                parent = clusters * parent + 1 + labels[cell]
        if uniforms.size:
            continue
        masses[:], taken[:], scale = 0.0, 0.0, read(real, 0) / read(below, 0)
        for kind in range(slots.size):
            mass = read(flows, kind) * scale * read(along, kind)
            write(masses, slots[kind], read(masses, slots[kind]) + mass)
            write(taken, moves[kind], read(taken, moves[kind]) + mass)
        for mask in masks:
            for slot in range(mask * clusters, (mask + 1) * clusters):
                pulled = read(masses, slot) * read(errors, slot)
                write(sums, (slot, size), read(sums, (slot, size)) + read(masses, slot))
                write(sums, (slot, size + 1), read(sums, (slot, size + 1)) + pulled)
                for t in range(_last_of(mask) + 1):
                    write(
                        sums,
                        (slot, t),
                        read(sums, (slot, t))
                        + pulled * (read(outcomes, t) - mean[slot - mask * clusters, periods[t]]),
                    )
        for t in range(size):
            for move in range(bounds[t], bounds[t + 1]):
                place = places[move]
                for lane in range(WIDTH):
                    counts[rows[t, lane] + place] += taken[move, lane]
    if not uniforms.size:
        _add_gradients(pattern, sums, contrasts, variances, precisions, expected)
    return evidence


@kernel
def _add_gradients(
    pattern: Pattern,
    sums: np.ndarray,
    contrasts: np.ndarray,
    variances: np.ndarray,
    precisions: np.ndarray,
    expected: Expected,
) -> None:
    """``sums`` has a slot's weighted innovation times each cell's deviation, its weight, and that innovation."""
    periods, means, spreads = pattern.periods, expected.means, expected.spreads
    size, clusters, products = periods.size, len(means), np.empty(periods.size + 2)
    for mask in pattern.masks:
        last = _last_of(mask)
        for k in range(clusters):
            inverse, squares = 1 / variances[mask, k], 0.0
            for t in range(size + 2):
                products[t] = lanes.total(read(sums, (mask * clusters + k, t)))
            for t in range(last + 1):
                squares += contrasts[mask, k, t] * products[t]
            for i in range(last + 1):
                means[k, periods[i]] += contrasts[mask, k, i] * products[size + 1] * inverse
                tied = contrasts[mask, k, i] * (squares * inverse - products[size]) / 2
                for j in range(last):
                    tied += precisions[mask - (1 << last), k, i, j] * products[j]
                for j in range(last + 1):
                    spreads[k, periods[i], periods[j]] += tied * contrasts[mask, k, j] * inverse
