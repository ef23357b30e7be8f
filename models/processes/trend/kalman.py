"""The Kalman filter of a switching local trend: its likelihood, its innovations and simulation.

`predict` and `condition` are the recursion, for one cluster or for eight in `lanes`. A series jumps from one
observation to the next with tabulated powers of the transition, so a cluster costs nothing while a unit is elsewhere.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from models.numerics import lanes
from models.numerics.jit import inlined, kernel

PARAMETERS = (
    "level",
    "slope",
    "level_spread",
    "slope_spread",
    "level_variance",
    "slope_variance",
    "noise_variance",
    "reversion",
    "damping",
)
VARIANCES = slice(2, 7)
# The columns of laws[t, k]. F is the transition over t periods, and Q the covariance that it adds. P is the state's
# covariance at period t before any data. The rest are the outcome's mean, its noise variance, and one over its sd.
F_AA, F_AB, F_BB, Q_AA, Q_AB, Q_BB, P_AA, P_AB, P_BB, MEAN, NOISE, INVERSE_SD = range(12)
LOG_2PI = float(np.log(2 * np.pi))

Moments = tuple[float, float, float, float, float]
"""A state's means a and b, and its covariances aa, ab and bb."""
Triple = tuple[float, float, float]
"""The elements aa, ab and bb of a matrix that is symmetric or upper triangular."""


class Panel(NamedTuple):
    starts: np.ndarray
    """Unit i has cells ``starts[i]`` up to ``starts[i + 1]``."""
    period: np.ndarray
    outcome: np.ndarray
    """NaN where a cell is not observed."""
    spell: bool
    """Whether states start afresh at each entry into a cluster."""

    @property
    def periods(self) -> int:
        return int(self.period.max()) + 1

    def block(self, starts: np.ndarray, cells: slice) -> "Panel":
        return Panel(starts, self.period[cells], self.outcome[cells], self.spell)


def pack(values: Mapping[str, np.ndarray], clusters: int = 1) -> np.ndarray:
    """The parameters as one array (cluster, parameter)."""
    packed = np.empty((max(clusters, *(np.size(values[name]) for name in PARAMETERS)), len(PARAMETERS)))
    for column, name in enumerate(PARAMETERS):
        packed[:, column] = values[name]
    return packed


@kernel
def laws(parameters: np.ndarray, periods: int) -> np.ndarray:
    """What the filter needs of `pack`'s parameters, as (period, cluster, column)."""
    table = np.empty((periods, len(parameters), 12))
    for k in range(len(parameters)):
        level, slope, p_aa, p_bb, level_variance, slope_variance, noise, reversion, damping = parameters[k]
        step, shocks = (reversion, 1.0, damping), (level_variance, 0.0, slope_variance)
        power, added, prior = (1.0, 0.0, 1.0), (0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, p_aa, 0.0, p_bb)
        for t in range(periods):
            outcome = (level + slope * t, noise, 1 / np.sqrt(prior[2] + noise))
            for column, entry in enumerate(power + added[2:] + prior[2:] + outcome):
                table[t, k, column] = entry
            added, prior = _propagate(added, step, shocks), _propagate(prior, step, shocks)
            power = (reversion * power[0], reversion * power[1] + power[2], damping * power[2])
    return table


def laws_along(parameters: np.ndarray, path: np.ndarray, periods: int) -> np.ndarray:
    """The `laws`, with ``path`` (period, cluster) added to the means."""
    table = laws(parameters, periods)
    table[..., MEAN] += path[:periods]
    return table


@kernel
def parameter_gradient(parameters: np.ndarray, columns: np.ndarray, law_gradient: np.ndarray) -> np.ndarray:
    """Carry a gradient in the `laws` back to these ``columns`` of the parameters.

    The laws up to `NOISE` are polynomials in the parameters, so central differences are accurate.
    """
    gradient, periods, step = np.zeros(parameters.shape), len(law_gradient), 1e-5
    for column in columns:
        for sign in (-1.0, 1.0):
            moved = parameters.copy()
            for k in range(len(moved)):
                moved[k, column] += sign * step
            table = laws(moved, periods)
            for t, k, entry in np.ndindex(periods, len(moved), NOISE + 1):
                gradient[k, column] += sign / (2 * step) * table[t, k, entry] * law_gradient[t, k, entry]
    return gradient


