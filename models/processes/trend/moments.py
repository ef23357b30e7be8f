"""The predictive mean and variance of a switching local trend, summed over the paths of its last few labels."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain
from models.processes.trend.kalman import MEAN, NOISE, Panel, load, observe, predict, save


@kernel
def _onwards(chances: np.ndarray, table: np.ndarray, row: int) -> np.ndarray:
    """Of the next label. ``chances`` has a last element for a unit that has not begun."""
    found = np.zeros(chances.size)
    for last in range(chances.size):
        for k in range(chances.size - 1):
            found[k] += chances[last] * table[row, min(last, table.shape[1] - 1), k]
    return found


@kernel
def last_moments(chain: Chain, panel: Panel, laws: np.ndarray, known: np.ndarray, window: int) -> np.ndarray:
    """(unit, mean or variance) of each unit's last cell, given the last ``window`` of its first ``known`` cells."""
    (starts, row, table), (_, period, outcome, spell), clusters = chain, panel, laws.shape[1]
    most, found = clusters**window, np.empty((starts.size - 1, 2))
    states, since = np.zeros((most * clusters, 5)), np.empty((most, clusters), np.int64)
    logs, lasts = np.empty(most), np.empty(most, np.int64)
    for unit in range(len(found)):
        end, count, chances = starts[unit] + known[unit], 1, np.zeros(clusters + 1)
        begin, chances[clusters], logs[0], since[0] = max(end - window, starts[unit]), 1.0, 0.0, -1
        for cell in range(starts[unit], begin + 1):
            chances = _onwards(chances, table, row[cell])
        for cell in range(begin, end):
            t = period[cell]
            # Backwards, so that a path is overwritten only by the last of its own continuations.
            for new in range(count * clusters - 1, -1, -1):
                old, k = new // clusters, new % clusters
                chance = (
                    chances[k] if cell == begin else table[row[cell], min(lasts[old], table.shape[1] - 1), k]
                )
                for j in range(clusters):
                    save(states, new * clusters + j, load(states, old * clusters + j))
                    since[new, j] = -1 if spell and j != k else since[old, j]
                logs[new], lasts[new] = logs[old] + np.log(chance), k
                if not np.isnan(outcome[cell]):
                    state = predict(load(states, new * clusters + k), since[new, k], laws, k, t)
                    deviation, variance = outcome[cell] - laws[t, k, MEAN], state[2] + laws[t, k, NOISE]
                    logs[new] -= (np.log(variance) + (deviation - state[0]) ** 2 / variance) / 2
                    save(states, new * clusters + k, observe(state, deviation, laws[t, k, NOISE]))
                    since[new, k] = t
            count *= clusters
        reached, stayed = np.eye(clusters, clusters + 1), np.ones(clusters)
        for last in range(clusters):
            for cell in range(end, starts[unit + 1]):
                for k, chance in enumerate(_onwards(reached[last], table, row[cell])):
                    reached[last, k] = chance
                stayed[last] *= table[row[cell], min(last, table.shape[1] - 1), last]
        t, best, total, mean, square = period[starts[unit + 1] - 1], logs[:count].max(), 0.0, 0.0, 0.0
        for path in range(count):
            weight, last = np.exp(logs[path] - best), lasts[path]
            for k in range(clusters):
                remembered = (stayed[k] if k == last else 0.0) if spell else reached[last, k]
                for chance, seen in ((remembered, since[path, k]), (reached[last, k] - remembered, -1)):
                    state = predict(load(states, path * clusters + k), seen, laws, k, t)
                    centre = laws[t, k, MEAN] + state[0]
                    total, mean = total + weight * chance, mean + weight * chance * centre
                    square += weight * chance * (centre**2 + state[2] + laws[t, k, NOISE])
        found[unit, 0], found[unit, 1] = mean / total, square / total - (mean / total) ** 2
    return found
