"""The coefficients of a `LogitMarkovChain`, by HMC or by Pólya-Gamma augmentation."""

from collections.abc import Hashable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.joint import JointVector
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.mcmc.curvature import Differentiable
from models.mcmc.hamiltonian import hamiltonian
from models.mcmc.posterior import Posterior
from models.numerics import logit
from models.numerics.transitions import LINKS
from models.processes.chains import link
from models.processes.chains.distribution import transitions_of

_MOST_COEFFICIENTS = 800
_HIDDEN_DURATION = 2.5
"""A trajectory this long overshoots, which helps where coefficients and hidden labels each follow the other."""


class PolyaGammaLogit(GibbsStep):
    """Given Pólya-Gamma weights, the coefficients of covariates and of persistence are one normal block for each label.

    Those draws mix ten times more slowly than HMC if a label is rare. So once the warm-up has measured a metric, HMC
    takes over for an observed chain, and for a hidden one if many cells share each row of the design, which makes it cheap.
    """

    name = "polya_gamma_logit"
    many_cells = 10
    """The cells for each row and score from which HMC is used for a hidden chain."""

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
        self._flat = JointVector(graph.model, dict(zip(self._own, rvs, strict=True)))

    def update(self, point: Point) -> Point:
        chain = self._chain(point)
        size = chain.coefficients.size + chain.persistence.size
        few_cells = chain.value.size < self.many_cells * len(chain.design) * chain.coefficients.shape[1]
        if (few_cells and not self._observed) or size > _MOST_COEFFICIENTS:
            return self._augmented(point, chain)
        values, priors = self._flat.read(point)
        posterior = Posterior(self._likelihood(point, chain), priors)
        duration = np.pi / 2 if self._observed else _HIDDEN_DURATION
        with self.adapting("hamiltonian") as own:
            position = hamiltonian(
                posterior, values[:, 0], own, self.warmup, self.rng, duration, posterior.prior_precision
            )
        if "curvature" not in own:
            return self._augmented(point, chain)
        return self._flat.write(point, self._flat.split(point, position))

    def _likelihood(self, point: Point, chain: SimpleNamespace) -> Differentiable:
        sticks, lasts = LINKS[chain.link] != "logit", len(chain.persistence) + 1
        shape = len(chain.design), lasts, chain.coefficients.shape[1] + sticks
        counts = link.counts_of(chain.row, chain.first, chain.value, shape)
        occurring = np.flatnonzero(counts)

        def likelihood(flat: np.ndarray) -> tuple[float, np.ndarray]:
            values = self._flat.split(point, flat)
            table = link.table_at(chain, values.get("coefficients"), values.get("persistence"))
            in_scores, in_persistence = link.gradients_of(table, counts, sticks)
            gradients = {"coefficients": chain.design.T @ in_scores, "persistence": in_persistence}
            gradient = np.concatenate([gradients[name].ravel() for name in values])
            return counts.take(occurring) @ np.log(table.take(occurring)), gradient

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
