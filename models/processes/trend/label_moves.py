"""Label updates for a switching local trend, with the states integrated out. All work in place."""

import numpy as np

from models.numerics.jit import inlined, kernel
from models.numerics.markov import Chain, choose
from models.numerics.transitions import Transitions
from models.processes.trend import kalman
from models.processes.trend.kalman import (
    INVERSE_SD,
    MEAN,
    NOISE,
    Panel,
    cluster_logp,
    load,
    observe,
    predict,
    save,
)
from models.processes.trend.regrouping import regroup

# Spell proposals cost about T / 2 single-site sweeps, so each sweep makes one for this share of units.
SPELL_SHARE = 0.02
# `regroup` does all that a swap does, but for the exchange of two labels that a unit both has.
_SWAP_SHARE = 0.1


def update(
    transitions: Transitions,
    panel: Panel,
    labels: np.ndarray,
    laws: np.ndarray,
    rng: np.random.Generator,
    threads: int = 1,
    share: float = 1.0,
) -> None:
    """One sweep over every unit. Moves that change when a unit switches are made for a random ``share``."""

    def work(chain: Chain, units: slice, cells: slice, rng: np.random.Generator) -> None:
        part, own = panel.block(chain.starts, cells), labels[cells]
        if panel.spell:
            draw_spells(chain, part, own, laws, 1.0, rng)
        else:
            sweep_sites(chain, part, own, laws, transitions.link == "infinite", rng, share)
            regroup(chain, part, own, laws, rng)
            swap_labels(chain, part, own, laws, rng, _SWAP_SHARE)
            draw_spells(chain, part, own, laws, share * SPELL_SHARE, rng)

    if transitions.states > 1:
        transitions.each_block(work, rng, threads)


@inlined
def _within(probability: float, floor: float) -> float:
    """A transition's weight: its probability or, under a beam, whether that clears the slice."""
    return probability if floor < 0 else (1.0 if probability > floor else 0.0)


@inlined
def _fit(
    states: np.ndarray,
    since: np.ndarray,
    messages: np.ndarray,
    upcoming: np.ndarray,
    period: np.ndarray,
    first: int,
    laws: np.ndarray,
    k: int,
    t: int,
    y: float,
) -> tuple[float, float]:
    """An outcome's squared standardised error in cluster k, given the unit's others there, and its inverse sd."""
    error, inverse_sd = y - laws[t, k, MEAN], laws[t, k, INVERSE_SD]
    if since[k] >= 0 or upcoming[k] >= 0:
        state = predict(load(states, k), since[k], laws, k, t)
        if upcoming[k] >= 0:
            gap = period[first + upcoming[k]] - t
            state = kalman.combine(state, kalman.pull_back(load(messages, upcoming[k]), laws, k, gap))
        error, inverse_sd = error - state[0], 1 / np.sqrt(state[2] + laws[t, k, NOISE])
    return (error * inverse_sd) ** 2, inverse_sd


