"""Sufficient statistics of a switching local trend given its labels.

Series that share a cluster and a pattern of periods share a covariance. A group of many is replaced by a square
root of its scatter matrix: a few pseudo-series with the same likelihood at every parameter value. The cost of
a likelihood then stops growing with the number of units.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import kernel
from models.processes.trend.kalman import F_AA, F_AB, F_BB, LOG_2PI, MEAN, NOISE, Panel, observe, predict

_KEY_BITS = 62


class Groups(NamedTuple):
    cluster: np.ndarray
    members: np.ndarray
    period_starts: np.ndarray
    periods: np.ndarray
    value_starts: np.ndarray
    values: np.ndarray
    """For each group a matrix (1 + its periods, pseudo-series): a multiplier of the mean, then the outcomes."""


def summarise(panel: Panel, labels: np.ndarray, clusters: int) -> Groups:
    periods = panel.periods
    series, keys = _series(panel, labels, clusters, periods + clusters.bit_length() <= _KEY_BITS)
    group, groups = _number(keys, min(keys.size, clusters << min(periods, 40)))
    return _compress(panel, labels, series, group, groups, periods)


@kernel
def _series(
    panel: Panel, labels: np.ndarray, clusters: int, by_pattern: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Link each observed cell to the next of its series, and list each series' key and first cell."""
    starts, period, outcome, spell = panel
    links = np.empty((2, outcome.size), np.int32)
    keys = np.empty(outcome.size, np.int64)
    current, latest = np.empty(clusters, np.int64), np.empty(clusters, np.int64)
    count = 0
    for unit in range(starts.size - 1):
        current[:] = -1
        for cell in range(starts[unit], starts[unit + 1]):
            k = labels[cell]
            if spell and cell > starts[unit] and labels[cell - 1] != k:
                current[k] = -1
            if np.isnan(outcome[cell]):
                continue
            if current[k] < 0:
                current[k], links[1, count], keys[count] = count, cell, k if by_pattern else count
                count += 1
            else:
                links[0, latest[k]] = cell
            links[0, cell], latest[k] = -1, cell
            if by_pattern:
                keys[current[k]] += clusters << period[cell]
    return links, keys[:count]


