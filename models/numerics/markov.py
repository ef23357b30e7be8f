"""Markov chains over a ragged panel: simulation, and the forward-backward algorithm (Rabiner, 1989).

A panel is one vector of cells: the first unit's periods, then the second's, and so on. The forward filter is ::

    predicted[t, k] = sum over j of filtered[t - 1, j] * transition[j, k]
    filtered[t, k] is proportional to predicted[t, k] * likelihood[t, k]

`smooth` and `backward_sample` are the two ways back: to marginal probabilities, and to a draw of whole paths.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel


class Chain(NamedTuple):
    starts: np.ndarray
    """Unit i has cells ``starts[i]`` up to ``starts[i + 1]``."""
    row: np.ndarray
    """Each cell's row of the table."""
    table: np.ndarray
    """Transition probabilities (row, last label, next label). A unit's first cell uses the last index of the middle
    axis, called ``entry``. If that axis has length one, the last label plays no part."""


def unit_starts(first: np.ndarray) -> np.ndarray:
    return np.append(np.flatnonzero(first), first.size)


def positions(first: np.ndarray) -> np.ndarray:
    """Each cell's number within its unit."""
    starts = unit_starts(first)
    return np.arange(first.size) - np.repeat(starts[:-1], np.diff(starts))


@inlined
def origin(table: np.ndarray, labels: np.ndarray, cell: int, first: int) -> int:
    """The index along the table's middle axis of the move into a cell, whose unit starts at ``first``."""
    entry = table.shape[1] - 1
    return entry if cell == first else min(labels[cell - 1], entry)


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


@inlined
def reweight(weights: np.ndarray, log_likelihood: np.ndarray) -> float:
    """Bayes' rule in place. Returns the log of the normalising constant, which is not finite if nothing is possible."""
    # Scaling by the best possible hypothesis keeps that one from underflowing.
    best, total = -np.inf, 0.0
    for k in range(weights.size):
        if weights[k] > 0.0:
            best = max(best, log_likelihood[k])
    for k in range(weights.size):
        if weights[k] > 0.0:
            weights[k] *= np.exp(log_likelihood[k] - best)
            total += weights[k]
    for k in range(weights.size):
        weights[k] /= total
    return best + np.log(total)


@kernel
def simulate(chain: Chain, labels: np.ndarray, known: np.ndarray, rng: np.random.Generator) -> None:
    """Draw each unit's labels after its first ``known[unit]``, in place."""
    starts, row, table = chain
    for unit in range(starts.size - 1):
        for cell in range(starts[unit] + known[unit], starts[unit + 1]):
            labels[cell] = choose(table[row[cell], origin(table, labels, cell, starts[unit])], rng.random())


@kernel
def path_logp(chain: Chain, labels: np.ndarray) -> float:
    starts, row, table = chain
    total = 0.0
    for unit in range(starts.size - 1):
        for cell in range(starts[unit], starts[unit + 1]):
            total += np.log(table[row[cell], origin(table, labels, cell, starts[unit]), labels[cell]])
    return total


@kernel
def forward_filter(chain: Chain, log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's probabilities given the data so far, and each unit's log marginal likelihood.

    ``log_likelihood`` has a column for each of K labels, or for each *window* of the last few labels. Those are the
    column's digits in base K, with the cell's own last. Windows run on from one unit into the next.
    """
    starts, row, table = chain
    entry, states, windows = table.shape[1] - 1, table.shape[2], log_likelihood.shape[1]
    filtered, evidence = np.zeros(log_likelihood.shape), np.zeros(starts.size - 1)
    for unit in range(starts.size - 1):
        for cell in range(starts[unit], starts[unit + 1]):
            unlinked = cell == starts[unit] or entry == 0
            if cell == 0 or (unlinked and windows == states):
                for k in range(states):
                    filtered[cell, k] = table[row[cell], entry, k]
            elif windows == states:
                for last in range(states):
                    for k in range(states):
                        filtered[cell, k] += filtered[cell - 1, last] * table[row[cell], last, k]
            else:
                for window in range(windows):
                    last, shifted = entry if unlinked else window % states, window * states % windows
                    for k in range(states):
                        filtered[cell, shifted + k] += filtered[cell - 1, window] * table[row[cell], last, k]
            evidence[unit] += reweight(filtered[cell], log_likelihood[cell])
    return filtered, evidence


@kernel
def backward_sample(chain: Chain, filtered: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> None:
    """Draw whole paths into ``labels``, from what `forward_filter` gave."""
    starts, row, table = chain
    states = table.shape[2]
    stride, weights = filtered.shape[1] // states, np.empty(states)
    window = 0
    for unit in range(starts.size - 2, -1, -1):
        for cell in range(starts[unit + 1] - 1, starts[unit] - 1, -1):
            if cell == labels.size - 1:
                window = choose(filtered[cell], rng.random())
            else:
                # The windows that can precede a drawn one differ in their oldest label alone. So the move out of
                # them matters only if that is their one label.
                linked = stride == 1 and table.shape[1] > 1 and cell + 1 < starts[unit + 1]
                shared, total = window // states if stride > 1 else 0, 0.0
                for oldest in range(states):
                    move = table[row[cell + 1], oldest, window] if linked else 1.0
                    weights[oldest] = filtered[cell, shared + stride * oldest] * move
                    total += weights[oldest]
                window = shared + stride * choose(weights, total * rng.random())
            labels[cell] = window % states if stride > 1 else window


@kernel
def smooth(chain: Chain, probabilities: np.ndarray) -> np.ndarray:
    """Turn the filtered probabilities of single labels into those given all data, in place.

    Returns the expected number of each move in the table.
    """
    starts, row, table = chain
    entry, states = table.shape[1] - 1, table.shape[2]
    counts, ratios = np.zeros(table.shape), np.empty(states)
    for unit in range(starts.size - 1):
        for cell in range(starts[unit + 1] - 1, starts[unit] - 1, -1):
            own = row[cell]
            if cell == starts[unit] or entry == 0:
                for k in range(states):
                    counts[own, entry, k] += probabilities[cell, k]
                continue
            for k in range(states):
                predicted = 1e-300
                for j in range(states):
                    predicted += probabilities[cell - 1, j] * table[own, j, k]
                ratios[k] = probabilities[cell, k] / predicted
            for j in range(states):
                total = 0.0
                for k in range(states):
                    pair = probabilities[cell - 1, j] * table[own, j, k] * ratios[k]
                    counts[own, j, k] += pair
                    total += pair
                probabilities[cell - 1, j] = total
    return counts
