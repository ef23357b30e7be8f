"""The backward information filter of a switching local trend, and draws of its states.

A *message* is the likelihood of a state x from later outcomes, exp(sᵀx - xᵀWx / 2). It is stored as `Moments` are,
with the shift s for the means and the precision W for the covariances. No covariance is ever inverted, so any
variance but that of the noise may be zero.
"""

import numpy as np

from models.numerics.jit import inlined, kernel
from models.processes.trend import kalman
from models.processes.trend.kalman import F_AA, MEAN, NOISE, Q_AA, Moments, Panel, law, load, matrix, save


@inlined
def combine(state: Moments, message: Moments) -> Moments:
    """A state's moments given a message: with M = I + P W, the mean M⁻¹ (m + P s) and the covariance M⁻¹ P."""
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
    """What a message about a state says about the state ``gap`` periods before."""
    q_aa, q_ab, q_bb = matrix(laws, gap, k, Q_AA)
    f_aa, f_ab, f_bb = matrix(laws, gap, k, F_AA)
    # Adding noise to a likelihood is `combine` with the roles of precision and covariance exchanged.
    a, b, aa, ab, bb = combine(message, (0.0, 0.0, q_aa, q_ab, q_bb))
    cross = f_ab * aa + f_bb * ab
    return (
        f_aa * a,
        f_ab * a + f_bb * b,
        f_aa * f_aa * aa,
        f_aa * cross,
        f_ab * cross + f_bb * (f_ab * ab + f_bb * bb),
    )


@inlined
def backward_messages(
    panel: Panel,
    labels: np.ndarray,
    unit: int,
    laws: np.ndarray,
    messages: np.ndarray,
    following: np.ndarray,
    upcoming: np.ndarray,
) -> None:
    """Fill in, for each cell of a unit, the message from this and the later outcomes of its series.

    ``following`` links a cell to the next one of its series and ``upcoming`` a cluster to its first cell, both
    counted from the unit's start and -1 if there is none.
    """
    starts, period, outcome, spell = panel
    first = starts[unit]
    upcoming[:] = -1
    for cell in range(starts[unit + 1] - 1, first - 1, -1):
        k, t = labels[cell], period[cell]
        later = upcoming[k]
        if spell and later != cell + 1 - first:
            later = -1
        message = (0.0, 0.0, 0.0, 0.0, 0.0)
        if later >= 0:
            message = pull_back(load(messages, later), laws, k, period[first + later] - t)
        save(messages, cell - first, message)
        if not np.isnan(outcome[cell]):
            messages[cell - first, 0] += (outcome[cell] - law(laws, t, k, MEAN)) / law(laws, t, k, NOISE)
            messages[cell - first, 2] += 1 / law(laws, t, k, NOISE)
        following[cell - first], upcoming[k] = later, cell - first


@kernel
def draw_states(panel: Panel, labels: np.ndarray, laws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A joint draw of (a, b) at every cell, in the cluster that the unit is in: backward filtering, forward sampling."""
    starts, period, _, _ = panel
    periods, clusters = laws.shape[:2]
    since = kalman.last_seen(panel, labels, clusters, np.ones(labels.size, np.bool_))
    messages, following = np.empty((periods, 5)), np.empty(periods, np.int64)
    upcoming, latest = np.empty(clusters, np.int64), np.zeros((clusters, 5))
    drawn = np.empty((labels.size, 2))
    for unit in range(starts.size - 1):
        backward_messages(panel, labels, unit, laws, messages, following, upcoming)
        for cell in range(starts[unit], starts[unit + 1]):
            k = labels[cell]
            state = kalman.predict(load(latest, k), since[cell], laws, k, period[cell])
            a, b, aa, ab, bb = combine(state, load(messages, cell - starts[unit]))
            step = np.sqrt(max(aa, 0.0)) * rng.standard_normal()
            slope = ab / aa if aa > 0 else 0.0
            drawn[cell, 0] = a + step
            drawn[cell, 1] = b + slope * step + np.sqrt(max(bb - slope * ab, 0.0)) * rng.standard_normal()
            save(latest, k, (drawn[cell, 0], drawn[cell, 1], 0.0, 0.0, 0.0))
    return drawn
