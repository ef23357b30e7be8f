"""The sweep over the labels of a switching local trend, with the states integrated out. All moves work in place."""

import numpy as np

from models.numerics.jit import inlined, kernel
from models.numerics.markov import Chain, choose, origin
from models.numerics.resampling import reweighted
from models.numerics.transitions import Transitions
from models.processes.trend import enumeration, kalman, smoothing
from models.processes.trend.kalman import MEAN, NOISE, P_AA, Panel, filter_step, law, load, save
from models.processes.trend.regrouping import regroup


def update(
    transitions: Transitions,
    panel: Panel,
    labels: np.ndarray,
    laws: np.ndarray,
    rng: np.random.Generator,
    threads: int = 1,
    patterns: enumeration.Patterns | None = None,
) -> bool:
    """One sweep over every unit. Returns whether it was an exact draw, which forgets the labels that it was given.

    The draw is exact if the states stay at zero or start afresh with each spell, or with the panel's ``patterns``.
    """
    if transitions.states == 1:
        return True
    if not laws[..., P_AA].any():
        labels[:] = transitions.ffbs(kalman.marginal_logps(panel, laws), rng, threads)
        return True
    drawn = enumeration.draw(patterns, transitions.whole(), panel.outcome, laws, rng) if patterns else None
    if drawn is not None:
        labels[:] = drawn
        return True

    def work(chain: Chain, units: slice, cells: slice, rng: np.random.Generator) -> None:
        block, own = panel.block(chain.starts, cells), labels[cells]
        if panel.spell:
            draw_spells(chain, block, own, laws, rng)
        else:
            sweep_sites(chain, block, own, laws, transitions.link == "infinite", rng)
            regroup(chain, block, own, laws, rng)

    transitions.each_block(work, rng, threads)
    return panel.spell


@inlined
def _under_slice(probability: float, height: float) -> float:
    """A transition's weight: whether it clears the slice's height or, if that is negative, its probability."""
    return probability if height < 0 else (1.0 if probability > height else 0.0)


@inlined
def _leave_one_out(
    filters: tuple[np.ndarray, ...], panel: Panel, first: int, cell: int, laws: np.ndarray, k: int
) -> tuple[float, float]:
    """A cell's squared error in cluster k given the unit's other outcomes there, and that error's variance."""
    states, since, messages, upcoming = filters
    t = panel.period[cell]
    state = kalman.predict(load(states, k), since[k], laws, k, t)
    if upcoming[k] >= 0:
        gap = panel.period[first + upcoming[k]] - t
        state = smoothing.combine(state, smoothing.pull_back(load(messages, upcoming[k]), laws, k, gap))
    return (panel.outcome[cell] - law(laws, t, k, MEAN) - state[0]) ** 2, state[2] + law(laws, t, k, NOISE)


@kernel
def sweep_sites(
    chain: Chain, panel: Panel, labels: np.ndarray, laws: np.ndarray, beam: bool, rng: np.random.Generator
) -> None:
    """Draw each label given all others (Gerlach, Carter and Kohn, 2000), where states outlast a spell.

    With ``beam``, a uniform slice under each transition (Van Gael et al., 2008) leaves few clusters to weigh.
    """
    starts, row, table = chain
    periods, clusters = len(laws), table.shape[2]
    # Each cluster's forward filter up to the present cell, and the messages from the cells after it.
    states, since = np.zeros((clusters, 5)), np.empty(clusters, np.int64)
    messages, following = np.empty((periods, 5)), np.empty(periods, np.int64)
    upcoming = np.empty(clusters, np.int64)
    filters = states, since, messages, upcoming
    weights, squares, variances = np.empty(clusters), np.zeros(clusters), np.ones(clusters)
    heights, density_bounds = np.full(periods + 1, -1.0), 1 / np.sqrt(laws[0, :, NOISE])
    for unit in range(starts.size - 1):
        first, end = starts[unit], starts[unit + 1]
        smoothing.backward_messages(panel, labels, unit, laws, messages, following, upcoming)
        since[:] = -1
        for cell in range(first, end if beam else first):
            probability = table[row[cell], origin(table, labels, cell, first), labels[cell]]
            heights[cell - first] = probability * rng.random()
        for cell in range(first, end):
            own, here, seen = labels[cell], cell - first, not np.isnan(panel.outcome[cell])
            upcoming[own] = following[here]
            # Unsigned indices spare the checks for negative ones.
            linked = table.shape[1] > 1 and cell + 1 < end
            into, last = np.uint64(row[cell]), np.uint64(origin(table, labels, cell, first))
            onward, after = np.uint64(row[cell + linked]), np.uint64(labels[cell + linked])
            bound = 0.0
            for k in range(clusters):
                weights[k] = _under_slice(table[into, last, k], heights[here])
                if linked:
                    weights[k] *= _under_slice(table[onward, k, after], heights[here + 1])
                bound += weights[k] * density_bounds[k] * (k != own)
            uniform, stays = rng.random(), False
            if seen:
                # Most cells stay even if every other cluster had its highest density, and then none is evaluated.
                square, variance = _leave_one_out(filters, panel, first, cell, laws, own)
                staying = weights[own] * np.exp(-0.5 * square / variance) / np.sqrt(variance)
                stays = uniform * (staying + bound) < staying
            if not stays:
                for k in range(clusters):
                    if seen and weights[k] > 0.0:
                        squares[k], variances[k] = _leave_one_out(filters, panel, first, cell, laws, k)
                    else:
                        squares[k], variances[k] = 0.0, 1.0
                reweighted(weights, squares, variances)
                staying, weights[own] = weights[own], 0.0
                if uniform >= staying:
                    labels[cell] = choose(weights, uniform - staying)
            if seen:
                k, t = labels[cell], panel.period[cell]
                save(states, k, filter_step(load(states, k), since[k], laws, k, t, panel.outcome[cell])[0])
                since[k] = t


