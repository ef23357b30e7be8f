"""The coefficients of a `LogitMarkovChain`, by Pólya-Gamma augmentation."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.guests import FlatGuests
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc import hamiltonian
from models.numerics import logit
from models.numerics.transitions import LINKS
from models.processes.chains import link
from models.processes.chains.distribution import transitions_of

_MEASURED, _MOST_COEFFICIENTS = (10, 30, 70, 150, 300), 800
_DURATION = 2.5
"""Long enough to overshoot, which hastens the crawl of coefficients and labels that each follow the other."""
_AUGMENTED_SHARE = 0.1
"""Of such sweeps. They are for coefficients of rare labels, which one curvature does not suit."""


class PolyaGammaLogit(GibbsStep):
    """Covariate and persistence coefficients are one Gaussian block for each label.

    Where many cells share each row of the design, most sweeps take a Hamiltonian move, which is cheaper and goes further.
    So they do for an observed chain, in which a label may be too rare for Pólya-Gamma draws to mix.
    """

    name = "polya_gamma_logit"
    many_cells = 10
    """For each row and score."""

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        linked = use and use.role in {
            ("logit_markov_chain", "coefficients"),
            ("logit_markov_chain", "persistence"),
        }
        if linked and family(rv) in NORMAL_PRIORS and graph.unconstrained(rv):
            return "normal prior on a chain's link coefficients"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._chain = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._observed = graph.uses(rvs[0])[0].child in graph.model.observed_RVs
        self._own = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}
        self._flat = FlatGuests(graph.model, dict(zip(self._own, rvs, strict=True)))

    def update(self, point: Point) -> Point:
        chain = self._chain(point)
        size = chain.coefficients.size + chain.persistence.size
        few_cells = chain.value.size < self.many_cells * len(chain.design) * chain.coefficients.shape[1]
        if (few_cells and not self._observed) or size > _MOST_COEFFICIENTS:
            return self._augmented(point, chain)
        with self.adapting("hamiltonian") as own, np.errstate(all="ignore"):
            sweeps = own["sweeps"] = own.get("sweeps", np.zeros(())) + self.tune
            values, priors = self._flat.read(point)
            target, position = hamiltonian.Target(self._likelihood(point, chain), priors), values[:, 0]
            if self.tune and sweeps in _MEASURED:
                hamiltonian.measure(target, position, own)
            if "curvature" not in own or self.rng.random() < _AUGMENTED_SHARE:
                return self._augmented(point, chain)
            jumps = hamiltonian.jumps_of(target, own["curvature"])
            # With nothing to crawl after, a quarter turn gives a nearly independent draw.
            duration = np.pi / 2 if self._observed else _DURATION
            position = hamiltonian.move(target, position, jumps, own, self.tune, self.rng, duration)
        return self._flat.write(point, self._flat.split(point, position))

    def _likelihood(self, point: Point, chain: SimpleNamespace) -> hamiltonian.Likelihood:
        sticks, lasts = LINKS[chain.link] != "logit", len(chain.persistence) + 1
        shape = len(chain.design), lasts, chain.coefficients.shape[1] + sticks
        counts = link.counts_of(chain.row, chain.first, chain.value, shape)
        taken = np.flatnonzero(counts)
        times = counts.take(taken)

        def likelihood(flat: np.ndarray) -> tuple[float, np.ndarray]:
            values = self._flat.split(point, flat)
            coefficients, persistence = (
                np.reshape(values.get(name, own), own.shape).copy()
                for name, own in (("coefficients", chain.coefficients), ("persistence", chain.persistence))
            )
            table = link.table_of(chain.design @ coefficients, persistence, sticks)
            scores, lifts = link.gradients_of(table, counts, sticks)
            gradients = {"coefficients": chain.design.T @ scores, "persistence": lifts}
            return times @ np.log(table.take(taken)), np.concatenate(
                [gradients[name].ravel() for name in values]
            )

        return likelihood

    def _augmented(self, point: Point, chain: SimpleNamespace) -> Point:
        states = transitions_of(chain).states
        last = np.where(chain.first, states, np.roll(chain.value, 1)) if chain.persistence.size else None
        rows, lasts, counts = logit.pool(chain.row, last, chain.value, states)
        designs = {"coefficients": chain.design[rows]}
        if last is not None:
            designs["persistence"] = np.eye(states + 1, states)[lasts]
        offset = np.zeros((len(rows), chain.coefficients.shape[1]))
        for argument in designs.keys() - self._own.keys():
            offset += designs[argument] @ getattr(chain, argument)

        current = [getattr(chain, argument) for argument in self._own]
        priors = [normal_moments(own(point)) for own in self._own.values()]
        mean, precision = (np.vstack(parts) for parts in zip(*priors, strict=True))
        design = np.hstack([designs[argument] for argument in self._own])
        drawn = logit.update(np.vstack(current), design, offset, counts, mean, precision, self.rng)
        parts = np.split(drawn, [len(current[0])])[: len(current)]
        return self.write(
            point, *(part.reshape(prior[0].shape) for part, prior in zip(parts, priors, strict=True))
        )

    def log_conditional(self, point: Point) -> float:
        chain = self._chain(point)
        total = transitions_of(chain).logp(chain.value)
        for reader in self._own.values():
            own = reader(point)
            mean, precision = normal_moments(own)
            total -= np.sum(precision * (own.value - mean) ** 2) / 2
        return total
