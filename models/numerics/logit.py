"""Coefficients of multinomial and stick-breaking logits, by Pólya-Gamma augmentation on pooled counts.

The augmentation is that of Polson, Scott and Windle (2013). Under a softmax, each label is a binomial against all the
others together (Holmes and Held, 2006).
"""

from typing import NamedTuple

import numpy as np

from models.numerics import gaussian, polya_gamma
from models.numerics.jit import kernel


def pool(
    row: np.ndarray, last: np.ndarray | None, labels: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count labels for each pair of design row and last label that occurs: rows, last labels, counts."""
    lasts = 1 if last is None else states + 1
    key = row if last is None else row.astype(np.int64) * lasts + last
    pairs, counts = _count(key, labels, states, int(key.max()) + 1)
    return pairs // lasts, pairs % lasts, counts


@kernel
def _count(key: np.ndarray, labels: np.ndarray, states: int, keys: int) -> tuple[np.ndarray, np.ndarray]:
    group = np.zeros(keys, np.int32)
    for value in key:
        group[value] = 1
    pairs = np.flatnonzero(group)
    for index, value in enumerate(pairs):
        group[value] = index
    counts = np.zeros((pairs.size, states))
    for cell in range(key.size):
        counts[group[key[cell]], labels[cell]] += 1
    return pairs, counts


class Design(NamedTuple):
    """The nonzero elements of a design matrix, row by row. Dummies make most of it zero."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


@kernel
def _nonzeros(matrix: np.ndarray) -> Design:
    size = np.count_nonzero(matrix)
    starts = np.zeros(len(matrix) + 1, np.int64)
    columns = np.empty(size + 1, np.int64)
    values = np.empty(size + 1)
    at = 0
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            columns[at], values[at] = column, matrix[row, column]
            at += matrix[row, column] != 0
        starts[row + 1] = at
    return Design(starts, columns, values)


@kernel
def _normal_equations(
    design: Design, weight: np.ndarray, evidence: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    starts, columns, values = design
    precision, shift = np.zeros((size, size)), np.zeros(size)
    for group in range(weight.size):
        for i in range(starts[group], starts[group + 1]):
            row, weighted = precision[columns[i]], weight[group] * values[i]
            shift[columns[i]] += evidence[group] * values[i]
            for j in range(starts[group], i + 1):
                row[columns[j]] += weighted * values[j]
    for i in range(size):
        for j in range(i):
            precision[j, i] = precision[i, j]
    return precision, shift


def update(
    coefficients: np.ndarray,
    design: np.ndarray,
    offset: np.ndarray,
    counts: np.ndarray,
    prior_mean: np.ndarray,
    prior_precision: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw each column given the others, where the scores are ``design @ coefficients + offset``.

    As many columns as labels means a softmax, and one fewer a stick. The priors are independent normals.
    """
    coefficients = coefficients.copy()
    softmax = coefficients.shape[1] == counts.shape[1]
    if counts.shape[1] == 1:
        return rng.normal(prior_mean, prior_precision**-0.5)
    rows, scores, trials = _nonzeros(design), design @ coefficients + offset, counts.sum(axis=1)
    # The log sum of the odds of the labels after each one, and of those before it as they are drawn.
    after, before = _log_sums_after(scores) if softmax else scores, np.full(len(scores), -np.inf)
    for k in range(coefficients.shape[1]):
        rivals = np.logaddexp(before, after[:, k]) if softmax else 0.0
        weight = polya_gamma.draw(trials, scores[:, k] - rivals, rng)
        evidence = counts[:, k] - trials / 2 + weight * (rivals - offset[:, k])
        precision, shift = _normal_equations(rows, weight, evidence, len(coefficients))
        precision += np.diag(prior_precision[:, k])
        coefficients[:, k] = gaussian.draw(precision, shift + prior_precision[:, k] * prior_mean[:, k], rng)
        scores[:, k] = design @ coefficients[:, k] + offset[:, k]
        if softmax:
            before = np.logaddexp(before, scores[:, k])
        else:
            trials = trials - counts[:, k]
    if softmax:
        # Adding a number to a whole row changes no probability, so only the prior says where it lies.
        pull = (prior_precision * (prior_mean - coefficients)).sum(axis=1)
        coefficients += gaussian.draw(prior_precision.sum(axis=1), pull, rng)[:, None]
    return coefficients


def _log_sums_after(scores: np.ndarray) -> np.ndarray:
    best = scores.max(axis=1, keepdims=True)
    if (scores - best).min() < -600:
        sums = np.logaddexp.accumulate(scores[:, :0:-1], axis=1)
    else:
        sums = np.log(np.cumsum(np.exp(scores - best)[:, :0:-1], axis=1)) + best
    return np.column_stack([sums[:, ::-1], np.full(len(scores), -np.inf)])
