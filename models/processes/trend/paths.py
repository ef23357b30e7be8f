"""The likelihood of a switching local trend, summed over the paths of its labels."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain
from models.numerics.resampling import reweighted, systematic
from models.processes.trend.kalman import MEAN, NOISE, Panel, load, observe, predict, save


@kernel
def _thinned(weights: np.ndarray, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """At most so many hypotheses, and their weights: the heavy ones as they are, and a sample of the light ones."""
    possible = np.flatnonzero(weights)
    if possible.size <= most:
        return possible, weights[possible]
    floor, heavy = weights.sum() / most, -1
    while True:
        count, light = 0, 0.0
        for weight in weights:
            count += weight > floor
            light += weight if weight <= floor else 0.0
        if count <= heavy or count >= most:
            break
        floor, heavy = light / (most - count), count
    kept = systematic(np.minimum(weights, floor), most, rng)
    return kept, np.maximum(weights[kept], floor)


@kernel
def unit_evidence(
    chain: Chain, panel: Panel, laws: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """The log of an unbiased estimate for each unit (Fearnhead and Clifford, 2003), exact while ``most`` paths suffice."""
    starts, row, table = chain
    _, period, outcome, spell = panel
    clusters, entry = table.shape[2], table.shape[1] - 1
    states, since = np.zeros((2, most, clusters, 5)), np.empty((2, most, clusters), np.int64)
    last, evidence = np.empty((2, most), np.int64), np.zeros(starts.size - 1)
    room = np.empty((3, most * clusters))
    for unit in range(evidence.size):
        shares, now = np.ones(1), 0
        since[0, 0], last[0, 0] = -1, -1
        for cell in range(starts[unit], starts[unit + 1]):
            t, y = period[cell], outcome[cell]
            size = shares.size * clusters
            weights, squares, variances = room[0, :size], room[1, :size], room[2, :size]
            for path in range(shares.size):
                before = last[now, path]
                for k in range(clusters):
                    at = path * clusters + k
                    weights[at] = (
                        shares[path] * table[row[cell], entry if before < 0 else min(before, entry), k]
                    )
                    state = predict(
                        load(states[now, path], k),
                        -1 if spell and before != k else since[now, path, k],
                        laws,
                        k,
                        t,
                    )
                    squares[at], variances[at] = (
                        (y - laws[t, k, MEAN] - state[0]) ** 2,
                        state[2] + laws[t, k, NOISE],
                    )
            if not np.isnan(y):
                evidence[unit] += reweighted(weights, squares, variances)
            if cell + 1 == starts[unit + 1]:
                break
            kept, shares = _thinned(weights, most, rng)
            for new, at in enumerate(kept):
                path, k = divmod(at, clusters)
                for j in range(clusters):
                    save(states[1 - now, new], j, load(states[now, path], j))
                    since[1 - now, new, j] = -1 if spell and j != last[now, path] else since[now, path, j]
                last[1 - now, new] = k
                if not np.isnan(y):
                    state = predict(load(states[now, path], k), since[1 - now, new, k], laws, k, t)
                    save(states[1 - now, new], k, observe(state, y - laws[t, k, MEAN], laws[t, k, NOISE]))
                    since[1 - now, new, k] = t
            now = 1 - now
    return evidence