@kernel
def _number(keys: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Number the at most ``most`` distinct keys in order of appearance, by open addressing."""
    bits = int(np.log2(most + 1)) + 2
    known, numbers = np.full(1 << bits, -1), np.empty(1 << bits, np.int32)
    group = np.empty(keys.size, np.int32)
    count = 0
    for index, key in enumerate(keys):
        slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while known[slot] != key:
            if known[slot] < 0:
                known[slot], numbers[slot] = key, count
                count += 1
            else:
                slot = (slot + 1) & (known.size - 1)
        group[index] = numbers[slot]
    return group, count


@kernel
def _compress(
    panel: Panel, labels: np.ndarray, links: np.ndarray, group: np.ndarray, groups: int, longest: int
) -> Groups:
    _, period, outcome, _ = panel
    count, example = np.zeros(groups, np.int64), np.empty(groups, np.int64)
    for series, g in enumerate(group):
        count[g] += 1
        example[g] = links[1, series]
    cluster, periods = np.empty(groups, np.int64), np.empty(min(outcome.size, groups * longest), np.int32)
    period_starts, value_starts = np.zeros(groups + 1, np.int64), np.zeros(groups + 1, np.int64)
    for g in range(groups):
        cell, end, cluster[g] = example[g], period_starts[g], labels[example[g]]
        while cell >= 0:
            periods[end], end, cell = period[cell], end + 1, links[0, cell]
        size = end - period_starts[g] + 1
        period_starts[g + 1], value_starts[g + 1] = end, value_starts[g] + size * min(size, count[g])

    values, filled, own = np.zeros(value_starts[-1]), np.zeros(groups, np.int64), np.ones(longest + 1)
    for series, g in enumerate(group):
        size, at, cell = period_starts[g + 1] - period_starts[g] + 1, value_starts[g], links[1, series]
        # Scatter about one member's outcome, so that a large common level costs no precision.
        centre = outcome[example[g]] if count[g] > size else 0.0
        for i in range(1, size):
            own[i], cell = outcome[cell] - centre, links[0, cell]
        for i in range(size):
            if count[g] > size:
                for j in range(i + 1):
                    values[at + i * size + j] += own[i] * own[j]
            else:
                values[at + i * count[g] + filled[g]] = own[i]
        filled[g] += 1
    for g in range(groups):
        size = period_starts[g + 1] - period_starts[g] + 1
        if count[g] > size:
            root = values[value_starts[g] : value_starts[g + 1]]
            _semidefinite_cholesky(root, size)
            for i in range(1, size):
                root[i * size] += outcome[example[g]] * root[0]
    return Groups(cluster, count, period_starts, periods, value_starts, values)


@kernel
def _semidefinite_cholesky(matrix: np.ndarray, size: int) -> None:
    """In place, on the lower triangle of a flat matrix. Tied outcomes make it singular."""
    for j in range(size):
        floor = 1e-13 * matrix[j * size + j]
        for i in range(j, size):
            for earlier in range(j):
                matrix[i * size + j] -= matrix[i * size + earlier] * matrix[j * size + earlier]
        pivot = matrix[j * size + j]
        for i in range(j, size):
            matrix[i * size + j] *= 1 / np.sqrt(pivot) if pivot > floor else 0.0


@kernel
def logp(groups: Groups, laws: np.ndarray) -> np.ndarray:
    """The log likelihood of each cluster."""
    cluster, count, period_starts, periods, value_starts, values = groups
    total = np.zeros(laws.shape[1])
    a, b = np.empty(len(laws) + 1), np.empty(len(laws) + 1)
    for g, k in enumerate(cluster):
        length, at = period_starts[g + 1] - period_starts[g], value_starts[g]
        width = min(length + 1, count[g])
        for j in range(width):
            a[j] = b[j] = 0.0
        state, since, squares, log_variance, product = (0.0, 0.0, 0.0, 0.0, 0.0), -1, 0.0, 0.0, 1.0
        for i in range(length):
            t = periods[period_starts[g] + i]
            state = predict(state, since, laws, k, t)
            gap, mean, noise = t - max(since, 0), laws[t, k, MEAN], laws[t, k, NOISE]
            f_aa, f_ab, f_bb = laws[gap, k, F_AA], laws[gap, k, F_AB], laws[gap, k, F_BB]
            weight = 1 / (state[2] + noise)
            for j in range(width):
                ahead = f_aa * a[j] + f_ab * b[j]
                error = values[at + (i + 1) * width + j] - mean * values[at + j] - ahead
                squares += error * error * weight
                a[j], b[j] = ahead + state[2] * weight * error, f_bb * b[j] + state[3] * weight * error
            product *= state[2] + noise
            if i == length - 1 or not 1e-100 < product < 1e100:
                log_variance, product = log_variance + np.log(product), 1.0
            state, since = observe(state, 0.0, noise), t
        total[k] -= 0.5 * (squares + count[g] * (log_variance + length * LOG_2PI))
    return total


@kernel
def information(groups: Groups, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood's precision (cluster, period, period) and gradient (cluster, period) in the clusters' means."""
    cluster, count, period_starts, periods, value_starts, values = groups
    longest, clusters = laws.shape[:2]
    precision, gradient = np.zeros((clusters, longest, longest)), np.zeros((clusters, longest))
    # The filter runs on the members' summed residuals, in place zero, and on a unit change of each period's mean.
    a, b, errors = np.empty(longest + 1), np.empty(longest + 1), np.empty(longest + 1)
    for g, k in enumerate(cluster):
        start, length, at = period_starts[g], period_starts[g + 1] - period_starts[g], value_starts[g]
        width = min(length + 1, count[g])
        for j in range(length + 1):
            a[j] = b[j] = 0.0
        state, since = (0.0, 0.0, 0.0, 0.0, 0.0), -1
        for i in range(length):
            t = periods[start + i]
            state = predict(state, since, laws, k, t)
            gap, noise, summed = t - max(since, 0), laws[t, k, NOISE], -count[g] * laws[t, k, MEAN]
            for j in range(width):
                summed += values[at + j] * values[at + (i + 1) * width + j]
            weight = 1 / (state[2] + noise)
            for j in range(i + 2):
                ahead = laws[gap, k, F_AA] * a[j] + laws[gap, k, F_AB] * b[j]
                errors[j] = (summed if j == 0 else 1.0 if j == i + 1 else 0.0) - ahead
                a[j] = ahead + state[2] * weight * errors[j]
                b[j] = laws[gap, k, F_BB] * b[j] + state[3] * weight * errors[j]
            for j in range(i + 1):
                one, weighted = periods[start + j], weight * errors[j + 1]
                gradient[k, one] += weighted * errors[0]
                for other in range(j + 1):
                    precision[k, one, periods[start + other]] += count[g] * weighted * errors[other + 1]
            state, since = observe(state, 0.0, noise), t
    for t in range(longest):
        for earlier in range(t):
            precision[:, earlier, t] = precision[:, t, earlier]
    return precision, gradient