@kernel
def filter_spells(chain: Chain, panel: Panel, unit: int, laws: np.ndarray, filtered: np.ndarray) -> None:
    """Fill ``filtered[cell, start * K + k]``, the probability of having been in k since ``start`` given the data so far.

    Cells count from the unit's first, and states start afresh with each spell.
    """
    starts, row, table = chain
    first, length = starts[unit], starts[unit + 1] - starts[unit]
    clusters, entry = table.shape[2], table.shape[1] - 1
    states, since = np.zeros((length * clusters, 5)), np.full(length * clusters, -1)
    squares, variances = np.empty(length * clusters), np.empty(length * clusters)
    for here in range(length):
        t, outcome, own = panel.period[first + here], panel.outcome[first + here], row[first + here]
        for k in range(clusters):
            filtered[here, here * clusters + k] = table[own, entry, k] if here == 0 else 0.0
        for last in range(clusters if here else 0):
            total = 0.0
            for spell in range(last, here * clusters, clusters):
                filtered[here, spell] = filtered[here - 1, spell] * table[own, min(last, entry), last]
                total += filtered[here - 1, spell]
            for k in range(clusters):
                if k != last:
                    filtered[here, here * clusters + k] += total * table[own, min(last, entry), k]
        for start in range(here + 1):
            for k in range(clusters):
                spell = start * clusters + k
                squares[spell], variances[spell] = 0.0, 1.0
                if not np.isnan(outcome):
                    state, error, variance = filter_step(
                        load(states, spell), since[spell], laws, k, t, outcome
                    )
                    save(states, spell, state)
                    since[spell], squares[spell], variances[spell] = t, error**2, variance
        reweighted(filtered[here, : (here + 1) * clusters], squares, variances)


@kernel
def draw_spells(
    chain: Chain, panel: Panel, labels: np.ndarray, laws: np.ndarray, rng: np.random.Generator
) -> None:
    """Forward filtering and backward sampling of whole spells, as for the change points of Fearnhead and Liu (2007)."""
    starts, row, table = chain
    periods, clusters, entry = len(laws), table.shape[2], table.shape[1] - 1
    filtered = np.empty((periods, periods * clusters))
    for unit in range(starts.size - 1):
        filter_spells(chain, panel, unit, laws, filtered)
        first, stop = starts[unit], starts[unit + 1]
        while stop > first:
            weights = filtered[stop - first - 1, : (stop - first) * clusters]
            for k in range(clusters if stop < starts[unit + 1] else 0):
                move = 0.0 if k == labels[stop] else table[row[stop], min(k, entry), labels[stop]]
                for spell in range(k, weights.size, clusters):
                    weights[spell] *= move
            start, k = divmod(choose(weights, weights.sum() * rng.random()), clusters)
            labels[first + start : stop] = k
            stop = first + start
