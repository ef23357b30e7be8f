"""From a chain's scores to its table of transitions, and gradients back. The layout is that of `markov`."""

import numpy as np

from models.numerics.jit import kernel


@kernel
def table_of(scores: np.ndarray, persistence: np.ndarray, sticks: bool) -> np.ndarray:
    """As `transitions.link_probabilities`, with one exponential a score. NaN if a persistence is in the hundreds."""
    (rows, count), lasts = scores.shape, len(persistence) + 1
    table, odds, lifts = np.empty((rows, lasts, count + sticks)), np.empty(count), np.ones((lasts, count))
    for last in range(lasts - 1):
        for k in range(count):
            lifts[last, k] = np.exp(persistence[last, k])
    for row in range(rows):
        most = -np.inf
        for k in range(count):
            most = max(most, scores[row, k])
        for k in range(count):
            odds[k] = np.exp(min(scores[row, k], 300.0) if sticks else scores[row, k] - most)
        for last in range(lasts):
            if sticks:
                left = 1.0
                for k in range(count):
                    left /= 1 + odds[k] * lifts[last, k]
                    table[row, last, k] = left * odds[k] * lifts[last, k]
                table[row, last, count] = left
                continue
            total = 0.0
            for k in range(count):
                total += odds[k] * lifts[last, k]
            for k in range(count):
                table[row, last, k] = odds[k] * lifts[last, k] * (1 / total)
    return table


@kernel
def gradients_of(table: np.ndarray, counts: np.ndarray, sticks: bool) -> tuple[np.ndarray, np.ndarray]:
    """In the scores and the persistence, of the log probability of so many moves."""
    rows, lasts, states = table.shape
    scores, persistence = np.zeros((rows, states - sticks)), np.zeros((lasts, states - sticks))
    for row in range(rows):
        for last in range(lasts):
            total, chance = 0.0, 1e-300
            for k in range(0 if sticks else states):
                total, chance = total + counts[row, last, k], 1.0
            for k in range(states - 1, -1, -1):
                if sticks:
                    total, chance = total + counts[row, last, k], chance + table[row, last, k]
                if k < states - sticks:
                    surprise = counts[row, last, k] - total * table[row, last, k] / chance
                    scores[row, k] += surprise
                    persistence[last, k] += surprise
    return scores, persistence[:-1]


@kernel
def counts_of(
    row: np.ndarray, first: np.ndarray, labels: np.ndarray, shape: tuple[int, int, int]
) -> np.ndarray:
    """How often the labels make each move of a table."""
    counts, entry = np.zeros(shape), shape[1] - 1
    for cell in range(labels.size):
        counts[row[cell], entry if first[cell] else min(labels[cell - 1], entry), labels[cell]] += 1
    return counts
