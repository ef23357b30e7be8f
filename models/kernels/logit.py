"""Coefficients of multinomial and stick-breaking logits, by Pólya-Gamma augmentation on pooled counts."""

import numpy as np

from models.kernels import gaussian, polya_gamma
from models.kernels.jit import kernel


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


@kernel
def _log_sum_of_others(scores: np.ndarray, skipped: int) -> np.ndarray:
    result = np.empty(len(scores))
    for group in range(len(scores)):
        best, total = -np.inf, 0.0
        for k in range(scores.shape[1]):
            if k != skipped:
                best = max(best, scores[group, k])
        for k in range(scores.shape[1]):
            if k != skipped:
                total += np.exp(scores[group, k] - best)
        result[group] = best + np.log(total)
    return result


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
    scores = design @ coefficients + offset
    trials = counts.sum(axis=1)
    for k in range(coefficients.shape[1]):
        rivals = _log_sum_of_others(scores, k) if softmax else 0.0
        weight = polya_gamma.draw(trials, scores[:, k] - rivals, rng)
        rooted = design * np.sqrt(weight)[:, None]
        precision = rooted.T @ rooted + np.diag(prior_precision[:, k])
        evidence = counts[:, k] - trials / 2 + weight * (rivals - offset[:, k])
        shift = evidence @ design + prior_precision[:, k] * prior_mean[:, k]
        coefficients[:, k] = gaussian.draw(precision, shift, rng)
        scores[:, k] = design @ coefficients[:, k] + offset[:, k]
        if not softmax:
            trials = trials - counts[:, k]
    if softmax:
        # Adding a number to a whole row changes no probability, so only the prior says where it lies.
        pull = (prior_precision * (prior_mean - coefficients)).sum(axis=1)
        coefficients += gaussian.draw(prior_precision.sum(axis=1), pull, rng)[:, None]
    return coefficients