@inlined
def law(laws: np.ndarray, t: int, k: int, column: int) -> float:
    """One entry of the `laws`. If they have a fourth axis of lanes, k is a block of clusters."""
    if laws.ndim == 3:
        return laws[np.uint64(t), np.uint64(k), column]
    return lanes.read(laws, (t, k, column))


@inlined
def matrix(laws: np.ndarray, t: int, k: int, column: int) -> Triple:
    """F, Q or P, by the column of its first element."""
    return law(laws, t, k, column), law(laws, t, k, column + 1), law(laws, t, k, column + 2)


@inlined
def load(store: np.ndarray, index: int) -> Moments:
    return store[index, 0], store[index, 1], store[index, 2], store[index, 3], store[index, 4]


@inlined
def save(store: np.ndarray, index: int, moments: Moments) -> None:
    store[index, 0], store[index, 1], store[index, 2], store[index, 3], store[index, 4] = moments


@inlined
def _propagate(state: Moments, transition: Triple, added: Triple) -> Moments:
    """From the mean m and the covariance P to F m and F P Fᵀ + Q."""
    a, b, aa, ab, bb = state
    f_aa, f_ab, f_bb = transition
    cross = f_aa * ab + f_ab * bb
    return (
        f_aa * a + f_ab * b,
        f_bb * b,
        f_aa * (f_aa * aa + f_ab * ab) + f_ab * cross + added[0],
        f_bb * cross + added[1],
        f_bb * f_bb * bb + added[2],
    )


@inlined
def predict(state: Moments, since: int, laws: np.ndarray, k: int, t: int) -> Moments:
    """Carry a state from period ``since`` to t. A negative ``since`` starts a series, and the state is ignored."""
    if since < 0:
        aa, ab, bb = matrix(laws, t, k, P_AA)
        zero = 0.0 * aa  # A number or lanes, as the laws are.
        return zero, zero, aa, ab, bb
    return _propagate(state, matrix(laws, t - since, k, F_AA), matrix(laws, t - since, k, Q_AA))


@inlined
def condition(state: Moments, deviation: float, noise: float) -> Moments:
    """The state given that ``a`` plus noise of this variance came to ``deviation``."""
    a, b, aa, ab, bb = state
    precision = 1 / (aa + noise)
    surprise = (deviation - a) * precision
    return (
        a + aa * surprise,
        b + ab * surprise,
        aa * noise * precision,
        ab * noise * precision,
        bb - ab * ab * precision,
    )


@inlined
def filter_step(
    state: Moments, since: int, laws: np.ndarray, k: int, t: int, outcome: float
) -> tuple[Moments, float, float]:
    """The state after one more outcome, that outcome's innovation, and the innovation's variance."""
    state = predict(state, since, laws, k, t)
    deviation, noise = outcome - law(laws, t, k, MEAN), law(laws, t, k, NOISE)
    return condition(state, deviation, noise), deviation - state[0], state[2] + noise


@inlined
def filter_columns(
    state: Moments, since: int, laws: np.ndarray, k: int, t: int, means: np.ndarray, row: np.ndarray
) -> tuple[Moments, float]:
    """`filter_step` for several series that are seen in the same periods, and so share their covariances.

    ``row`` has each one's deviation and gets its innovation. ``means`` (a or b, series) are updated in place.
    """
    state, noise = predict(state, since, laws, k, t), law(laws, t, k, NOISE)
    variance = state[2] + noise
    gain_a, gain_b = state[2] / variance, state[3] / variance
    f_aa, f_ab, f_bb = matrix(laws, t - since, k, F_AA) if since >= 0 else (0.0, 0.0, 0.0)
    for j in range(row.size):
        a, b = (f_aa * means[0, j] + f_ab * means[1, j], f_bb * means[1, j]) if since >= 0 else (0.0, 0.0)
        row[j] -= a
        means[0, j], means[1, j] = a + gain_a * row[j], b + gain_b * row[j]
    return condition(state, 0.0, noise), variance


