"""The likelihood of a switching local trend summed over `pools` of paths, and its gradient.

A unit's paths share their filters: a *node* is one cell in one cluster after certain earlier cells there. All units
share the filters' gains: a *gain* is for one period in one cluster after certain earlier periods.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain
from models.processes.trend import kalman
from models.processes.trend.kalman import (
    F_AA,
    F_AB,
    F_BB,
    LOG_2PI,
    MEAN,
    NOISE,
    P_AA,
    P_AB,
    P_BB,
    Q_AA,
    Q_AB,
    Q_BB,
    Panel,
)
from models.processes.trend.pools import Pool, roomy

# Columns of a gain, after the three of the transition that leads to it. Gain zero leaves a state as it is.
_GAIN_A, _GAIN_B, _PRECISION, _LOG_VARIANCE, _MEAN = range(3, 8)
_PARENT, _GAIN, _MOVE, _CELL = range(4)


class Network(NamedTuple):
    """Nodes are numbered within their unit, from one. Moves are numbered in the flat table, and one more is none."""

    node_starts: np.ndarray
    nodes: np.ndarray
    """(node, 4): its parent, its gain, the move that stays in its cluster, and its cell."""
    terms: np.ndarray
    """(spell, 2): the node that it ends with, unless the cluster's filter goes on; and the move into it."""
    gains: np.ndarray
    """(gain, 3): the one before, its cluster, and its period."""


@kernel
def network_of(chain: Chain, panel: Panel, pool: Pool) -> Network:
    """Insert each path's cells into two prefix trees, one of its unit's nodes and one of all units' gains."""
    (starts, row, table), (_, period, outcome, afresh) = chain, panel
    (_, lasts, clusters), longest, periods = table.shape, np.diff(starts).max(), period.max() + 1
    node_starts, nodes = np.zeros(starts.size, np.int64), np.empty((pool.spells.size, 4), np.uint32)
    terms, gains, known = np.zeros((pool.spells.size, 2), np.uint32), np.full((1, 3), -1, np.int32), 1
    # What follows a gain or a node. The first of a cluster follows zero, in a place of its own.
    next_gain, first_gain = np.zeros((1, periods), np.int32), np.zeros((clusters, periods), np.int32)
    most = np.diff(pool.path_starts).max() * longest + 1
    next_node, first_node = np.empty((most, longest), np.int32), np.empty((clusters, longest), np.int32)
    last_gain, last_node = np.zeros(most, np.int32), np.empty(clusters, np.int32)
    last_term = np.empty(clusters, np.int64)
    for unit in range(starts.size - 1):
        first, length, base, count = starts[unit], starts[unit + 1] - starts[unit], node_starts[unit], 0
        nodes = roomy(nodes, base, most)
        gains, next_gain = roomy(gains, known, most), roomy(next_gain, known, most)
        first_node[:] = 0
        for path in range(pool.path_starts[unit], pool.path_starts[unit + 1]):
            last, stop = lasts - 1, pool.spell_starts[path + 1]
            for cluster in range(clusters):
                last_node[cluster] = 0
            for at in range(pool.spell_starts[path], stop):
                start, k = divmod(np.uint32(pool.spells[at]), np.uint32(clusters))
                end = (
                    np.uint32(pool.spells[at + 1]) // np.uint32(clusters)
                    if at + 1 < stop
                    else np.uint32(length)
                )
                node = 0 if afresh else last_node[k]
                if node:
                    terms[last_term[k], 0] = 0
                for here in range(np.int64(start), np.int64(end)):
                    parent, node = node, next_node[node, here] if node else first_node[k, here]
                    if node:
                        continue
                    node = count = count + 1
                    if parent:
                        next_node[parent, here] = node
                    else:
                        first_node[k, here] = node
                    for each in range(here, length):
                        next_node[node, each] = 0
                    cell, before, gain = first + here, last_gain[parent], 0
                    if not np.isnan(outcome[cell]):
                        t = period[cell]
                        gain = next_gain[before, t] if before else first_gain[k, t]
                        if not gain:
                            gain, known = known, known + 1
                            gains[gain, 0], gains[gain, 1], gains[gain, 2] = before, k, t
                            for each in range(periods):
                                next_gain[gain, each] = 0
                            if before:
                                next_gain[before, t] = gain
                            else:
                                first_gain[k, t] = gain
                    stay = (row[cell] * lasts + min(np.int64(k), lasts - 1)) * clusters + k
                    last_gain[node], new = gain if gain else before, base + node - 1
                    nodes[new, _PARENT], nodes[new, _GAIN], nodes[new, _CELL] = parent, gain, cell
                    nodes[new, _MOVE] = stay if here > start else table.size
                terms[at, 0], terms[at, 1] = node, (row[first + start] * lasts + last) * clusters + k
                last_node[k], last_term[k], last = node, at, min(np.int64(k), lasts - 1)
        node_starts[unit + 1] = base + count
    return Network(node_starts, nodes[: node_starts[-1]], terms, gains[:known])


