"""The coefficients of a `LogitMarkovChain`, by Pólya-Gamma augmentation."""

from collections.abc import Hashable

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.distributions.markov_chain import transitions_of
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family
from models.kernels import logit


class PolyaGammaLogit(GibbsStep):
    """Covariate and persistence coefficients are one Gaussian block for each label."""

    name = "polya_gamma_logit"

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
        self._own = {graph.uses(rv)[0].argument: Reader(graph.model, rv) for rv in rvs}

    def update(self, point: Point) -> Point:
        chain = self._chain(point)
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