@kernel
def sweep_sites(
    chain: Chain,
    panel: Panel,
    labels: np.ndarray,
    laws: np.ndarray,
    beam: bool,
    rng: np.random.Generator,
    share: float = 1.0,
) -> None:
    """Draw each label given all others (Gerlach, Carter and Kohn, 2000), for a random ``share`` of units.

    With ``beam``, a uniform slice under each transition (Van Gael et al., 2008) leaves few clusters to weigh.
    """
    starts, row, table = chain
    _, period, outcome, _ = panel
    periods, clusters, entry = laws.shape[0], table.shape[2], table.shape[1] - 1
    messages, following = np.empty((periods, 5)), np.empty(periods, np.int64)
    states, since, upcoming = (
        np.zeros((clusters, 5)),
        np.empty(clusters, np.int64),
        np.empty(clusters, np.int64),
    )
    weights, squares, floors = np.empty(clusters), np.empty(clusters), np.full(periods + 1, -1.0)
    peaks = 1 / np.sqrt(laws[0, :, NOISE])
    for unit in range(starts.size - 1):
        if rng.random() >= share:
            continue
        first, end = starts[unit], starts[unit + 1]
        kalman.backward_messages(
            period, outcome, labels, (first, end), laws, False, messages, following, upcoming
        )
        since[:] = -1
        if beam:
            for cell in range(first, end):
                last = entry if cell == first else min(labels[cell - 1], entry)
                floors[cell - first] = table[row[cell], last, labels[cell]] * rng.random()
        for cell in range(first, end):
            t, y, here = period[cell], outcome[cell], cell - first
            last = entry if cell == first else min(labels[cell - 1], entry)
            linked = entry > 0 and cell + 1 < end
            upcoming[labels[cell]] = following[here]
            own, ceiling = labels[cell], 0.0
            into, onward = np.uint64(row[cell]), np.uint64(row[cell + linked])
            for k in range(clusters):
                weights[k] = _within(table[into, np.uint64(last), k], floors[here])
                if linked:
                    weights[k] *= _within(table[onward, k, np.uint64(labels[cell + 1])], floors[here + 1])
                ceiling += weights[k] * peaks[k] * (k != own)
            chance, stays, seen = rng.random(), False, not np.isnan(y)
            if seen:
                # Most cells stay, even if every other cluster had the highest density that its noise allows.
                square, inverse_sd = _fit(states, since, messages, upcoming, period, first, laws, own, t, y)
                staying = weights[own] * inverse_sd * np.exp(-0.5 * square)
                stays = chance * (staying + ceiling) < staying
            if not stays:
                least, total = np.inf, 0.0
                for k in range(clusters):
                    squares[k] = 0.0
                    if weights[k] > 0.0 and seen:
                        squares[k], inverse_sd = _fit(
                            states, since, messages, upcoming, period, first, laws, k, t, y
                        )
                        weights[k] *= inverse_sd
                    if weights[k] > 0.0:
                        least = min(least, squares[k])
                for k in range(clusters):
                    if weights[k] > 0.0:
                        weights[k] *= np.exp(0.5 * (least - squares[k]))
                        total += weights[k]
                staying, weights[own] = weights[own], 0.0
                if total > staying and chance * total >= staying:
                    labels[cell] = choose(weights, chance * total - staying)
            if not np.isnan(y):
                k = labels[cell]
                state = predict(load(states, k), since[k], laws, k, t)
                save(states, k, observe(state, y - laws[t, k, MEAN], laws[t, k, NOISE]))
                since[k] = t


@inlined
def _rough_fits(
    panel: Panel, labels: np.ndarray, cells: tuple[int, int], cell: int, laws: np.ndarray, fits: np.ndarray
) -> None:
    """How well each cluster suits the mean of the cells that share this one's label. It has heavy tails."""
    _, period, outcome, _ = panel
    count = 0
    fits[:] = 0.0
    for own in range(cells[0], cells[1]):
        if labels[own] == labels[cell] and not np.isnan(outcome[own]):
            count += 1
            for k in range(fits.size):
                fits[k] += outcome[own] - laws[period[own], k, MEAN]
    for k in range(fits.size):
        inverse_sd = laws[period[cell], k, INVERSE_SD]
        fits[k] = inverse_sd / (1 + (fits[k] * inverse_sd / count) ** 2 / 8) ** 5 if count else 1.0


@kernel
def swap_labels(
    chain: Chain,
    panel: Panel,
    labels: np.ndarray,
    laws: np.ndarray,
    rng: np.random.Generator,
    share: float = 1.0,
) -> None:
    """For a random ``share`` of units, propose to exchange a random cell's label with a likely other throughout."""
    starts, row, table = chain
    _, period, outcome, spell = panel
    entry, fits, proposal = table.shape[1] - 1, np.empty(table.shape[2]), labels.copy()
    for unit in range(starts.size - 1):
        if rng.random() >= share:
            continue
        first, end = cells = starts[unit], starts[unit + 1]
        chosen = first + int(rng.random() * (end - first))
        # The way back is from the same cell, and so has the same fits.
        _rough_fits(panel, labels, cells, chosen, laws, fits)
        one = labels[chosen]
        own_fit, fits[one] = fits[one], 0.0
        others = fits.sum()
        if not others > 0.0:
            continue
        other = choose(fits, others * rng.random())
        other_fit, fits[other] = fits[other], 0.0
        odds = own_fit / (own_fit + fits.sum()) * others / other_fit
        for cell in range(first, end):
            proposal[cell] = other if labels[cell] == one else one if labels[cell] == other else labels[cell]
            old = entry if cell == first else min(labels[cell - 1], entry)
            new = entry if cell == first else min(proposal[cell - 1], entry)
            odds *= table[row[cell], new, proposal[cell]] / table[row[cell], old, labels[cell]]
        gain = np.log(odds)
        for turn in range(2):
            k = other if turn else one
            gain += cluster_logp(period, outcome, proposal, cells, laws, k, spell)
            gain -= cluster_logp(period, outcome, labels, cells, laws, k, spell)
        if gain > -rng.standard_exponential():
            for cell in range(first, end):
                labels[cell] = proposal[cell]


