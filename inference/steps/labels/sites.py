"""The step of last resort for a chain, exact whatever its children see."""

from collections import deque
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.labels.terms import LabelTerms
from models.graph.expression import Point
from models.graph.reach import Span
from models.graph.structure import Graph
from models.numerics.markov import Chain
from models.numerics.transitions import Transitions
from models.processes.chains.distribution import transitions_of
from models.processes.chains.reading import is_chain

_PROPOSALS = 4
"""The number of each of the two Metropolis moves in a sweep."""


class LabelSites(GibbsStep):
    """Single-site Gibbs sampling, at once for all cells that no term links.

    Single labels cannot always move, as under a constraint on their sum. So Metropolis moves also redraw
    stretches from the chain's own law, and exchange two labels.
    """

    name = "label_sites"
    latent = True
    priority = -2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        return "Markov chain whose children see many periods: one label at a time" if is_chain(rv) else None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        self._terms = LabelTerms.of(graph, rv)
        self._spans: list[Span] | None = None
        self._groups: list[np.ndarray] = []

    def update(self, point: Point) -> Point:
        chain = self._terms.chain(point)
        transitions, spans = transitions_of(chain), self._terms.spans(point, chain)
        single = self._terms.single_cells(point, chain, transitions.states)
        if self._spans is not spans:
            free = np.arange(chain.value.size)[chain.missing]
            self._spans, self._groups = spans, _unlinked(spans, free, chain.value.size)
        labels, moves = chain.value.astype(np.int16).ravel(), transitions.whole()
        for sites in self._groups:
            weights = _neighbours(moves, labels, sites) + single[sites]
            weights += self._weights(point, chain, labels, sites, transitions.states)
            drawn = labels.copy()
            drawn[sites] = np.argmax(weights + self.rng.gumbel(size=weights.shape), axis=1)
            labels = drawn if self._terms.valid(self._terms.moved(point, chain, drawn)) else labels
        return self._terms.moved(point, chain, self._move_several(point, chain, transitions, single, labels))

    def _weights(
        self, point: Point, chain: SimpleNamespace, labels: np.ndarray, sites: np.ndarray, states: int
    ) -> np.ndarray:
        """The log likelihood (site, label) of the terms that see each site."""
        owners = []
        for span in self._spans or ():
            owner = np.searchsorted(sites, span.first)
            owners.append(np.where(np.append(sites, labels.size)[owner] <= span.last, owner, sites.size))
        weights, tried = np.zeros((sites.size + 1, states)), labels.copy()
        for label in range(states):
            tried[sites] = label
            terms = self._terms.at(self._terms.moved(point, chain, tried))
            for owner, values in zip(owners, terms, strict=True):
                weights[:, label] += np.bincount(owner, values, sites.size + 1)
        return weights[:-1]

    def _move_several(
        self,
        point: Point,
        chain: SimpleNamespace,
        transitions: Transitions,
        single: np.ndarray,
        labels: np.ndarray,
    ) -> np.ndarray:
        cells = np.arange(labels.size)

        def children(tried: np.ndarray) -> float:
            moved = self._terms.moved(point, chain, tried)
            return sum(each.sum() for each in self._terms.at(moved)) if self._terms.valid(moved) else -np.inf

        def own(tried: np.ndarray) -> float:
            return transitions.logp(tried) + single[cells, tried].sum()

        density = children(labels)
        for move in range(2 * _PROPOSALS):
            if move % 2:
                tried, pair = labels.copy(), self.rng.integers(labels.size, size=2)
                tried[pair] = labels[pair[::-1]]
                gain = own(tried) - own(labels)
            else:
                length = round((2 * labels.size) ** self.rng.random())
                start = self.rng.integers(1 - length, labels.size)
                outside = (cells < start) | (cells >= start + length)
                barred = outside[:, None] & (labels[:, None] != np.arange(single.shape[1]))
                tried, gain = transitions.ffbs(np.where(barred, -np.inf, single), self.rng), 0.0
            if gain > -np.inf and (tried != labels).any():
                proposed = children(tried)
                if gain + proposed - density > -self.rng.standard_exponential():
                    labels, density = tried, proposed
        return labels

    def log_conditional(self, point: Point) -> float:
        chain = self._terms.chain(point)
        transitions, labels = transitions_of(chain), chain.value.astype(np.int16).ravel()
        single = self._terms.single_cells(point, chain, transitions.states)[np.arange(labels.size), labels]
        others = sum(each.sum() for each in self._terms.at(point))
        return float(transitions.logp(labels) + single.sum() + others)


def _unlinked(spans: list[Span], sites: np.ndarray, cells: int) -> list[np.ndarray]:
    """The sites in few groups, so that neither a term nor a move of the chain sees two of one group."""
    furthest = np.arange(1, cells + 1)
    for first, last in spans:
        np.maximum.at(furthest, first[first <= last], last[first <= last])
    furthest, groups = np.maximum.accumulate(furthest), deque[list[int]]()
    for site in sites:
        group = groups.popleft() if groups and furthest[groups[0][-1]] < site else []
        group.append(site)
        groups.append(group)
    return [np.array(group) for group in groups]


def _neighbours(chain: Chain, labels: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The log probability (site, label) of the moves into a site and out of it."""
    starts, row, table = chain
    entry, following = table.shape[1] - 1, np.minimum(sites + 1, labels.size - 1)
    into = table[row[sites], np.where(np.isin(sites, starts), entry, np.minimum(labels[sites - 1], entry))]
    out = table[row[following], :, labels[following]][:, np.minimum(np.arange(table.shape[2]), entry)]
    with np.errstate(divide="ignore"):
        return np.log(into) + np.where(np.isin(sites + 1, starts)[:, None], 0, np.log(out))
