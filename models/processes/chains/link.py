"""The table of transitions of a chain with covariates, and the gradient of a likelihood through it.

The score of label k in a row of the design, after the label j, is ``design[row] @ coefficients[:, k] + persistence[j, k]``.
Probabilities are the scores' softmax, or break a stick. A table is (row, last label or none, label), as in `markov`.
"""

from types import SimpleNamespace

import numpy as np

from models.numerics.jit import kernel
from models.numerics.transitions import LINKS


def table_at(
    chain: SimpleNamespace, coefficients: np.ndarray | None, persistence: np.ndarray | None
) -> np.ndarray:
    """The table of an evaluated `LogitMarkovChain`, with these values in place of its own where they are given."""
    coefficients = (
        chain.coefficients if coefficients is None else coefficients.reshape(chain.coefficients.shape)
    )
    persistence = chain.persistence if persistence is None else persistence.reshape(chain.persistence.shape)
    return table_of(chain.design @ coefficients, persistence.copy(), LINKS[chain.link] != "logit")


@kernel
def table_of(scores: np.ndarray, persistence: np.ndarray, sticks: bool) -> np.ndarray:
    """As `transitions.link_probabilities`, with one exponential a score. It is NaN if a persistence is in the hundreds."""
    (rows, count), lasts = scores.shape, len(persistence) + 1
    table, odds, factors = np.empty((rows, lasts, count + sticks)), np.empty(count), np.ones((lasts, count))
    for last in range(lasts - 1):
        for k in range(count):
            factors[last, k] = np.exp(persistence[last, k])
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
                    left /= 1 + odds[k] * factors[last, k]
                    table[row, last, k] = left * odds[k] * factors[last, k]
                table[row, last, count] = left
                continue
            total = 0.0
            for k in range(count):
                total += odds[k] * factors[last, k]
            for k in range(count):
                table[row, last, k] = odds[k] * factors[last, k] * (1 / total)
    return table


@kernel
def gradients_of(table: np.ndarray, counts: np.ndarray, sticks: bool) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of the log probability of these ``counts`` of transitions, in the scores and in the persistence."""
    rows, lasts, states = table.shape
    scores, persistence = np.zeros((rows, states - sticks)), np.zeros((lasts, states - sticks))
    for row in range(rows):
        for last in range(lasts):
            # Under a softmax a label competes with all others, and under a stick with those after it.
            total, chance = 0.0, 1e-300
            for k in range(0 if sticks else states):
                total, chance = total + counts[row, last, k], 1.0
            for k in range(states - 1, -1, -1):
                if sticks:
                    total, chance = total + counts[row, last, k], chance + table[row, last, k]
                if k < states - sticks:
                    residual = counts[row, last, k] - total * table[row, last, k] / chance
                    scores[row, k] += residual
                    persistence[last, k] += residual
    return scores, persistence[:-1]


@kernel
def counts_of(
    row: np.ndarray, first: np.ndarray, labels: np.ndarray, shape: tuple[int, int, int]
) -> np.ndarray:
    """How often the labels make each transition of a table."""
    counts, entry = np.zeros(shape), shape[1] - 1
    for cell in range(labels.size):
        counts[row[cell], entry if first[cell] else min(labels[cell - 1], entry), labels[cell]] += 1
    return counts