@kernel
def filter_spells(chain: Chain, panel: Panel, unit: int, laws: np.ndarray, filtered: np.ndarray) -> None:
    """Fill ``filtered[cell, start * K + k]``: the unit has been in k since ``start``, given its data so far."""
    starts, row, table = chain
    _, period, outcome, _ = panel
    first, length = starts[unit], starts[unit + 1] - starts[unit]
    clusters, entry = table.shape[2], table.shape[1] - 1
    states, squares = np.zeros((length * clusters, 5)), np.empty(length * clusters)
    since, totals = np.full(length * clusters, -1), np.zeros(clusters)
    for here in range(length):
        t, y, r = period[first + here], outcome[first + here], row[first + here]
        for k in range(clusters):
            arriving = table[r, entry, k] if here == 0 else 0.0
            for j in range(clusters if here else 0):
                if j != k:
                    arriving += totals[j] * table[r, min(j, entry), k]
            filtered[here, here * clusters + k] = arriving
            for start in range(here):
                filtered[here, start * clusters + k] = (
                    filtered[here - 1, start * clusters + k] * table[r, min(k, entry), k]
                )
        least = np.inf
        for start in range(here + 1):
            for k in range(clusters):
                s = start * clusters + k
                squares[s] = 0.0
                if not np.isnan(y):
                    state = predict(load(states, s), since[s], laws, k, t)
                    deviation, noise = y - laws[t, k, MEAN], laws[t, k, NOISE]
                    squares[s] = (deviation - state[0]) ** 2 / (state[2] + noise)
                    filtered[here, s] /= np.sqrt(state[2] + noise)
                    save(states, s, observe(state, deviation, noise))
                    since[s] = t
                if filtered[here, s] > 0.0:
                    least = min(least, squares[s])
        total = 0.0
        for s in range((here + 1) * clusters):
            if filtered[here, s] > 0.0:
                filtered[here, s] *= np.exp(0.5 * (least - squares[s]))
                total += filtered[here, s]
        totals[:] = 0.0
        for start in range(here + 1):
            for k in range(clusters):
                filtered[here, start * clusters + k] /= total
                totals[k] += filtered[here, start * clusters + k]


@kernel
def draw_spells(
    chain: Chain, panel: Panel, labels: np.ndarray, laws: np.ndarray, share: float, rng: np.random.Generator
) -> None:
    """FFBS over (label, start of spell) for a random ``share`` of units.

    The draw is exact if states start afresh with each spell, and a Metropolis-Hastings proposal otherwise.
    """
    starts, row, table = chain
    _, period, outcome, spell = panel
    periods, clusters, entry = laws.shape[0], table.shape[2], table.shape[1] - 1
    filtered, weights = np.empty((periods, periods * clusters)), np.empty(periods * clusters)
    proposal = labels.copy()
    for unit in range(starts.size - 1):
        if rng.random() >= share:
            continue
        first, end = cells = starts[unit], starts[unit + 1]
        filter_spells(chain, panel, unit, laws, filtered)
        here, after = end - first - 1, -1
        while here >= 0:
            total = 0.0
            for s in range((here + 1) * clusters):
                weights[s] = filtered[here, s]
                if after >= 0:
                    k = s % clusters
                    weights[s] *= 0.0 if k == after else table[row[first + here + 1], min(k, entry), after]
                total += weights[s]
            start, after = divmod(choose(weights[: (here + 1) * clusters], total * rng.random()), clusters)
            proposal[first + start : first + here + 1] = after
            here = start - 1
        gain = 0.0
        for k in range(0 if spell else clusters):
            for memory, sign in ((False, 1.0), (True, -1.0)):
                gain += sign * cluster_logp(period, outcome, proposal, cells, laws, k, memory)
                gain -= sign * cluster_logp(period, outcome, labels, cells, laws, k, memory)
        if gain > -rng.standard_exponential():
            for cell in range(first, end):
                labels[cell] = proposal[cell]
