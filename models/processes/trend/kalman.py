"""The Kalman algebra of a switching local trend: likelihood, simulation and state draws.

A state is a unit's deviation (a, b) from its cluster's mean level and slope. A cluster's filter jumps from one
of its observations to the next with tabulated powers of the transition, so a cluster costs nothing while a
unit is elsewhere.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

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
# Columns of laws[t, k]: the transition over t periods and its noise; then the moments at period t.
F_AA, F_AB, F_BB, Q_AA, Q_AB, Q_BB, P_AA, P_AB, P_BB, MEAN, NOISE, INVERSE_SD = range(12)
LOG_2PI = float(np.log(2 * np.pi))

Moments = tuple[float, float, float, float, float]
"""Means a, b and covariances aa, ab, bb; or a likelihood's shift and precision in the same places."""


class Panel(NamedTuple):
    starts: np.ndarray
    period: np.ndarray
    outcome: np.ndarray
    """NaN where a cell is not observed."""
    spell: bool
    """States start afresh at each entry into a cluster."""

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
    table = np.empty((periods, len(parameters), 12))
    for k in range(len(parameters)):
        level, slope, p_aa, p_bb, level_variance, slope_variance, noise, reversion, damping = parameters[k]
        f_aa, f_ab, f_bb, q_aa, q_ab, q_bb = 1.0, 0.0, 1.0, 0.0, 0.0, 0.0
        for t in range(periods):
            aa, ab, bb = (
                f_aa**2 * p_aa + f_ab**2 * p_bb + q_aa,
                f_ab * f_bb * p_bb + q_ab,
                f_bb**2 * p_bb + q_bb,
            )
            law = (
                f_aa,
                f_ab,
                f_bb,
                q_aa,
                q_ab,
                q_bb,
                aa,
                ab,
                bb,
                level + slope * t,
                noise,
                1 / np.sqrt(aa + noise),
            )
            for column in range(12):
                table[t, k, column] = law[column]
            q_aa += f_aa**2 * level_variance + f_ab**2 * slope_variance
            q_ab += f_ab * f_bb * slope_variance
            q_bb += f_bb**2 * slope_variance
            f_aa, f_ab, f_bb = reversion * f_aa, reversion * f_ab + f_bb, damping * f_bb
    return table


def laws_along(parameters: np.ndarray, path: np.ndarray, periods: int) -> np.ndarray:
    """With ``path`` (period, cluster) added to the means."""
    table = laws(parameters, periods)
    table[..., MEAN] += path[:periods]
    return table


@inlined
def load(store: np.ndarray, index: int) -> Moments:
    return store[index, 0], store[index, 1], store[index, 2], store[index, 3], store[index, 4]


@inlined
def save(store: np.ndarray, index: int, moments: Moments) -> None:
    store[index, 0], store[index, 1], store[index, 2], store[index, 3], store[index, 4] = moments


@inlined
def predict(state: Moments, since: int, laws: np.ndarray, k: int, t: int) -> Moments:
    """Carry a state from period ``since`` to t. A negative ``since`` means that nothing has been seen."""
    if since < 0:
        return 0.0, 0.0, laws[t, k, P_AA], laws[t, k, P_AB], laws[t, k, P_BB]
    gap = t - since
    moved = laws[gap, k, F_AA], laws[gap, k, F_AB], laws[gap, k, F_BB]
    return carried(state, moved, (laws[gap, k, Q_AA], laws[gap, k, Q_AB], laws[gap, k, Q_BB]))


@inlined
def carried(state: Moments, moved: tuple[float, float, float], added: tuple[float, float, float]) -> Moments:
    """Through a transition, with its noise."""
    (a, b, aa, ab, bb), (f_aa, f_ab, f_bb) = state, moved
    cross = f_aa * ab + f_ab * bb
    return (
        f_aa * a + f_ab * b,
        f_bb * b,
        f_aa * (f_aa * aa + f_ab * ab) + f_ab * cross + added[0],
        f_bb * cross + added[1],
        f_bb * f_bb * bb + added[2],
    )


@inlined
def observe(state: Moments, deviation: float, noise: float) -> Moments:
    a, b, aa, ab, bb = state
    weight = 1 / (aa + noise)
    surprise = (deviation - a) * weight
    return (
        a + aa * surprise,
        b + ab * surprise,
        aa * noise * weight,
        ab * noise * weight,
        bb - ab * ab * weight,
    )


