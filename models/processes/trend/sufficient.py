"""Sufficient statistics of a switching local trend given its labels.

Series that share a cluster and a pattern of periods share a covariance. A group of many is replaced by a square
root of its scatter matrix: a few pseudo-series with the same likelihood at every parameter value. The cost of
a likelihood then stops growing with the number of units.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from models.numerics.cholesky import factorise
from models.numerics.jit import kernel
from models.processes.trend import kalman
from models.processes.trend.kalman import LOG_2PI, MEAN, Panel, filter_columns, law

_KEY_BITS = 62
_FIRST_VARIANCE, _AFTER_VARIANCES = kalman.VARIANCES.start, kalman.VARIANCES.stop


class Groups(NamedTuple):
    """The groups' periods and values lie end to end, and each group's begin at its element of the starts."""

    cluster: np.ndarray
    members: np.ndarray
    """The number of series in each group."""
    period_starts: np.ndarray
    periods: np.ndarray
    value_starts: np.ndarray
    values: np.ndarray
    """For each group a matrix (1 + its periods, pseudo-series): a multiplier of the mean, then the outcomes."""


def summarise(panel: Panel, labels: np.ndarray, clusters: int) -> Groups:
    periods = panel.periods
    since = kalman.last_seen(panel, labels, clusters, ~np.isnan(panel.outcome))
    firsts, following, keys = _series(panel, labels, clusters, since)
    # Where the periods do not fit in a key, each series is a group of its own.
    group = (
        pd.factorize(keys, size_hint=1024)[0]
        if periods + clusters.bit_length() <= _KEY_BITS
        else np.arange(keys.size)
    )
    return _compress(panel, labels, firsts, following, group, periods)


@kernel
def _series(
    panel: Panel, labels: np.ndarray, clusters: int, since: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' first cell, each cell's next in its series or -1, and each series' cluster and periods as a key."""
    _, period, outcome, _ = panel
    firsts, following = np.empty(outcome.size, np.int32), np.empty(outcome.size, np.int32)
    keys, count = np.empty(outcome.size, np.int64), 0
    current, latest = np.empty(clusters, np.int64), np.empty(clusters, np.int64)
    for cell in range(outcome.size):
        k = labels[cell]
        if np.isnan(outcome[cell]):
            continue
        if since[cell] < 0:
            current[k], firsts[count], keys[count] = count, cell, k
            count += 1
        else:
            following[latest[k]] = cell
        following[cell], latest[k] = -1, cell
        keys[current[k]] += clusters << min(period[cell], _KEY_BITS)
    return firsts[:count], following, keys[:count]


@kernel
def _compress(
    panel: Panel,
    labels: np.ndarray,
    firsts: np.ndarray,
    following: np.ndarray,
    group: np.ndarray,
    longest: int,
) -> Groups:
    """A group with more members than rows is scattered and factorised. A smaller one keeps its own series."""
    _, period, outcome, _ = panel
    groups = group.max() + 1 if group.size else 0
    members, example = np.zeros(groups, np.int64), np.empty(groups, np.int64)
    for series, g in enumerate(group):
        members[g] += 1
        example[g] = firsts[series]
    cluster, periods = np.empty(groups, np.int64), np.empty(min(outcome.size, groups * longest), np.int32)
    period_starts, value_starts = np.zeros(groups + 1, np.int64), np.zeros(groups + 1, np.int64)
    for g in range(groups):
        cell, end, cluster[g] = example[g], period_starts[g], labels[example[g]]
        while cell >= 0:
            periods[end] = period[cell]
            end, cell = end + 1, following[cell]
        rows = end - period_starts[g] + 1
        period_starts[g + 1], value_starts[g + 1] = end, value_starts[g] + rows * min(rows, members[g])

    values, filled, column = np.zeros(value_starts[-1]), np.zeros(groups, np.int64), np.ones(longest + 1)
    for series, g in enumerate(group):
        rows, at, cell = period_starts[g + 1] - period_starts[g] + 1, value_starts[g], firsts[series]
        # The scatter is about one member's outcome, so that a large common level costs no precision.
        centre = outcome[example[g]] if members[g] > rows else 0.0
        for i in range(1, rows):
            column[i], cell = outcome[cell] - centre, following[cell]
        for i in range(rows):
            if members[g] > rows:
                for j in range(i + 1):
                    values[at + i * rows + j] += column[i] * column[j]
            else:
                values[at + i * members[g] + filled[g]] = column[i]
        filled[g] += 1
    for g in range(groups):
        rows = period_starts[g + 1] - period_starts[g] + 1
        if members[g] > rows:
            root = values[value_starts[g] : value_starts[g + 1]].reshape((rows, rows))
            factorise(root)
            for i in range(1, rows):
                root[i, 0] += outcome[example[g]] * root[0, 0]
    return Groups(cluster, members, period_starts, periods, value_starts, values)


