"""A move that gives a whole series another cluster. Its likelihood is evaluated in all clusters at once, in `lanes`.

The move stays because single labels seldom leave a series whose state fits them, so clusters that overlap would not mix.
"""

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel
from models.numerics.lanes import WIDTH, Lanes, filled, read, write
from models.numerics.markov import Chain, choose, origin
from models.processes.trend.kalman import Panel, filter_step


@kernel
def _in_lanes(laws: np.ndarray) -> np.ndarray:
    """The laws as (period, block of clusters, column, lane). The last cluster fills the spare lanes."""
    periods, clusters, columns = laws.shape
    wide = lanes.empty((periods, lanes.blocks_for(clusters), columns, WIDTH))
    for t, block, column, lane in np.ndindex(wide.shape):
        wide[t, block, column, lane] = laws[t, min(block * WIDTH + lane, clusters - 1), column]
    return wide


@inlined
def _log_likelihood(panel: Panel, cells: np.ndarray, count: int, laws: np.ndarray, block: int) -> Lanes:
    """The log likelihood of the first ``count`` cells as one series, up to a constant."""
    zero, since = filled(0), -1
    state, squares, product, doublings = (zero, zero, zero, zero, zero), zero, filled(1), zero
    for at in range(count):
        t, outcome = panel.period[cells[at]], panel.outcome[cells[at]]
        if not np.isnan(outcome):
            state, error, variance = filter_step(state, since, laws, block, t, outcome)
            squares += error * error * (1 / variance)
            # The product of the variances sheds its powers of two, so that it stays in range for one logarithm.
            doublings += lanes.exponent(product * variance)
            product, since = lanes.mantissa(product * variance), t
    return -0.5 * (squares + doublings * np.log(2) + lanes.log(product))


@kernel
def regroup(
    chain: Chain, panel: Panel, labels: np.ndarray, laws: np.ndarray, rng: np.random.Generator
) -> None:
    """Offer each series the clusters that its unit does not use, by Metropolised Gibbs sampling (Liu, 1996)."""
    starts, row, table = chain
    clusters, wide = table.shape[2], _in_lanes(laws)
    by_block, cells = lanes.empty((wide.shape[1], WIDTH)), np.empty(len(laws), np.uint64)
    by_cluster, weights, first_in = by_block.reshape(-1), np.empty(clusters), np.empty(clusters, np.int64)
    for unit in range(starts.size - 1):
        first, end = starts[unit], starts[unit + 1]
        first_in[:] = -1
        for cell in range(end - 1, first - 1, -1):
            first_in[labels[cell]] = cell
        for start in range(first, end):
            own = labels[start]
            if first_in[own] != start:
                continue
            count = 0
            for k in range(clusters):
                weights[k] = first_in[k] < 0 or k == own
            for cell in range(start, end):
                if labels[cell] == own:
                    cells[count], count = cell, count + 1
                    _weigh_moves(row, table, labels, cell, first, end, weights)
            for block in range(len(by_block)):
                write(by_block, block, _log_likelihood(panel, cells, count, wide, block))
            best = -np.inf
            for k in range(clusters):
                if weights[k] > 0:
                    best = max(best, by_cluster[k])
            for block in range(len(by_block)):
                write(by_block, block, lanes.exp(lanes.at_most(read(by_block, block) - best, 0.0)))
            staying, weights[own], leaving = weights[own] * by_cluster[own], 0.0, 0.0
            for k in range(clusters):
                weights[k] *= by_cluster[k]
                leaving += weights[k]
            if not leaving > 0:
                continue
            other = choose(weights, leaving * rng.random())
            weights[other] = staying
            if weights.sum() * rng.random() < leaving:
                first_in[own], first_in[other] = -1, start
                for at in range(count):
                    labels[cells[at]] = other


@inlined
def _weigh_moves(
    row: np.ndarray,
    table: np.ndarray,
    labels: np.ndarray,
    cell: int,
    first: int,
    end: int,
    weights: np.ndarray,
) -> None:
    """Multiply each cluster's weight by the move into a cell of the series, and by that out of it if its spell ends."""
    own, here, persistent = labels[cell], np.uint64(row[cell]), table.shape[1] > 1
    if persistent and cell > first and labels[cell - 1] == own:
        for k in range(weights.size):
            weights[k] *= table[here, k, k]
    else:
        last = np.uint64(origin(table, labels, cell, first))
        for k in range(weights.size):
            weights[k] *= table[here, last, k]
    if persistent and cell + 1 < end and labels[cell + 1] != own:
        there, following = np.uint64(row[cell + 1]), np.uint64(labels[cell + 1])
        for k in range(weights.size):
            weights[k] *= table[there, k, following]