@inlined
def combine(state: Moments, message: Moments) -> Moments:
    """A state's moments given a likelihood in information form. Neither matrix need be invertible."""
    a, b, aa, ab, bb = state
    shift_a, shift_b, w_aa, w_ab, w_bb = message
    m_aa, m_ab = 1 + aa * w_aa + ab * w_ab, aa * w_ab + ab * w_bb
    m_ba, m_bb = ab * w_aa + bb * w_ab, 1 + ab * w_ab + bb * w_bb
    scale = 1 / (m_aa * m_bb - m_ab * m_ba)
    a, b = a + aa * shift_a + ab * shift_b, b + ab * shift_a + bb * shift_b
    return (
        (m_bb * a - m_ab * b) * scale,
        (m_aa * b - m_ba * a) * scale,
        (m_bb * aa - m_ab * ab) * scale,
        (m_bb * ab - m_ab * bb) * scale,
        (m_aa * bb - m_ba * ab) * scale,
    )


@inlined
def pull_back(message: Moments, laws: np.ndarray, k: int, gap: int) -> Moments:
    """What a likelihood for a state says about the state ``gap`` periods before."""
    # Adding noise to a likelihood is `combine` with the roles of precision and covariance exchanged.
    a, b, aa, ab, bb = combine(
        message, (0.0, 0.0, laws[gap, k, Q_AA], laws[gap, k, Q_AB], laws[gap, k, Q_BB])
    )
    f_aa, f_ab, f_bb = laws[gap, k, F_AA], laws[gap, k, F_AB], laws[gap, k, F_BB]
    cross = f_ab * aa + f_bb * ab
    return (
        f_aa * a,
        f_ab * a + f_bb * b,
        f_aa * f_aa * aa,
        f_aa * cross,
        f_ab * cross + f_bb * (f_ab * ab + f_bb * bb),
    )


@inlined
def inform(message: Moments, deviation: float, noise: float) -> Moments:
    """Add an observation to a likelihood."""
    shift_a, shift_b, aa, ab, bb = message
    return shift_a + deviation / noise, shift_b, aa + 1 / noise, ab, bb


@inlined
def cluster_logp(
    period: np.ndarray,
    outcome: np.ndarray,
    labels: np.ndarray,
    cells: tuple[int, int],
    laws: np.ndarray,
    k: int,
    spell: bool,
) -> float:
    """The log density of one unit's outcomes in cluster k."""
    state, since = (0.0, 0.0, 0.0, 0.0, 0.0), -1
    total, product = 0.0, 1.0
    for cell in range(cells[0], cells[1]):
        if labels[cell] != k:
            since = -1 if spell else since
        elif not np.isnan(outcome[cell]):
            t = period[cell]
            state = predict(state, since, laws, k, t)
            deviation, noise = outcome[cell] - laws[t, k, MEAN], laws[t, k, NOISE]
            total += LOG_2PI + (deviation - state[0]) ** 2 / (state[2] + noise)
            # One logarithm for many variances, as long as their product stays in range.
            product *= state[2] + noise
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
            state, since = observe(state, deviation, noise), t
    return -0.5 * (total if product == 1.0 else total + np.log(product))


@kernel
def unit_logps(panel: Panel, labels: np.ndarray, laws: np.ndarray) -> np.ndarray:
    starts, period, outcome, spell = panel
    totals = np.zeros(starts.size - 1)
    for unit in range(starts.size - 1):
        for k in range(laws.shape[1]):
            totals[unit] += cluster_logp(
                period, outcome, labels, (starts[unit], starts[unit + 1]), laws, k, spell
            )
    return totals


def marginal_logps(panel: Panel, laws: np.ndarray) -> np.ndarray:
    """(cell, cluster): of each outcome taken by itself, which is all there is if the states stay at zero."""
    inverse_sd = laws[:, :, INVERSE_SD]
    errors = (panel.outcome[:, None] - laws[panel.period, :, MEAN]) * inverse_sd[panel.period]
    return np.nan_to_num((np.log(inverse_sd) - LOG_2PI / 2)[panel.period] - errors**2 / 2)


def logp(panel: Panel, labels: np.ndarray, laws: np.ndarray) -> float:
    return float(unit_logps(panel, labels, laws).sum())


