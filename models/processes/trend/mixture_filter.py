"""A mixture of Kalman filters, one for each path of a unit's labels: its likelihood, and its predictive moments."""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain
from models.numerics.resampling import reweighted, systematic
from models.processes.trend.kalman import MEAN, NOISE, Panel, filter_step, law, load, predict, save


class _Paths(NamedTuple):
    """A *continuation* of a path by label k, and the path's state in cluster k, both have the index ``path * K + k``."""

    weights: np.ndarray
    last: np.ndarray
    """Each path's last label, as an index of the table of transitions."""
    states: np.ndarray
    since: np.ndarray


@kernel
def _start(clusters: int) -> _Paths:
    return _Paths(np.ones(1), np.zeros(1, np.int64), np.zeros((clusters, 5)), np.full(clusters, -1))


@kernel
def _weigh(
    paths: _Paths, moves: np.ndarray, laws: np.ndarray, t: int, outcome: float
) -> tuple[np.ndarray, float]:
    """The probability of each continuation by ``moves`` (last, next) given an outcome, and that one's log density."""
    clusters, size = moves.shape[1], paths.since.size
    weights, squares, variances = np.empty(size), np.empty(size), np.empty(size)
    for path in range(paths.weights.size):
        for k in range(clusters):
            at = path * clusters + k
            weights[at] = paths.weights[path] * moves[min(paths.last[path], len(moves) - 1), k]
            _, error, variances[at] = filter_step(
                load(paths.states, at), paths.since[at], laws, k, t, outcome
            )
            squares[at] = error**2
    return weights, 0.0 if np.isnan(outcome) else reweighted(weights, squares, variances)


@kernel
def _extend(
    paths: _Paths, kept: np.ndarray, weights: np.ndarray, panel: Panel, cell: int, laws: np.ndarray
) -> _Paths:
    """The ``kept`` continuations as paths, with these weights."""
    clusters, t, outcome = laws.shape[1], panel.period[cell], panel.outcome[cell]
    states, since = np.empty((kept.size * clusters, 5)), np.empty(kept.size * clusters, np.int64)
    last = np.empty(kept.size, np.int64)
    for path, at in enumerate(kept):
        last[path] = k = at % clusters
        for j in range(clusters):
            save(states, path * clusters + j, load(paths.states, at - k + j))
            since[path * clusters + j] = -1 if panel.spell and j != k else paths.since[at - k + j]
        if not np.isnan(outcome):
            state, _, _ = filter_step(load(paths.states, at), paths.since[at], laws, k, t, outcome)
            save(states, path * clusters + k, state)
            since[path * clusters + k] = t
    return _Paths(weights, last, states, since)


@kernel
def _resample(weights: np.ndarray, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """At most so many indices, and their weights: the heavy ones as they are, and a sample of the light ones."""
    possible = np.flatnonzero(weights)
    if possible.size <= most:
        return possible, weights[possible]
    threshold, heavy = weights.sum() / most, -1
    while True:
        count, light = 0, 0.0
        for weight in weights:
            count += weight > threshold
            light += weight if weight <= threshold else 0.0
        if count <= heavy or count >= most:
            break
        threshold, heavy = light / (most - count), count
    kept = systematic(np.minimum(weights, threshold), most, rng)
    return kept, np.maximum(weights[kept], threshold)


@kernel
def unit_evidence(
    chain: Chain, panel: Panel, laws: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """The log of an unbiased estimate of each unit's likelihood, by the filter of Fearnhead and Clifford (2003).

    It is exact while ``most`` paths suffice.
    """
    starts, row, table = chain
    evidence = np.zeros(starts.size - 1)
    for unit in range(evidence.size):
        paths = _start(table.shape[2])
        for cell in range(starts[unit], starts[unit + 1]):
            moves = table[row[cell], -1:] if cell == starts[unit] else table[row[cell]]
            weights, log_density = _weigh(paths, moves, laws, panel.period[cell], panel.outcome[cell])
            evidence[unit] += log_density
            if cell + 1 < starts[unit + 1]:
                kept, weights = _resample(weights, most, rng)
                paths = _extend(paths, kept, weights, panel, cell, laws)
    return evidence


@kernel
def _advance(probabilities: np.ndarray, chain: Chain, start: int, stop: int) -> np.ndarray:
    """Carry rows of probabilities of a label through the moves into these cells."""
    _, row, table = chain
    for cell in range(start, stop):
        before, probabilities = probabilities, np.zeros(probabilities.shape)
        for i, last, k in np.ndindex(len(before), table.shape[2], table.shape[2]):
            probabilities[i, k] += before[i, last] * table[row[cell], min(last, table.shape[1] - 1), k]
    return probabilities


@kernel
def last_moments(chain: Chain, panel: Panel, laws: np.ndarray, known: np.ndarray, window: int) -> np.ndarray:
    """The mean and variance of each unit's last cell, given the last ``window`` of its first ``known`` cells."""
    starts, row, table = chain
    clusters, moments = laws.shape[1], np.empty((starts.size - 1, 2))
    for unit in range(len(moments)):
        first, present, end = starts[unit], starts[unit] + known[unit], starts[unit + 1]
        begin, paths = max(present - window, first), _start(clusters)
        entering = _advance(table[row[first], -1:], chain, first + 1, begin + 1)
        for cell in range(begin, present):
            moves = entering if cell == begin else table[row[cell]]
            weights, _ = _weigh(paths, moves, laws, panel.period[cell], panel.outcome[cell])
            paths = _extend(paths, np.arange(weights.size), weights, panel, cell, laws)
        # From each present label, the probability of each last one, and that of arriving with the state remembered.
        reached = _advance(np.eye(clusters), chain, present, end)
        remembered = np.eye(clusters) if panel.spell else reached
        for cell in range(present, end if panel.spell else present):
            for k in range(clusters):
                remembered[k, k] *= table[row[cell], min(k, table.shape[1] - 1), k]
        t, mean, square = panel.period[end - 1], 0.0, 0.0
        for path, k in np.ndindex(paths.weights.size, clusters):
            at, last = path * clusters + k, paths.last[path]
            afresh = reached[last, k] - remembered[last, k]
            for probability, since in ((remembered[last, k], paths.since[at]), (afresh, -1)):
                state = predict(load(paths.states, at), since, laws, k, t)
                weight, centre = paths.weights[path] * probability, law(laws, t, k, MEAN) + state[0]
                mean += weight * centre
                square += weight * (centre**2 + state[2] + law(laws, t, k, NOISE))
        moments[unit, 0], moments[unit, 1] = mean, square - mean**2
    return moments
