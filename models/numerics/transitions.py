"""Transition tables from scores, handed to kernels a block of units at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.numerics import markov
from models.numerics.markov import Chain

LINKS = ("logit", "stick", "infinite")
BLOCK_UNITS = 8192
# Continuous covariates give every cell its own row; past this many numbers, tables are made per block.
_LARGEST_TABLE = 4_000_000


def link_probabilities(scores: np.ndarray, link: str) -> np.ndarray:
    """Probabilities along the last axis: K from K scores for ``logit``, from K - 1 for the sticks."""
    if link == "logit":
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)
    log_table = np.zeros((*scores.shape[:-1], scores.shape[-1] + 1))
    log_table[..., :-1] = -np.logaddexp(0, -scores)
    log_table[..., 1:] -= np.cumsum(np.logaddexp(0, scores), axis=-1)
    return np.exp(log_table)


@dataclass(frozen=True)
class Transitions:
    """A `Chain` whose table is made on demand, since a row for each cell of a large panel would not fit in memory."""

    starts: np.ndarray
    row: np.ndarray
    scores: np.ndarray
    """The scores (row, score) or, with no link, the finished table."""
    persistence: np.ndarray
    """What the last label adds to the scores, as (last label, score). It may be empty."""
    link: str | None
    tilt: np.ndarray | None = None
    """A likelihood (cell, label) that multiplies every move into the cell."""

    @classmethod
    def homogeneous(cls, starts: np.ndarray, initial: np.ndarray, transition: np.ndarray) -> "Transitions":
        table = np.vstack([transition, initial])[None]
        return cls(starts, np.zeros(starts[-1], np.int32), table, np.empty(0), None)

    @classmethod
    def varying(
        cls, starts: np.ndarray, initial: np.ndarray, transition: np.ndarray, row: np.ndarray
    ) -> "Transitions":
        """A unit's first cell takes that ``row`` of ``initial``, and any other cell that matrix."""
        states, row = transition.shape[-1], row.copy()
        table = np.zeros((len(transition) + len(initial), states + 1, states))
        table[: len(transition), :states], table[len(transition) :, states] = transition, initial
        row[starts[:-1]] += len(transition)
        return cls(starts, row, table, np.empty(0), None)

    @classmethod
    def by_unit(cls, transition: np.ndarray, periods: int) -> "Transitions":
        """Cells are the flattened (unit, period) grid, and all labels are equally likely at first."""
        units, states, _ = transition.shape
        table = np.concatenate([transition, np.full((units, 1, states), 1 / states)], axis=1)
        row = np.repeat(np.arange(units, dtype="int32"), periods)
        return cls(np.arange(units + 1) * periods, row, table, np.empty(0), None)

    def tilted(self, log_likelihood: np.ndarray) -> "Transitions":
        return replace(self, tilt=np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)))

    @property
    def states(self) -> int:
        return self.scores.shape[-1] + (self.link in ("stick", "infinite"))

    def _table(self, scores: np.ndarray) -> np.ndarray:
        if self.link is None:
            return scores
        scores = scores[:, None, :]
        if self.persistence.size:
            scores = scores + np.vstack([self.persistence, np.zeros(scores.shape[-1])])
        return link_probabilities(scores, self.link)

    @cached_property
    def _whole_table(self) -> np.ndarray | None:
        fits = self.scores.size * (len(self.persistence) + 1) <= _LARGEST_TABLE
        return self._table(self.scores) if fits else None

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """The units and the cells of each block."""
        for first in range(0, self.starts.size - 1, BLOCK_UNITS):
            end = min(first + BLOCK_UNITS, self.starts.size - 1)
            yield slice(first, end), slice(self.starts[first], self.starts[end])

    def chain(self, units: slice, cells: slice) -> Chain:
        starts, row = self.starts[units.start : units.stop + 1] - cells.start, self.row[cells]
        if self._whole_table is not None and self.tilt is None:
            return Chain(starts, row.astype(np.int32), self._whole_table)
        table = self._table(self.scores[row])
        if self.tilt is not None:
            table = table * self.tilt[cells, None]
        return Chain(starts, np.arange(row.size, dtype=np.int32), table)

    def whole(self) -> Chain:
        return self.chain(slice(0, self.starts.size - 1), slice(0, self.starts[-1]))

    def each_block(
        self,
        work: Callable[[Chain, slice, slice, np.random.Generator], None],
        rng: np.random.Generator,
        threads: int = 1,
    ) -> None:
        """Call ``work(chain, units, cells, rng)``. Each block has its own stream, so threads change no draw."""
        blocks = list(self.blocks())

        def run(block: tuple[slice, slice], seed: int) -> None:
            work(self.chain(*block), *block, np.random.default_rng(seed))

        if len(blocks) == 1:
            return work(self.chain(*blocks[0]), *blocks[0], rng)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, blocks, rng.integers(2**63, size=len(blocks))))

    def simulate(
        self, rng: np.random.Generator, labels: np.ndarray | None = None, known: np.ndarray | None = None
    ) -> np.ndarray:
        """Draw paths; or, in place, continue each unit's ``labels`` after its first ``known``."""
        paths = np.zeros(self.starts[-1], np.int16) if labels is None else labels
        kept = np.zeros(self.starts.size - 1, np.int64) if known is None else known
        self.each_block(
            lambda chain, units, cells, rng: markov.simulate(chain, paths[cells], kept[units], rng), rng
        )
        return paths

    def logp(self, labels: np.ndarray) -> float:
        return sum(
            markov.path_logp(self.chain(units, cells), labels[cells]) for units, cells in self.blocks()
        )

    def ffbs(self, log_likelihood: np.ndarray, rng: np.random.Generator, threads: int = 1) -> np.ndarray:
        """Forward filtering, backward sampling, from a log likelihood as `markov.forward_filter` takes it."""
        labels = np.empty(self.starts[-1], np.int16)

        def work(chain: Chain, units: slice, cells: slice, rng: np.random.Generator) -> None:
            filtered, evidence = markov.forward_filter(chain, log_likelihood[cells])
            if not np.isfinite(evidence).all():
                raise FloatingPointError("no path of labels has a positive probability at this point")
            markov.backward_sample(chain, filtered, labels[cells], rng)

        if log_likelihood.shape[1] == self.states:
            self.each_block(work, rng, threads)
        else:
            # Windows of several labels run on across units, so the panel cannot be cut.
            work(self.whole(), slice(None), slice(None), rng)
        return labels
