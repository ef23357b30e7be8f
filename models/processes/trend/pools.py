"""A random pool of label paths for each unit, which holds its present one.

A path is in a pool with a known chance, and is put there by force if it is the present one. Given the pool, a path's
probability is then its posterior over that chance. So a sum over the pool integrates the labels out of a valid
conditional at any size of pool, and the larger the pool, the nearer that is to the marginal posterior.

The chance is a multiple of the path's posterior if states started afresh with each spell, at some fixed *anchors*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel
from models.numerics.markov import Chain, choose
from models.processes.trend.kalman import Panel
from models.processes.trend.label_moves import filter_spells

_MOST_CELLS, _MOST_FILTERED, _RATE_TIMES_CELLS, _HIGHEST_RATE = 40_000, 5_000_000, 1_200_000, 200.0
_LEAST_CHANCE = 1e-200
"""A present path with less is in no other's pool, and so has its own to itself."""
# Any chances are valid, so a byte holds a probability's exponent and the first two bits of its mantissa.
_DROPPED_BITS = 50
_LOWEST_CODE = int(np.float64(1).view(np.int64) >> _DROPPED_BITS) - 255
_DECODED = np.append(0, ((_LOWEST_CODE + np.arange(1, 256)) << _DROPPED_BITS).view(np.float64))


class Anchors(NamedTuple):
    tables: np.ndarray
    """(anchor, row, last, next)"""
    filtered: np.ndarray
    """(anchor, cell, start * K + k), as from `filter_spells`, in bytes that `_DECODED` reads."""


class Pool(NamedTuple):
    path_starts: np.ndarray
    """Of each unit, and one more."""
    spell_starts: np.ndarray
    """Of each path, and one more."""
    spells: np.ndarray
    """``start * K + label``, in the order of time."""
    log_chances: np.ndarray


def rate_for(panel: Panel, clusters: int) -> float:
    """The most paths that a unit's pool should have, or zero if the panel is too large for pools in every sweep."""
    cells = panel.period.size
    if cells > _MOST_CELLS or cells * np.diff(panel.starts).max() * clusters > _MOST_FILTERED:
        return 0.0
    return min(_RATE_TIMES_CELLS / cells, _HIGHEST_RATE)


