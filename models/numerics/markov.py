"""Paths of a Markov chain over a ragged panel.

``table[row[cell], last, next]`` is a transition probability. A unit's first cell uses the last index of
``last``; if that axis has length one, the last label plays no part.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel


class Chain(NamedTuple):
    starts: np.ndarray
    """Unit i has cells ``starts[i]`` up to ``starts[i + 1]``."""
    row: np.ndarray
    table: np.ndarray


def unit_starts(first: np.ndarray) -> np.ndarray:
    return np.append(np.flatnonzero(first), first.size)


def positions(first: np.ndarray) -> np.ndarray:
    """Each cell's number within its unit."""
    starts = unit_starts(first)
    return np.arange(first.size) - np.repeat(starts[:-1], np.diff(starts))


@inlined
def choose(weights: np.ndarray, target: float) -> int:
    """The index at which the running sum of ``weights`` passes ``target``; never one of weight zero."""
    chosen = 0
    for index in range(weights.size):
        if weights[index] > 0.0:
            chosen = index
            target -= weights[index]
            if target < 0.0:
                break
    return chosen


@kernel
def simulate(chain: Chain, labels: np.ndarray, known: np.ndarray, rng: np.random.Generator) -> None:
    """Draw each unit's labels after its first ``known[unit]``, in place."""
    starts, row, table = chain
    entry = table.shape[1] - 1
    for unit in range(starts.size - 1):
        for cell in range(starts[unit] + known[unit], starts[unit + 1]):
            last = entry if cell == starts[unit] else min(labels[cell - 1], entry)
            labels[cell] = choose(table[row[cell], last], rng.random())


@kernel
def path_logp(chain: Chain, labels: np.ndarray) -> float:
    starts, row, table = chain
    entry = table.shape[1] - 1
    total = 0.0
    for unit in range(starts.size - 1):
        for cell in range(starts[unit], starts[unit + 1]):
            last = entry if cell == starts[unit] else min(labels[cell - 1], entry)
            total += np.log(table[row[cell], last, labels[cell]])
    return total


@kernel
def forward_filter(chain: Chain, log_likelihood: np.ndarray) -> tuple[np.ndarray, float]:
    """Each cell's label probabilities given its unit's data so far, and the log marginal likelihood."""
    starts, row, table = chain
    entry, states = table.shape[1] - 1, table.shape[2]
    filtered = np.zeros(log_likelihood.shape)
    evidence = 0.0
    for unit in range(starts.size - 1):
        for cell in range(starts[unit], starts[unit + 1]):
            if cell == starts[unit] or entry == 0:
                for k in range(states):
                    filtered[cell, k] = table[row[cell], entry, k]
            else:
                for j in range(states):
                    for k in range(states):
                        filtered[cell, k] += filtered[cell - 1, j] * table[row[cell], j, k]
            # Scale by the best reachable state, so that one of them cannot underflow.
            best, total = -np.inf, 0.0
            for k in range(states):
                if filtered[cell, k] > 0.0:
                    best = max(best, log_likelihood[cell, k])
            for k in range(states):
                if filtered[cell, k] > 0.0:
                    filtered[cell, k] *= np.exp(log_likelihood[cell, k] - best)
                    total += filtered[cell, k]
            for k in range(states):
                filtered[cell, k] /= total
            evidence += best + np.log(total)
    return filtered, evidence


@kernel
def backward_sample(chain: Chain, filtered: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> None:
    """Draw whole paths from the filtered probabilities, in place."""
    starts, row, table = chain
    weights = np.empty(table.shape[2])
    for unit in range(starts.size - 1):
        for cell in range(starts[unit + 1] - 1, starts[unit] - 1, -1):
            linked = table.shape[1] > 1 and cell + 1 < starts[unit + 1]
            total = 0.0
            for k in range(weights.size):
                weights[k] = filtered[cell, k] * (
                    table[row[cell + 1], k, labels[cell + 1]] if linked else 1.0
                )
                total += weights[k]
            labels[cell] = choose(weights, total * rng.random())


@kernel
def unit_evidence(chain: Chain, log_likelihood: np.ndarray) -> np.ndarray:
    """Each unit's log marginal likelihood."""
    starts, row, table = chain
    evidence = np.empty(starts.size - 1)
    for unit in range(evidence.size):
        first, end = starts[unit], starts[unit + 1]
        own = Chain(np.array([0, end - first]), row[first:end], table)
        evidence[unit] = forward_filter(own, log_likelihood[first:end])[1]
    return evidence


@kernel
def window_ffbs(
    chain: Chain, log_likelihood: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> bool:
    """FFBS on the last few labels together, in place. False if no path is possible.

    A column of ``log_likelihood`` stands for the labels that are its digits in base K, the cell's own last.
    Windows run on across units, whose first labels merely ignore the one before.
    """
    starts, row, table = chain
    (cells, windows), entry, states = log_likelihood.shape, table.shape[1] - 1, table.shape[2]
    older, first = windows // states, np.zeros(cells, np.bool_)
    first[starts[:-1]] = True
    filtered = np.zeros((cells + 1, windows))
    filtered[0, 0] = 1.0
    for cell in range(cells):
        now = filtered[cell + 1]
        for window in range(windows):
            last = entry if first[cell] else min(window % states, entry)
            for k in range(states):
                now[window % older * states + k] += filtered[cell, window] * table[row[cell], last, k]
        best = -np.inf
        for window in range(windows):
            if now[window] > 0.0:
                best = max(best, log_likelihood[cell, window])
        if not np.isfinite(best):
            return False
        for window in range(windows):
            if now[window] > 0.0:
                now[window] *= np.exp(log_likelihood[cell, window] - best)
        now /= now.sum()
    window = choose(filtered[cells], rng.random())
    for cell in range(cells - 1, -1, -1):
        labels[cell] = window % states
        # The earlier windows that fit differ in their oldest label alone, so they share the move.
        weights = filtered[cell, window // states :: older].copy()
        if cell:
            window = window // states + older * choose(weights, weights.sum() * rng.random())
    return True
