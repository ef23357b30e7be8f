"""A new cluster for all the cells of a unit that share one, weighed in every cluster at once in `lanes`."""

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.numerics.markov import Chain, choose
from models.processes.trend.kalman import (
    F_AA,
    F_AB,
    F_BB,
    MEAN,
    NOISE,
    P_AA,
    P_AB,
    P_BB,
    Q_AA,
    Q_AB,
    Q_BB,
    Panel,
    carried,
    observe,
)


@kernel
def _in_lanes(laws: np.ndarray) -> np.ndarray:
    """(block, period, column, lane)"""
    periods, clusters, columns = laws.shape
    by_cluster = laws.transpose((1, 0, 2)).copy().reshape((clusters, -1))
    return lanes.packed(by_cluster).reshape((-1, periods, columns, WIDTH))


@inlined
def _log_likelihood(
    period: np.ndarray, outcome: np.ndarray, cells: np.ndarray, count: int, laws: np.ndarray, block: int
) -> Lanes:
    """Of the first ``count`` cells, up to a constant."""
    zero, since = filled(0), -1
    state, squares, product, doublings = (zero, zero, zero, zero, zero), zero, filled(1), zero
    for at in range(count):
        t, y = int(period[cells[at]]), outcome[cells[at]]
        if np.isnan(y):
            continue
        if since < 0:
            state = (
                zero,
                zero,
                read(laws, (block, t, P_AA)),
                read(laws, (block, t, P_AB)),
                read(laws, (block, t, P_BB)),
            )
        else:
            gap = t - since
            moved = (
                read(laws, (block, gap, F_AA)),
                read(laws, (block, gap, F_AB)),
                read(laws, (block, gap, F_BB)),
            )
            added = (
                read(laws, (block, gap, Q_AA)),
                read(laws, (block, gap, Q_AB)),
                read(laws, (block, gap, Q_BB)),
            )
            state = carried(state, moved, added)
        deviation, noise = y - read(laws, (block, t, MEAN)), read(laws, (block, t, NOISE))
        error, variance = deviation - state[0], state[2] + noise
        squares, product = squares + error * error * (1 / variance), product * variance
        doublings, product = doublings + lanes.exponent(product), lanes.mantissa(product)
        state, since = observe(state, deviation, noise), t
    return -0.5 * (squares + doublings * np.log(2) + lanes.log(product))


@kernel
def regroup(
    chain: Chain, panel: Panel, labels: np.ndarray, laws: np.ndarray, rng: np.random.Generator
) -> None:
    """Offer each group of a unit's cells the clusters that the unit does not use, by their conditional chances.

    Always proposing a change (Liu, 1996) beats a Gibbs draw, which is what lets clusters that overlap mix.
    """
    (starts, row, table), (_, period, outcome, _) = chain, panel
    entry, clusters, wide = table.shape[1] - 1, table.shape[2], _in_lanes(laws)
    logs, cells = lanes.empty((len(wide), WIDTH)), np.empty(len(laws), np.uint64)
    weights, opener, flat = np.empty(clusters), np.empty(clusters, np.int64), logs.reshape(-1)
    for unit in range(starts.size - 1):
        first, end = starts[unit], starts[unit + 1]
        opener[:] = -1
        for cell in range(end - 1, first - 1, -1):
            opener[labels[cell]] = cell
        for start in range(first, end):
            own = labels[start]
            if opener[own] != start:
                continue
            count = 0
            for k in range(clusters):
                weights[k] = opener[k] < 0 or k == own
            for cell in range(start, end):
                if labels[cell] == own:
                    cells[count], count = cell, count + 1
                    _weigh_moves(row, table, labels, cell, (first, end), entry, weights)
            for block in range(len(wide)):
                write(logs, block, _log_likelihood(period, outcome, cells, count, wide, block))
            most = -np.inf
            for k in range(clusters):
                if weights[k] > 0:
                    most = max(most, flat[k])
            for block in range(len(wide)):
                write(logs, block, lanes.exp(-lanes.at_least(most - read(logs, block), 0.0)))
            staying, weights[own], leaving = weights[own] * flat[own], 0.0, 0.0
            for k in range(clusters):
                weights[k] *= flat[k]
                leaving += weights[k]
            if not leaving > 0:
                continue
            other = choose(weights, leaving * rng.random())
            weights[other] = staying
            if weights.sum() * rng.random() < leaving:
                opener[own], opener[other] = -1, start
                for at in range(count):
                    labels[cells[at]] = other


@inlined
def _weigh_moves(
    row: np.ndarray,
    table: np.ndarray,
    labels: np.ndarray,
    cell: int,
    span: tuple[int, int],
    entry: int,
    weights: np.ndarray,
) -> None:
    """By the move into a cell of the group, and that out of it if the group does not go on."""
    own, here = labels[cell], np.uint64(row[cell])
    if entry and cell > span[0] and labels[cell - 1] == own:
        for k in range(weights.size):
            weights[k] *= table[here, k, k]
    else:
        last = np.uint64(entry if cell == span[0] else min(labels[cell - 1], entry))
        for k in range(weights.size):
            weights[k] *= table[here, last, k]
    if entry and cell + 1 < span[1] and labels[cell + 1] != own:
        there, following = np.uint64(row[cell + 1]), np.uint64(labels[cell + 1])
        for k in range(weights.size):
            weights[k] *= table[there, k, following]
