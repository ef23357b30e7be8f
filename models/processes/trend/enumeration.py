"""The likelihood of a switching local trend on a short panel, summed over every path of its labels.

Paths form a tree, in which node ``K * parent + 1 + label`` follows ``parent``, and the sum is the sum-product algorithm
on that tree. An outcome's density depends on the earlier cells of its series. Those and the cell itself are the bits
of a *mask*, which is zero for a cell without an outcome. Units with one pattern of periods and gaps share each mask's
Kalman gains, and go through the tree together in `lanes`.
"""

from typing import Any, NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.numerics.markov import Chain, choose
from models.processes.trend import kalman
from models.processes.trend.kalman import F_AA, F_AB, LOG_2PI, MEAN, NOISE, P_AA, P_AB, Panel, load, save

_MOST_NODES_A_CELL = 500
_LONGEST = 12


class Pattern(NamedTuple):
    periods: np.ndarray
    firsts: np.ndarray
    """The first cell of each unit with this pattern."""
    masks: np.ndarray
    """The masks that occur, in rising order."""
    edges: np.ndarray
    """For each node, the kind of edge that leads to it. There are far fewer kinds than nodes."""
    slots: np.ndarray
    """For each kind of edge, ``mask * K + label``."""
    moves: np.ndarray
    """For each kind of edge, its place in a list by depth, last label if there is one, and label."""


class Patterns(NamedTuple):
    """All patterns end to end, so that one call of a kernel takes them."""

    joined: Pattern
    starts: np.ndarray
    """Where each pattern starts in each field, with a last row for the ends."""