@kernel
def filter_into(chain: Chain, panel: Panel, laws: np.ndarray, codes: np.ndarray) -> None:
    """One anchor's `Anchors.filtered`."""
    starts, clusters = chain.starts, chain.table.shape[2]
    own = np.zeros((codes.shape[1] // clusters, codes.shape[1]))
    bits = own.view(np.int64)
    for unit in range(starts.size - 1):
        filter_spells(chain, panel, unit, laws, own)
        for here in range(starts[unit + 1] - starts[unit]):
            for spell in range((here + 1) * clusters):
                code = (bits[here, spell] >> _DROPPED_BITS) - _LOWEST_CODE
                codes[starts[unit] + here, spell] = code if 0 < code < 256 else 0


def anchors_at(chains: Sequence[Chain], panel: Panel, laws: Sequence[np.ndarray]) -> Anchors:
    tables = np.array([chain.table for chain in chains])
    codes = np.zeros(
        (len(chains), panel.period.size, np.diff(panel.starts).max() * tables.shape[3]), np.uint8
    )
    for chain, own, part in zip(chains, laws, codes, strict=True):
        filter_into(chain, panel, own, part)
    return Anchors(tables, codes)


@kernel
def roomy(array: np.ndarray, used: int, more: int) -> np.ndarray:
    """With space for ``more`` rows after the first ``used``."""
    if used + more <= len(array):
        return array
    larger = np.empty((2 * (used + more), *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


@inlined
def _split(
    anchors: Anchors, cell: int, count: int, row: int, after: int, rates: np.ndarray, shares: np.ndarray
) -> None:
    """Share each anchor's rate among the ``count`` spells that can end at a cell, before one in ``after``."""
    tables, filtered = anchors
    entry, clusters = tables.shape[2] - 1, tables.shape[3]
    for anchor in range(len(tables)):
        total = 0.0
        for k in range(clusters):
            onward = 1.0 if after < 0 else tables[anchor, row, min(k, entry), after] * (k != after)
            for spell in range(k, count, clusters):
                shares[anchor, spell] = onward * _DECODED[filtered[anchor, cell, spell]]
                total += shares[anchor, spell]
        scale = rates[anchor] / total if total > _LEAST_CHANCE else 0.0
        for spell in range(count):
            shares[anchor, spell] *= scale


@kernel
def draw(
    starts: np.ndarray,
    row: np.ndarray,
    anchors: Anchors,
    labels: np.ndarray,
    rates: np.ndarray,
    rng: np.random.Generator,
) -> Pool:
    """A path's chance is its probability at each anchor times that one's rate, summed, or else one.

    Paths branch backwards, a spell at a time. The branches that are kept of each are a systematic sample. With no
    ``labels`` nothing is forced, and the sum over the pool is an unbiased estimate of that over all paths.
    """
    clusters, width, units = anchors.tables.shape[3], anchors.filtered.shape[2], starts.size - 1
    longest = width // clusters
    # What is yet to be followed: a spell, the number of later ones, and whether it is on the present path.
    waiting, waiting_rates = np.empty((longest * width, 3), np.int64), np.empty((longest * width, rates.size))
    shares, chances, later = np.empty((rates.size, width)), np.empty(width), np.empty(longest + 1, np.int64)
    path_starts, spell_starts = np.zeros(units + 1, np.int64), np.zeros(1, np.int64)
    spells, log_chances, paths = np.empty(0, np.int32), np.empty(0), 0
    most = int(min((rates.sum() + 2) * (longest + 1), float(clusters) ** longest))
    for unit in range(units):
        first, length = starts[unit], starts[unit + 1] - starts[unit]
        spell_starts, log_chances = roomy(spell_starts, paths + 1, most), roomy(log_chances, paths, most)
        spells, found = roomy(spells, spell_starts[paths], most * length), 0.0
        waiting[0, 0], waiting[0, 1], waiting[0, 2], top = length * clusters, 0, labels.size > 0, 1
        waiting_rates[0] = rates
        while top:
            top -= 1
            (end, after), depth, present = divmod(waiting[top, 0], clusters), waiting[top, 1], waiting[top, 2]
            later[depth], chance = waiting[top, 0], 0.0
            for anchor in range(rates.size):
                chance += waiting_rates[top, anchor]
            chance = min(chance, 1.0)
            if end == 0:
                for at in range(depth):
                    spells[spell_starts[paths] + at] = later[depth - at]
                spell_starts[paths + 1] = spell_starts[paths] + depth
                log_chances[paths], paths = np.log(chance) if chance < 1 else 0.0, paths + 1
                found = chance if present else found
                continue
            count, onward = end * clusters, row[first + min(end, length - 1)]
            _split(
                anchors, first + end - 1, count, onward, after if depth else -1, waiting_rates[top], shares
            )
            for spell in range(count):
                chances[spell] = 0.0
            for anchor in range(rates.size):
                for spell in range(count):
                    chances[spell] += shares[anchor, spell]
            for spell in range(count):
                chances[spell] = min(chances[spell], 1.0) / max(chance, _LEAST_CHANCE)
            mark, forced = rng.random(), -1
            if present:
                start = end - 1
                while start and labels[first + start - 1] == labels[first + start]:
                    start -= 1
                forced = start * clusters + labels[first + start]
                mark *= chances[forced]
                for spell in range(forced):
                    mark += chances[spell]
                mark %= 1.0
            for spell in range(count):
                mark -= chances[spell]
                if mark < 0 or spell == forced:
                    mark += mark < 0
                    waiting[top, 0], waiting[top, 1], waiting[top, 2] = spell, depth + 1, spell == forced
                    for anchor in range(rates.size):
                        waiting_rates[top, anchor] = shares[anchor, spell]
                    top += 1
        if labels.size and not found > _LEAST_CHANCE:
            paths = path_starts[unit] + 1
            spell_starts[paths], log_chances[paths - 1] = spell_starts[paths - 1], 0.0
            for here in range(length):
                if here == 0 or labels[first + here] != labels[first + here - 1]:
                    spells[spell_starts[paths]] = here * clusters + labels[first + here]
                    spell_starts[paths] += 1
        path_starts[unit + 1] = paths
    return Pool(path_starts, spell_starts[: paths + 1], spells[: spell_starts[paths]], log_chances[:paths])


@kernel
def chosen(
    starts: np.ndarray, pool: Pool, weights: np.ndarray, clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """The labels of one path a unit, by ``weights`` that sum to one in each."""
    labels = np.empty(starts[-1], np.int16)
    for unit in range(starts.size - 1):
        own = pool.path_starts[unit]
        path = own + choose(weights[own : pool.path_starts[unit + 1]], rng.random())
        for at in range(pool.spell_starts[path], pool.spell_starts[path + 1]):
            labels[starts[unit] + pool.spells[at] // clusters : starts[unit + 1]] = pool.spells[at] % clusters
    return labels