@kernel
def cluster_logps(groups: Groups, parameters: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Each cluster's log likelihood, from `kalman.pack`'s parameters and a ``path`` (period, cluster)."""
    cluster, members, period_starts, periods, value_starts, values = groups
    laws, totals = kalman.laws(parameters, len(path)), np.zeros(len(parameters))
    means, errors = np.empty((2, len(path) + 1)), np.empty(len(path) + 1)
    for g, k in enumerate(cluster):
        length, at = period_starts[g + 1] - period_starts[g], value_starts[g]
        row = errors[: min(length + 1, members[g])]
        state, since = (0.0, 0.0, 0.0, 0.0, 0.0), -1
        squares, log_determinant, product = 0.0, 0.0, 1.0
        for i in range(length):
            t = int(periods[period_starts[g] + i])
            mean = law(laws, t, k, MEAN) + path[t, k]
            for j in range(row.size):
                row[j] = values[np.uint64(at + (i + 1) * row.size + j)] - mean * values[np.uint64(at + j)]
            state, variance = filter_columns(state, since, laws, k, t, means, row)
            for j in range(row.size):
                squares += row[j] ** 2 / variance
            # One logarithm serves many variances, as long as their product stays in range.
            since, product = t, product * variance
            if i == length - 1 or not 1e-100 < product < 1e100:
                log_determinant, product = log_determinant + np.log(product), 1.0
        totals[k] -= (squares + members[g] * (log_determinant + length * LOG_2PI)) / 2
    for k in range(len(parameters)):
        if not parameters[k, _FIRST_VARIANCE:_AFTER_VARIANCES].min() >= 0:
            totals[k] = -np.inf
    return totals


@kernel
def information(groups: Groups, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood's precision (cluster, period, period) and gradient (cluster, period) in the clusters' means."""
    cluster, members, period_starts, periods, value_starts, values = groups
    longest, clusters = laws.shape[:2]
    precision, gradient = np.zeros((clusters, longest, longest)), np.zeros((clusters, longest))
    # The filter runs on the members' summed residuals, in place zero, and on a unit change of each period's mean.
    means, row = np.empty((2, longest + 1)), np.empty(longest + 1)
    for g, k in enumerate(cluster):
        own, at = periods[period_starts[g] : period_starts[g + 1]], value_starts[g]
        width = min(own.size + 1, members[g])
        state, since = (0.0, 0.0, 0.0, 0.0, 0.0), -1
        for i, t in enumerate(own):
            row[0] = -members[g] * law(laws, t, k, MEAN)
            for j in range(width):
                row[0] += values[at + j] * values[at + (i + 1) * width + j]
            row[1 : i + 1], row[i + 1] = 0.0, 1.0
            means[0, i + 1] = means[1, i + 1] = 0.0
            state, variance = filter_columns(state, since, laws, k, t, means, row[: i + 2])
            for j in range(i + 1):
                weighted = row[j + 1] / variance
                gradient[k, own[j]] += weighted * row[0]
                for other in range(j + 1):
                    precision[k, own[j], own[other]] += members[g] * weighted * row[other + 1]
            since = t
    for k, t, earlier in np.ndindex(precision.shape):
        if earlier < t:
            precision[k, earlier, t] = precision[k, t, earlier]
    return precision, gradient