def patterns_of(panel: Panel, clusters: int) -> Patterns | None:
    """The panel's patterns, or None if there are too many paths to sum over."""
    firsts, lengths = panel.starts[:-1], np.diff(panel.starts)
    if lengths.max() > _LONGEST or (float(clusters) ** lengths).sum() > _MOST_NODES_A_CELL * lengths.sum():
        return None
    found, work = [], 0
    for length in np.unique(lengths):
        own = firsts[lengths == length]
        cells = own[:, None] + np.arange(length)
        period_and_seen = 2 * panel.period[cells] + ~np.isnan(panel.outcome[cells])
        keys, which = np.unique(period_and_seen, axis=0, return_inverse=True)
        for at, key in enumerate(keys):
            slots, moves = _tree((key % 2).astype(bool), clusters, panel.spell)
            masks = np.setdiff1d(slots // clusters, [0])
            kinds, edges = np.unique([slots, moves], axis=1, return_inverse=True)
            tree = (each.ravel().astype(np.uint32) for each in (edges, *kinds))
            found.append(Pattern((key // 2).astype(np.int64), own[which.ravel() == at], masks, *tree))
            # Each block of units visits every node, and each pattern filters every mask.
            work += WIDTH * lanes.blocks_for(found[-1].firsts.size) * slots.size
            work += WIDTH * (clusters * 2**length * length**2 // 4)
    if work > 2 * _MOST_NODES_A_CELL * lengths.sum() + 100_000:
        return None
    sizes = [[0] * len(Pattern._fields), *([each.size for each in pattern] for pattern in found)]
    return Patterns(Pattern(*map(np.concatenate, zip(*found, strict=True))), np.cumsum(sizes, axis=0))


def _tree(seen: np.ndarray, clusters: int, spell: bool) -> tuple[np.ndarray, np.ndarray]:
    """The slot and the move of the edge into each node."""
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


@inlined
def _last_of(mask: int) -> int:
    last = 0
    while mask >> (last + 1):
        last += 1
    return last


@kernel
def _contrasts(periods: np.ndarray, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By mask and cluster, the weights of the cells' deviations in the last one's innovation, and its variance."""
    size, clusters = periods.size, laws.shape[1]
    contrasts, variances = np.zeros((1 << size, clusters, size)), np.ones((1 << size, clusters))
    states, means = np.zeros((1 << size, clusters, 5)), np.zeros((1 << size, clusters, 2, size))
    for mask in range(1, 1 << size):
        last = _last_of(mask)
        rest = mask - (1 << last)
        since = periods[_last_of(rest)] if rest else -1
        for k in range(clusters):
            contrasts[mask, k, last] = 1.0
            for t in range(last):
                means[mask, k, 0, t], means[mask, k, 1, t] = means[rest, k, 0, t], means[rest, k, 1, t]
            state, variances[mask, k] = kalman.filter_columns(
                load(states[rest], k), since, laws, k, periods[last], means[mask, k], contrasts[mask, k]
            )
            save(states[mask], k, state)
    return contrasts, variances


@kernel
def _rows(count: int) -> np.ndarray:
    return lanes.zeros((count, WIDTH))


@kernel
def _moves(size: int, clusters: int, entry: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each depth's moves start, and each move's place in a row of the chain's table."""
    bounds = np.zeros(size + 1, np.uint64)
    places = np.empty(clusters * (1 + (size - 1) * clusters), np.uint32)
    for move in range(places.size):
        depth, last = divmod(move // clusters + clusters - 1, clusters)
        bounds[depth + 1] = move + 1
        places[move] = (min(last, entry) if depth else entry) * clusters + move % clusters
    return bounds, places


@inlined
def _add(array: np.ndarray, index: Any, term: Lanes) -> None:
    write(array, index, read(array, index) + term)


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
            _add(flows, kind, arrived)
        write(below, parent, mass)
    for parent in range(above_leaves - 1, -1, -1):
        arrived, mass = read(reach, parent), filled(0)
        for node in _children(parent, clusters):
            kind, rest = edges[node], read(below, node)
            mass += read(along, kind) * rest
            _add(flows, kind, arrived * rest)
        write(below, parent, mass)


def expect(
    patterns: Patterns, chain: Chain, outcome: np.ndarray, laws: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood, the expected number of each move in the chain's table, and the gradient in the laws."""
    counts, gradient = np.zeros(chain.table.shape), np.zeros(laws.shape)
    no_draw = np.empty(0, np.int16), np.empty(0)
    return _sum_paths(*patterns, chain, outcome, laws, (counts.ravel(), gradient), no_draw), counts, gradient


def draw(
    patterns: Patterns, chain: Chain, outcome: np.ndarray, laws: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Labels from their exact posterior, or None where the sum underflows."""
    labels, no_gradient = np.empty(outcome.size, np.int16), (np.empty(0), np.empty((0, 0, 0)))
    evidence = _sum_paths(*patterns, chain, outcome, laws, no_gradient, (labels, rng.random(outcome.size)))
    return labels if np.isfinite(evidence) else None


@kernel
def _sum_paths(
    joined: Pattern,
    starts: np.ndarray,
    chain: Chain,
    outcome: np.ndarray,
    laws: np.ndarray,
    expected: tuple[np.ndarray, np.ndarray],
    drawn: tuple[np.ndarray, np.ndarray],
) -> float:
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
        evidence += _sum_pattern(pattern, chain, outcome, laws, expected, drawn)
    return evidence


@kernel
def _sum_pattern(
    pattern: Pattern,
    chain: Chain,
    outcome: np.ndarray,
    laws: np.ndarray,
    expected: tuple[np.ndarray, np.ndarray],
    drawn: tuple[np.ndarray, np.ndarray],
) -> float:
    """The log likelihood. Given a uniform for each cell it draws the labels; otherwise it adds to `expect`'s arrays."""
    periods, firsts, masks, edges, slots, moves = pattern
    (counts, gradient), (labels, uniforms) = expected, drawn
    size, clusters = periods.size, laws.shape[1]
    table, row_size = chain.table.ravel(), chain.table[0].size
    bounds, places = _moves(size, clusters, chain.table.shape[1] - 1)
    contrasts, variances = _contrasts(periods, laws)
    constants, inner = -(np.log(variances) + LOG_2PI) / 2, (edges.size - 1) // clusters
    # Room for eight units: by cell, by slot, by move, by inner node and by kind of edge.
    rows, best, deviations = np.empty((size, WIDTH), np.uint64), _rows(size), _rows(clusters * size)
    errors, densities, masses = _rows(clusters << size), _rows(clusters << size), _rows(clusters << size)
    probabilities, taken = _rows(places.size), _rows(places.size)
    below, reach = _rows(inner), _rows(inner)
    along, flows = _rows(slots.size), _rows(slots.size)
    sums, real, evidence = lanes.zeros((clusters << size, size + 2, WIDTH)), _rows(1), 0.0
    outcomes, weights, densities[:clusters] = _rows(size), np.empty(clusters), 1.0
    for start in range(0, firsts.size, WIDTH):
        # The last unit fills the spare lanes, which are not `real`.
        for lane in range(WIDTH):
            first, real[0, lane] = firsts[min(start + lane, firsts.size - 1)], start + lane < firsts.size
            for t in range(size):
                outcomes[t, lane] = 0.0 if np.isnan(outcome[first + t]) else outcome[first + t]
                rows[t, lane] = chain.row[first + t] * row_size
        for t in range(size):
            for k in range(clusters):
                write(deviations, k * size + t, read(outcomes, t) - laws[periods[t], k, MEAN])
            for move in range(bounds[t], bounds[t + 1]):
                place = places[move]
                for lane in range(WIDTH):
                    probabilities[move, lane] = table[rows[t, lane] + place]

        # Each slot's innovation, and its density as a share of the cell's highest.
        best[:], scale = -np.inf, filled(0)
        for mask in masks:
            last = _last_of(mask)
            for k in range(clusters):
                error = filled(0)
                for t in range(last + 1):
                    error += contrasts[mask, k, t] * read(deviations, k * size + t)
                log_density = constants[mask, k] - error * error * (0.5 / variances[mask, k])
                write(errors, mask * clusters + k, error)
                write(densities, mask * clusters + k, log_density)
                write(best, last, lanes.at_least(read(best, last), log_density))
        for mask in masks:
            last = _last_of(mask)
            if mask == 1 << last:
                scale += read(best, last)
            for slot in range(mask * clusters, (mask + 1) * clusters):
                write(densities, slot, lanes.exp(read(densities, slot) - read(best, last)))

        for kind in range(slots.size):
            write(along, kind, read(probabilities, moves[kind]) * read(densities, slots[kind]))
        flows[:] = 0.0
        _sum_tree(edges, clusters, along, below, reach, flows)
        # A sum so small that the floor of `lanes.exp` could show becomes NaN.
        evidence += lanes.total(read(real, 0) * (scale + lanes.log(read(below, 0) - 1e-280)))

        if uniforms.size:
            for lane, first in enumerate(firsts[start : start + WIDTH]):
                parent = 0
                for cell in range(first, first + size):
                    for k in range(clusters):
                        node = clusters * parent + 1 + k
                        weights[k] = along[edges[node], lane] * (below[node, lane] if node < inner else 1.0)
                    labels[cell] = choose(weights, below[parent, lane] * uniforms[cell])
                    parent = clusters * parent + 1 + labels[cell]
            continue

        # The posterior probability of each slot and move, and the sums that the gradient needs.
        masses[:], taken[:], inverse = 0.0, 0.0, read(real, 0) / read(below, 0)
        for kind in range(slots.size):
            mass = read(flows, kind) * inverse * read(along, kind)
            _add(masses, slots[kind], mass)
            _add(taken, moves[kind], mass)
        for mask in masks:
            for k in range(clusters):
                slot = mask * clusters + k
                weighted = read(masses, slot) * read(errors, slot)
                _add(sums, (slot, size), read(masses, slot))
                _add(sums, (slot, size + 1), weighted)
                for t in range(_last_of(mask) + 1):
                    _add(sums, (slot, t), weighted * read(deviations, k * size + t))
        for t in range(size):
            for move in range(bounds[t], bounds[t + 1]):
                place = places[move]
                for lane in range(WIDTH):
                    counts[rows[t, lane] + place] += taken[move, lane]
    if not uniforms.size:
        _add_gradient(pattern, sums, contrasts, variances, laws, gradient)
    return evidence


@kernel
def _add_gradient(
    pattern: Pattern,
    sums: np.ndarray,
    contrasts: np.ndarray,
    variances: np.ndarray,
    laws: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """By Fisher's identity, the gradient is that of each slot's log density, weighted by its posterior probability.

    ``sums`` has a slot's weighted innovation times each cell's deviation, then its weight, then that innovation.
    """
    periods, size, clusters = pattern.periods, pattern.periods.size, laws.shape[1]
    products, pull, by_covariance = np.empty(size + 2), np.empty(size), np.zeros((clusters, size, size))
    for mask in pattern.masks:
        last = _last_of(mask)
        for k in range(clusters):
            for t in range(size + 2):
                products[t] = lanes.total(read(sums, (mask * clusters + k, t)))
            # The series' precision is a sum over its innovations. This applies it to the products, last cell first.
            pull[:], earlier = 0.0, mask
            while earlier:
                projected = 0.0
                for t in range(last + 1):
                    projected += contrasts[earlier, k, t] * products[t] / variances[earlier, k]
                if earlier == mask:
                    projected = (projected - products[size]) / 2
                for t in range(last + 1):
                    pull[t] += contrasts[earlier, k, t] * projected
                earlier -= 1 << _last_of(earlier)
            for t in range(last + 1):
                weight = contrasts[mask, k, t] / variances[mask, k]
                gradient[periods[t], k, MEAN] += weight * products[size + 1]
                for other in range(last + 1):
                    by_covariance[k, t, other] += weight * pull[other]
    # Outcomes at s and s + gap have the covariance (F[gap] P[s])[a, a], and the noise too if the gap is zero.
    for k, t, other in np.ndindex(by_covariance.shape):
        s, gap = periods[min(t, other)], abs(periods[t] - periods[other])
        for f, p in ((F_AA, P_AA), (F_AB, P_AB)):
            gradient[gap, k, f] += by_covariance[k, t, other] * laws[s, k, p]
            gradient[s, k, p] += by_covariance[k, t, other] * laws[gap, k, f]
        gradient[s, k, NOISE] += by_covariance[k, t, other] * (gap == 0)