@kernel
def last_seen(panel: Panel, labels: np.ndarray, clusters: int, seen: np.ndarray) -> np.ndarray:
    """For each cell, the period of the last ``seen`` cell before it in its series, or -1. It is `predict`'s ``since``."""
    starts, period, _, spell = panel
    since, latest = np.empty(labels.size, np.int32), np.empty(clusters, np.int32)
    for unit in range(starts.size - 1):
        latest[:] = -1
        for cell in range(starts[unit], starts[unit + 1]):
            k = labels[cell]
            if spell and cell > starts[unit] and labels[cell - 1] != k:
                latest[k] = -1
            since[cell] = latest[k]
            if seen[cell]:
                latest[k] = period[cell]
    return since


@kernel
def unit_logps(panel: Panel, labels: np.ndarray, laws: np.ndarray) -> np.ndarray:
    """Each unit's log likelihood given its labels."""
    starts, period, outcome, _ = panel
    seen, states = ~np.isnan(outcome), np.zeros((laws.shape[1], 5))
    since, totals = last_seen(panel, labels, len(states), seen), np.zeros(starts.size - 1)
    for unit in range(starts.size - 1):
        for cell in range(starts[unit], starts[unit + 1]):
            if seen[cell]:
                k, t = labels[cell], period[cell]
                state, error, variance = filter_step(load(states, k), since[cell], laws, k, t, outcome[cell])
                save(states, k, state)
                totals[unit] -= (LOG_2PI + np.log(variance) + error**2 / variance) / 2
    return totals


def marginal_logps(panel: Panel, laws: np.ndarray) -> np.ndarray:
    """The log density (cell, cluster) of each outcome by itself. It is the likelihood if the states stay at zero."""
    inverse_sd = laws[:, :, INVERSE_SD]
    errors = (panel.outcome[:, None] - laws[panel.period, :, MEAN]) * inverse_sd[panel.period]
    return np.nan_to_num((np.log(inverse_sd) - LOG_2PI / 2)[panel.period] - errors**2 / 2)


@kernel
def whiten(panel: Panel, labels: np.ndarray, laws: np.ndarray, columns: np.ndarray) -> None:
    """Replace each column, with a row for each observed cell, by its standardised innovations about zero."""
    seen, clusters, width = ~np.isnan(panel.outcome), laws.shape[1], columns.shape[1]
    since = last_seen(panel, labels, clusters, seen)
    states, means = np.zeros((clusters, 5)), np.zeros((clusters, 2, width))
    for row, cell in enumerate(np.flatnonzero(seen)):
        k, t = labels[cell], panel.period[cell]
        state, variance = filter_columns(load(states, k), since[cell], laws, k, t, means[k], columns[row])
        save(states, k, state)
        inverse_sd = 1 / np.sqrt(variance)
        for column in range(width):
            columns[row, column] *= inverse_sd


@kernel
def simulate(
    panel: Panel, labels: np.ndarray, laws: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the ``wanted`` outcomes in place, each given its unit's earlier ones."""
    _, period, outcome, _ = panel
    seen, states = wanted | ~np.isnan(outcome), np.zeros((laws.shape[1], 5))
    since = last_seen(panel, labels, len(states), seen)
    for cell in range(labels.size):
        if seen[cell]:
            k, t = labels[cell], period[cell]
            state = predict(load(states, k), since[cell], laws, k, t)
            mean, noise = law(laws, t, k, MEAN), law(laws, t, k, NOISE)
            if wanted[cell]:
                outcome[cell] = mean + state[0] + np.sqrt(state[2] + noise) * rng.standard_normal()
            save(states, k, condition(state, outcome[cell] - mean, noise))