@kernel
def _gains(gains: np.ndarray, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run the covariance recursion. Return the columns of each gain, and the state's covariance after it."""
    numbers, after = np.zeros((len(gains), 8)), np.zeros((len(gains), 5))
    numbers[0, F_AA] = numbers[0, F_BB] = 1.0
    for gain in range(1, len(gains)):
        before, k, t = gains[gain, 0], gains[gain, 1], gains[gain, 2]
        since, noise = gains[before, 2], laws[t, k, NOISE]
        state = kalman.predict(kalman.load(after, before), since, laws, k, t)
        kalman.save(after, gain, kalman.condition(state, 0.0, noise))
        for column in (F_AA, F_AB, F_BB):
            numbers[gain, column] = laws[t - max(since, 0), k, column]
        precision = 1 / (state[2] + noise)
        numbers[gain, _GAIN_A], numbers[gain, _GAIN_B] = state[2] * precision, state[3] * precision
        numbers[gain, _PRECISION], numbers[gain, _LOG_VARIANCE] = precision, LOG_2PI - np.log(precision)
        numbers[gain, _MEAN] = laws[t, k, MEAN]
    return numbers, after


@kernel
def _law_gradient(
    gains: np.ndarray, numbers: np.ndarray, after: np.ndarray, pulls: np.ndarray, laws: np.ndarray
) -> np.ndarray:
    """Differentiate `_gains` in reverse mode, given the gradient in its result."""
    found, later = np.zeros(laws.shape), np.zeros((len(gains), 3))
    for gain in range(len(gains) - 1, 0, -1):
        before, k, t = gains[gain, 0], gains[gain, 1], gains[gain, 2]
        gain_a, gain_b, precision = numbers[gain, _GAIN_A], numbers[gain, _GAIN_B], numbers[gain, _PRECISION]
        aa, ab, bb = later[gain, 0], later[gain, 1], later[gain, 2]
        on_a, on_b = pulls[gain, _GAIN_A] * precision, pulls[gain, _GAIN_B] * precision
        variance = (pulls[gain, _LOG_VARIANCE] - pulls[gain, _PRECISION] * precision) * precision
        variance += gain_a * (aa * gain_a + ab * gain_b - on_a) + gain_b * (bb * gain_b - on_b)
        aa = aa * (1 - 2 * gain_a) - ab * gain_b + on_a + variance
        ab = ab * (1 - gain_a) - 2 * bb * gain_b + on_b
        found[t, k, NOISE] += variance
        found[t, k, MEAN] += pulls[gain, _MEAN]
        if not before:
            found[t, k, P_AA] += aa
            found[t, k, P_AB] += ab
            found[t, k, P_BB] += bb
            continue
        gap, (_, _, old_aa, old_ab, old_bb) = t - gains[before, 2], kalman.load(after, before)
        f_aa, f_ab, f_bb = numbers[gain, F_AA], numbers[gain, F_AB], numbers[gain, F_BB]
        cross = f_aa * old_ab + f_ab * old_bb
        found[gap, k, Q_AA] += aa
        found[gap, k, Q_AB] += ab
        found[gap, k, Q_BB] += bb
        found[gap, k, F_AA] += (
            pulls[gain, F_AA] + 2 * aa * (f_aa * old_aa + f_ab * old_ab) + ab * f_bb * old_ab
        )
        found[gap, k, F_AB] += pulls[gain, F_AB] + 2 * aa * cross + ab * f_bb * old_bb
        found[gap, k, F_BB] += pulls[gain, F_BB] + ab * cross + 2 * bb * f_bb * old_bb
        later[before, 0] += aa * f_aa * f_aa
        later[before, 1] += f_aa * (2 * aa * f_ab + ab * f_bb)
        later[before, 2] += f_ab * (aa * f_ab + ab * f_bb) + bb * f_bb * f_bb
    return found


@kernel
def sum_pool(
    pool: Pool, network: Network, outcome: np.ndarray, log_moves: np.ndarray, laws: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood, each path's share of its unit's, and the gradients in ``log_moves`` and in ``laws``.

    ``outcome`` has zeros for its gaps, and ``log_moves`` ends with a zero.
    """
    (path_starts, spell_starts, _, log_chances), (node_starts, nodes, terms, gains) = pool, network
    numbers, after = _gains(gains, laws)
    pulls, counts, weights = np.zeros(numbers.shape), np.zeros(log_moves.size), np.empty(log_chances.size)
    # For each node of a unit: the state's two means, the log density so far and the error; and the gradients in those.
    ahead, back = np.zeros((2, np.diff(node_starts).max() + 1, 4))
    evidence = 0.0
    for unit in range(node_starts.size - 1):
        base, count = node_starts[unit], np.uint64(node_starts[unit + 1] - node_starts[unit])
        own = nodes[base : base + np.int64(count)]
        for at in range(count):
            node, parent, gain = at + np.uint64(1), own[at, _PARENT], own[at, _GAIN]
            a = numbers[gain, F_AA] * ahead[parent, 0] + numbers[gain, F_AB] * ahead[parent, 1]
            error = outcome[own[at, _CELL]] - numbers[gain, _MEAN] - a
            ahead[node, 0] = a + numbers[gain, _GAIN_A] * error
            ahead[node, 1] = numbers[gain, F_BB] * ahead[parent, 1] + numbers[gain, _GAIN_B] * error
            misfit = error * error * numbers[gain, _PRECISION] + numbers[gain, _LOG_VARIANCE]
            ahead[node, 2] = ahead[parent, 2] + (log_moves[own[at, _MOVE]] - 0.5 * misfit)
            ahead[node, 3] = error
            back[node, 0] = back[node, 1] = back[node, 2] = 0.0
        paths = range(np.uint64(path_starts[unit]), np.uint64(path_starts[unit + 1]))
        most = -np.inf
        total = 0.0
        for path in paths:
            weight = -log_chances[path]
            for at in range(np.uint64(spell_starts[path]), np.uint64(spell_starts[path + np.uint64(1)])):
                weight += ahead[terms[at, 0], 2] + log_moves[terms[at, 1]]
            weights[path], most = weight, max(most, weight)
        for path in paths:
            weights[path] = np.exp(weights[path] - most)
            total += weights[path]
        evidence += most + np.log(total)
        for path in paths:
            weights[path] = weight = weights[path] / total
            for at in range(np.uint64(spell_starts[path]), np.uint64(spell_starts[path + np.uint64(1)])):
                back[terms[at, 0], 2] += weight
                counts[terms[at, 1]] += weight
        for done in range(count):
            node = count - done
            row = node - np.uint64(1)
            parent, gain, error = own[row, _PARENT], own[row, _GAIN], ahead[node, 3]
            on_a, on_b, mass = back[node, 0], back[node, 1], back[node, 2]
            on_error = on_a * numbers[gain, _GAIN_A] + on_b * numbers[gain, _GAIN_B]
            on_error -= mass * error * numbers[gain, _PRECISION]
            foreseen = on_a - on_error
            pulls[gain, F_AA] += foreseen * ahead[parent, 0]
            pulls[gain, F_AB] += foreseen * ahead[parent, 1]
            pulls[gain, F_BB] += on_b * ahead[parent, 1]
            pulls[gain, _GAIN_A] += on_a * error
            pulls[gain, _GAIN_B] += on_b * error
            pulls[gain, _PRECISION] -= 0.5 * mass * error * error
            pulls[gain, _LOG_VARIANCE] -= 0.5 * mass
            pulls[gain, _MEAN] -= on_error
            back[parent, 0] += numbers[gain, F_AA] * foreseen
            back[parent, 1] += numbers[gain, F_AB] * foreseen + numbers[gain, F_BB] * on_b
            back[parent, 2] += mass
            counts[own[row, _MOVE]] += mass
    return evidence, weights, counts, _law_gradient(gains, numbers, after, pulls, laws)