@kernel
def whiten(panel: Panel, labels: np.ndarray, laws: np.ndarray, columns: np.ndarray) -> None:
    """Replace each column, with a row for each observed cell, by its standardised innovations about zero."""
    starts, period, outcome, spell = panel
    clusters, width, row = laws.shape[1], columns.shape[1], 0
    states, since, means = (
        np.zeros((clusters, 5)),
        np.empty(clusters, np.int64),
        np.zeros((clusters, 2, width)),
    )
    for unit in range(starts.size - 1):
        since[:] = -1
        for cell in range(starts[unit], starts[unit + 1]):
            k, t = labels[cell], period[cell]
            if spell and cell > starts[unit] and labels[cell - 1] != k:
                since[k] = -1
            if np.isnan(outcome[cell]):
                continue
            if since[k] < 0:
                means[k] = 0.0
            state, law = predict(load(states, k), since[k], laws, k, t), laws[t - max(since[k], 0), k]
            weight = 1 / (state[2] + laws[t, k, NOISE])
            for column in range(width):
                ahead = law[F_AA] * means[k, 0, column] + law[F_AB] * means[k, 1, column]
                error = columns[row, column] - ahead
                means[k, 0, column] = ahead + state[2] * weight * error
                means[k, 1, column] = law[F_BB] * means[k, 1, column] + state[3] * weight * error
                columns[row, column] = error * np.sqrt(weight)
            save(states, k, observe(state, 0.0, laws[t, k, NOISE]))
            since[k], row = t, row + 1


@kernel
def simulate(
    panel: Panel, labels: np.ndarray, laws: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the ``wanted`` outcomes in place, each given its unit's earlier ones."""
    starts, period, outcome, spell = panel
    states, since = np.zeros((laws.shape[1], 5)), np.empty(laws.shape[1], np.int64)
    for unit in range(starts.size - 1):
        since[:] = -1
        for cell in range(starts[unit], starts[unit + 1]):
            k, t = labels[cell], period[cell]
            if spell and cell > starts[unit] and labels[cell - 1] != k:
                since[k] = -1
            if wanted[cell] or not np.isnan(outcome[cell]):
                state = predict(load(states, k), since[k], laws, k, t)
                mean, noise = laws[t, k, MEAN], laws[t, k, NOISE]
                if wanted[cell]:
                    outcome[cell] = mean + state[0] + np.sqrt(state[2] + noise) * rng.standard_normal()
                save(states, k, observe(state, outcome[cell] - mean, noise))
                since[k] = t


@inlined
def backward_messages(
    period: np.ndarray,
    outcome: np.ndarray,
    labels: np.ndarray,
    cells: tuple[int, int],
    laws: np.ndarray,
    spell: bool,
    messages: np.ndarray,
    following: np.ndarray,
    upcoming: np.ndarray,
) -> None:
    """For each cell of a unit, the likelihood of its state from this and later outcomes of its cluster.

    ``following`` links a cell to the next one of its cluster and ``upcoming`` a cluster to its first cell, both
    counted from the unit's start and -1 if there is none.
    """
    first, end = cells
    upcoming[:] = -1
    for cell in range(end - 1, first - 1, -1):
        k, t = labels[cell], period[cell]
        later = upcoming[k]
        if spell and later != cell + 1 - first:
            later = -1
        message = (0.0, 0.0, 0.0, 0.0, 0.0)
        if later >= 0:
            message = pull_back(load(messages, later), laws, k, period[first + later] - t)
        if not np.isnan(outcome[cell]):
            message = inform(message, outcome[cell] - laws[t, k, MEAN], laws[t, k, NOISE])
        save(messages, cell - first, message)
        following[cell - first], upcoming[k] = later, cell - first


@kernel
def draw_states(panel: Panel, labels: np.ndarray, laws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A joint draw of (a, b) at every cell, for the cluster that the unit is in.

    This is Kalman FFBS run from the other end, which stays exact when a variance is zero.
    """
    starts, period, outcome, spell = panel
    periods, clusters = laws.shape[:2]
    messages, following = np.empty((periods, 5)), np.empty(periods, np.int64)
    upcoming, previous = np.empty(clusters, np.int64), np.empty(clusters, np.int64)
    drawn = np.zeros((outcome.size, 2))
    for unit in range(starts.size - 1):
        first, end = starts[unit], starts[unit + 1]
        backward_messages(period, outcome, labels, (first, end), laws, spell, messages, following, upcoming)
        previous[:] = -1
        for cell in range(first, end):
            k = labels[cell]
            last = previous[k]
            since = -1 if last < 0 or (spell and last != cell - 1) else period[last]
            state = predict((drawn[last, 0], drawn[last, 1], 0.0, 0.0, 0.0), since, laws, k, period[cell])
            a, b, aa, ab, bb = combine(state, load(messages, cell - first))
            step = np.sqrt(max(aa, 0.0)) * rng.standard_normal()
            lean = ab / aa if aa > 0 else 0.0
            drawn[cell, 0] = a + step
            drawn[cell, 1] = b + lean * step + np.sqrt(max(bb - lean * ab, 0.0)) * rng.standard_normal()
            previous[k] = cell
    return drawn
