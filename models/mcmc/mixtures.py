"""The update of a mixture's parameters: HMC within a mode, and jumps between modes.

The modes are sought once in the warm-up, from starts that split one cluster and merge others, as in Ueda, Nakano,
Ghahramani and Hinton (2000), "SMEM algorithm for mixture models". Mixtures of real incomes mostly have several modes,
which HMC alone does not cross.
"""

from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from models.mcmc.hamiltonian import forget_metric, hamiltonian
from models.mcmc.modes import Modes, climb, find_modes, jump, root_at, standardised_in
from models.mcmc.posterior import Posterior
from models.mcmc.warmup import Warmup

_MERGES, _SPLITS, _ROUNDS = 6, 12, 2
_STAGES, _EVALUATIONS_A_STAGE = 3, 12
_DURATION, _DURATIONS_WITH_JUMPS = 2.4, (1.6, 1.6)
"""They exceed π/2, since a posterior is wider than its curvature says. Jumps mix slowest, so a sweep has two."""


class Clusters(NamedTuple):
    """The indices of each cluster's parameters in a position."""

    emissions: np.ndarray
    """(cluster, parameter): those of the distribution of its outcomes, by which a cluster is recognised."""
    others: np.ndarray
    """(cluster, parameter)"""
    transitions: np.ndarray
    """(cluster, cluster), or with no rows."""

    def reordered(self, position: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The position in which cluster k has the parameters that cluster ``order[k]`` had."""
        moved = position.copy()
        for indices in (self.emissions, self.others):
            moved[indices] = position[indices[order]]
        if self.transitions.size:
            moved[self.transitions] = position[self.transitions[np.ix_(order, order)]]
        return moved

    def relabelled(self, position: np.ndarray, like: np.ndarray) -> np.ndarray:
        """The position with its clusters in the order that best matches another's."""
        own, wanted = position[self.emissions], like[self.emissions]
        costs = (wanted[:, None] - own) ** 2 / (own.var(axis=0) + wanted.var(axis=0) + 1e-12)
        return self.reordered(position, optimize.linear_sum_assignment(costs.sum(axis=2))[1])

    def starts(self, position: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Positions in which two clusters are first made equal, and then pushed apart in a random direction."""
        emissions = position[self.emissions]
        spread = emissions.std(axis=0)
        pairs = np.array(list(permutations(range(len(emissions)), 2)))

        def copied(lost: int, kept: int) -> np.ndarray:
            order = np.arange(len(emissions))
            order[lost] = kept
            return self.reordered(position, order)

        def split(start: np.ndarray, pair: np.ndarray) -> np.ndarray:
            start[self.emissions[pair]] += np.outer([0.5, -0.5], rng.normal(0, spread))
            return start

        # The nearest neighbours are merged, since they may divide their units in another way.
        gaps = np.linalg.norm((emissions[pairs[:, 0]] - emissions[pairs[:, 1]]) / (spread + 1e-12), axis=1)
        for pair in np.resize(pairs[np.argsort(gaps)[:4]], (_MERGES, 2)):
            yield split((copied(*pair) + copied(*pair[::-1])) / 2, pair)
        # Any cluster is given up for a half of any other.
        for pair in np.resize(rng.permutation(pairs), (_SPLITS, 2)):
            yield split(copied(*pair), pair)


def search(posterior: Posterior, position: np.ndarray, clusters: Clusters, rng: np.random.Generator) -> Modes:
    """Each round splits and merges the heaviest mode so far, so that chains which start apart find the same modes."""
    known = [position]
    for _ in range(_ROUNDS):
        starts = [*known, *clusters.starts(known[0], rng)]
        modes = find_modes(posterior, starts, clusters.relabelled, posterior.prior_precision)
        known = list(modes.centres) or known
    return modes


@np.errstate(all="ignore")
def highest(
    near: Callable[[np.ndarray], Posterior],
    position: np.ndarray,
    clusters: Clusters,
    rng: np.random.Generator,
) -> np.ndarray:
    """The highest optimum that `search` reaches, where the posterior can only be estimated ``near`` a position."""
    if (root := root_at(own := near(position), position, own.prior_precision)) is None:
        return position

    def climbed(start: np.ndarray) -> tuple[float, np.ndarray]:
        for _ in range(_STAGES):
            start = climb(near(start), start, root, _EVALUATIONS_A_STAGE)[1]
        # The estimate that was climbed would flatter its own optimum.
        return np.nan_to_num(near(start)(start)[0], nan=-np.inf), start

    for _ in range(_ROUNDS):
        position = max(map(climbed, [position, *clusters.starts(position, rng)]), key=lambda each: each[0])[1]
    return position


def move(
    posterior: Posterior,
    position: np.ndarray,
    clusters: Clusters | None,
    adaptation: dict[str, np.ndarray],
    warmup: Warmup,
    rng: np.random.Generator,
) -> np.ndarray:
    """The next position. The sweep that searches needs ``clusters``, unless the caller has searched by `highest`."""
    precision = posterior.prior_precision
    if warmup.searches and not clusters:
        forget_metric(adaptation)
    if warmup.searches and clusters and len((modes := search(posterior, position, clusters, rng)).centres):
        position = modes.centres[0]
        adaptation |= modes._asdict()
        adaptation["curvatures"] = np.array(
            [each.T @ each - np.diag(precision) for each in modes.inverse_roots]
        )
    if "centres" not in adaptation:
        return hamiltonian(posterior, position, adaptation, warmup, rng, _DURATION, precision)
    modes = Modes(*(adaptation[name] for name in Modes._fields))
    several = len(modes.centres) > 1
    for duration in _DURATIONS_WITH_JUMPS if several else (_DURATION,):
        here = _nearest(modes, position)
        curvature = adaptation["curvatures"][here]
        moved = hamiltonian(posterior, position, adaptation, warmup, rng, duration, precision, curvature)
        # A trajectory into another mode is rejected, as the way back would have had another metric.
        position = moved if _nearest(modes, moved) == here else position
        position = _jumped(posterior, position, modes, rng) if several else position
    return position


def _nearest(modes: Modes, position: np.ndarray) -> int:
    return int(standardised_in(modes, position)[1].argmax())


def _jumped(posterior: Posterior, position: np.ndarray, modes: Modes, rng: np.random.Generator) -> np.ndarray:
    moved, redrawn = position[None].copy(), np.zeros(position.size, bool)
    with np.errstate(all="ignore"):
        jump(lambda at: np.array([posterior(at[0])[0]]), (), moved, modes, redrawn, 1, rng)
    return moved[0]
