"""Random small graphs from the pieces that steps understand, and some that they do not: any plan must be right."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import inference
from inference import checks
from models.distributions import (
    ErrorComponents,
    LogitMarkovChain,
    MarkovChain,
    SwitchingRegression,
    SwitchingTrend,
)
from models.graph.structure import arguments
from tests.support.oracles import assert_enumerated

CELLS = 4


class RandomGraph:
    def __init__(self, seed):
        self.rng, self.normals = np.random.default_rng(seed), []
        with pm.Model() as self.model:
            self.labels = self.chain()
            for _ in range(self.rng.integers(1, 3)):
                self.child()

    def one_of(self, *makers):
        return makers[self.rng.integers(len(makers))]()

    def name(self):
        return f"v{self.rng.integers(10**9)}"

    def numbers(self, *shape):
        return self.rng.normal(size=shape or CELLS)

    def pair(self):
        """A normal variable of two elements, perhaps one that is in use."""
        if self.normals and self.rng.random() < 0.3:
            return self.normals[self.rng.integers(len(self.normals))]
        mean = self.one_of(lambda: 0.3, lambda: pm.Normal(self.name()))
        self.normals.append(
            pm.Normal(
                self.name(),
                mean,
                self.one_of(lambda: 1, lambda: pt.sqrt(pm.InverseGamma(self.name(), 4, 3))),
                shape=2,
            )
        )
        return self.normals[-1]

    def chain(self):
        lengths = self.one_of(lambda: [CELLS], lambda: [1, 3])
        return self.one_of(
            lambda: MarkovChain("s", [0.4, 0.6], pm.Dirichlet(self.name(), np.full((2, 2), 2.0)), lengths),
            lambda: MarkovChain(
                "s",
                [0.4, 0.6],
                pm.Dirichlet(self.name(), np.full((2, 2, 2), 2.0))[[0, 1, 1, 0]],
                lengths,
                by="cell",
            ),
            lambda: LogitMarkovChain("s", 0.5 * self.pair()[None], self.numbers(CELLS, 1), lengths),
        )

    def index(self):
        s = self.labels
        return self.one_of(
            lambda: s,
            lambda: s,
            lambda: s[::-1],
            lambda: s[[0, 0, 1, 2]],
            lambda: s * s[[0, 0, 1, 2]],
            lambda: self.rng.integers(2, size=CELLS),
        )

    def term(self):
        return self.one_of(
            lambda: self.pair()[self.index()],
            lambda: self.pair()[self.index()] * self.numbers(),
            lambda: self.numbers(CELLS, 2) @ self.pair(),
            lambda: pt.tile(self.pair(), 2).cumsum() / 2,
            lambda: self.pair()[0] * self.pair()[self.index()],
            lambda: pt.tanh(self.pair())[self.index()],
            lambda: self.pair().mean() - self.labels,
        )

    def predictor(self):
        return sum(self.term() for _ in range(self.rng.integers(1, 3)))

    def sd(self):
        return self.one_of(
            lambda: 1.0,
            lambda: pt.sqrt(pm.InverseGamma(self.name(), 4, 3, shape=2))[self.index()],
            lambda: pm.Gamma(self.name(), 4, 3) ** -0.5,
            lambda: pm.Gamma(self.name(), 4, 3),
        )

    def child(self):
        name, y, counts = self.name(), self.numbers(), self.rng.integers(2, size=CELLS)
        self.one_of(
            lambda: pm.Normal(name, self.predictor(), self.sd(), observed=y),
            lambda: pm.Normal(name, self.predictor(), self.sd(), observed=y),
            lambda: pm.Censored(
                name, pm.Normal.dist(self.predictor(), 1), None, 1.0, observed=np.minimum(y, 1)
            ),
            lambda: pm.Normal(
                name, pm.Uniform(self.name(), -1, 1 + self.index(), shape=CELLS), 1, observed=y
            ),
            lambda: pm.Bernoulli(name, logit_p=self.predictor(), observed=counts),
            lambda: pm.NegativeBinomial(name, mu=pt.exp(self.predictor() / 2), alpha=3, observed=counts),
            lambda: pm.Categorical(
                name, logit_p=pt.stack([self.term(), self.term(), np.zeros(CELLS)], axis=1), observed=counts
            ),
            lambda: pm.Categorical(
                name, pm.Dirichlet(self.name(), np.full((2, 3), 2.0))[self.index()], observed=counts
            ),
            lambda: pm.Poisson(name, 2 * pm.Gamma(self.name(), 3, 2, shape=2)[self.index()], observed=counts),
            lambda: SwitchingRegression(
                name,
                self.labels,
                self.pair()[:, None],
                [1, 2],
                self.numbers(CELLS, 1),
                offset=self.term(),
                observed=y,
            ),
            lambda: SwitchingTrend(
                name,
                self.index(),
                level=self.pair(),
                level_spread=0.5,
                level_variance=0.2,
                noise_variance=1,
                lengths=np.diff(np.append(np.flatnonzero(arguments(self.labels)["first"].data), CELLS)),
                offset=self.term(),
                observed=y,
            ),
            lambda: ErrorComponents(
                name,
                np.ones((2, 2)),
                slope=0.5,
                start_variance=1,
                shock_variance=1,
                noise_variance=1,
                offset=self.predictor(),
                observed=y,
            ),
        )


@pytest.mark.thorough
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=() if seed < 16 else pytest.mark.slow) for seed in range(200)]
)
def test_any_plan_is_right(seed):
    model = RandomGraph(seed).model
    plan = inference.gibbs_steps(model)
    assert checks.agreement(model, pairs=2), plan
    [step] = [each for each in plan if each.var_names == ["s"]]
    assert_enumerated(model, step, draws=400)
