"""A random pool of label paths for each unit, for panels with too many paths to sum over.

A path is in a pool with a known chance, and the present path is always put there. Given the pool, a path's probability
is its posterior over that chance, as in the embedded hidden Markov model of Neal, Beal and Roweis (2004). So the sum over a
pool of any size integrates the labels out of a valid conditional, which nears the marginal posterior as the pool grows.

The chance is a multiple of the path's posterior at fixed parameters, the *anchor*, if states started afresh with each spell.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.jit import inlined, kernel
from models.numerics.markov import Chain, choose
from models.processes.trend.kalman import Panel
from models.processes.trend.label_moves import filter_spells

_FEWEST_PATHS, _MOST_PATHS, _PATHS_TIMES_CELLS = 8, 200, 1_200_000
_MOST_FILTERED = 12_000_000
_LEAST_CHANCE = 1e-200
"""A present path with a smaller chance is in no other path's pool, and so has its own to itself."""


class Anchor(NamedTuple):
    chain: Chain
    filtered: np.ndarray
    """(cell, start * K + k), from `filter_spells`. Any chances are valid, so single precision will do."""


class Pool(NamedTuple):
    """A unit's paths and a path's spells lie end to end, and each begin at their element of the starts."""

    path_starts: np.ndarray
    spell_starts: np.ndarray
    spells: np.ndarray
    """``start * K + label``, in the order of time."""
    log_chances: np.ndarray


def size_for(panel: Panel, clusters: int) -> float:
    """The largest expected size of a unit's pool, or zero if the panel is too large for pools."""
    size = min(_PATHS_TIMES_CELLS / panel.period.size, _MOST_PATHS)
    filtered = panel.period.size * np.diff(panel.starts).max() * clusters
    return float(size) if size >= _FEWEST_PATHS and filtered <= _MOST_FILTERED else 0.0


@kernel
def anchor_at(chain: Chain, panel: Panel, laws: np.ndarray) -> Anchor:
    longest = np.diff(chain.starts).max()
    own = np.zeros((longest, longest * chain.table.shape[2]))
    filtered = np.zeros((panel.period.size, own.shape[1]), np.float32)
    for unit in range(chain.starts.size - 1):
        filter_spells(chain, panel, unit, laws, own)
        for here, spell in np.ndindex(chain.starts[unit + 1] - chain.starts[unit], own.shape[1]):
            filtered[chain.starts[unit] + here, spell] = own[here, spell]
    return Anchor(chain, filtered)


@kernel
def roomy(array: np.ndarray, used: int, more: int) -> np.ndarray:
    """The array, or a larger copy, with space for ``more`` rows after the first ``used``."""
    if used + more <= len(array):
        return array
    larger = np.empty((2 * (used + more), *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


@inlined
def _split(anchor: Anchor, cell: int, count: int, after: int, size: float, shares: np.ndarray) -> None:
    """Share ``size`` among the ``count`` spells that can end at a cell, before one in the cluster ``after`` or none."""
    (_, row, table), filtered = anchor
    entry, clusters, total = table.shape[1] - 1, table.shape[2], 0.0
    for k in range(clusters):
        onward = 1.0 if after < 0 else table[row[cell + 1], min(k, entry), after] * (k != after)
        for spell in range(k, count, clusters):
            shares[spell] = onward * filtered[cell, spell]
            total += shares[spell]
    scale = size / total if total > _LEAST_CHANCE else 0.0
    for spell in range(count):
        shares[spell] *= scale


@kernel
def draw(anchor: Anchor, labels: np.ndarray, size: float, rng: np.random.Generator) -> Pool:
    """A path's chance is its probability at the anchor times ``size``, and at most one.

    Paths branch backwards, a spell at a time. The branches that are kept are a systematic sample, which is
    conditioned on holding the present path's. Without ``labels`` the sum over a pool estimates that over all paths.
    """
    starts, clusters, width = anchor.chain.starts, anchor.chain.table.shape[2], anchor.filtered.shape[1]
    longest, units = width // clusters, starts.size - 1
    # The stack has a spell, the number of later ones, and whether they are those of the present path.
    stack, sizes = np.empty((longest * width, 3), np.int64), np.empty(longest * width)
    shares, chances, later = np.empty(width), np.empty(width), np.empty(longest + 1, np.int64)
    path_starts, spell_starts = np.zeros(units + 1, np.int64), np.zeros(1, np.int64)
    spells, log_chances, paths = np.empty(0, np.int32), np.empty(0), 0
    most = int(min((size + 2) * (longest + 1), float(clusters) ** longest))
    for unit in range(units):
        first, length = starts[unit], starts[unit + 1] - starts[unit]
        spell_starts, log_chances = roomy(spell_starts, paths + 1, most), roomy(log_chances, paths, most)
        spells, present_chance = roomy(spells, spell_starts[paths], most * length), 0.0
        stack[0, 0], stack[0, 1], stack[0, 2], sizes[0], top = length * clusters, 0, labels.size > 0, size, 1
        while top:
            top -= 1
            (end, after), depth, present = divmod(stack[top, 0], clusters), stack[top, 1], stack[top, 2]
            later[depth], chance, count = stack[top, 0], min(sizes[top], 1.0), end * clusters
            if end == 0:
                for at in range(depth):
                    spells[spell_starts[paths] + at] = later[depth - at]
                spell_starts[paths + 1], log_chances[paths] = spell_starts[paths] + depth, np.log(chance)
                paths, present_chance = paths + 1, chance if present else present_chance
                continue
            _split(anchor, first + end - 1, count, after if depth else -1, sizes[top], shares)
            for spell in range(count):
                chances[spell] = min(shares[spell], 1.0) / max(chance, _LEAST_CHANCE)
            mark, forced = rng.random(), -1
            if present:
                start = end - 1
                while start and labels[first + start - 1] == labels[first + start]:
                    start -= 1
                forced = start * clusters + labels[first + start]
                mark = (mark * chances[forced] + chances[:forced].sum()) % 1.0
            for spell in range(count):
                mark -= chances[spell]
                if mark < 0 or spell == forced:
                    stack[top, 0], stack[top, 1], stack[top, 2] = spell, depth + 1, spell == forced
                    sizes[top], top, mark = shares[spell], top + 1, mark + (mark < 0)
        if labels.size and not present_chance > _LEAST_CHANCE:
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
