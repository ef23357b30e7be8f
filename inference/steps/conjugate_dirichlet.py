"""The conjugate draw of probabilities under a Dirichlet or a beta prior."""

from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from models.graph.expression import Expression, Point
from models.graph.forms import lookup, tally
from models.graph.structure import Graph, Reader, arguments, family
from models.processes.chains.reading import ChainReader, is_chain, whole_of

Counts = Callable[[SimpleNamespace], np.ndarray]
"""From an evaluated child, it counts how often each element of one argument was chosen."""


def _first_labels(chain: SimpleNamespace) -> np.ndarray:
    row = chain.row[chain.first].astype(np.int64) if hasattr(chain, "row") else 0
    return tally(row * chain.initial.shape[-1] + chain.value[chain.first], np.ones(()), chain.initial.shape)


def _moves(chain: SimpleNamespace) -> np.ndarray:
    labels, states = chain.value.astype(np.int64), chain.transition.shape[-1]
    if labels.ndim == 2:
        codes = (np.arange(len(labels))[:, None] * states + labels[:, :-1]) * states + labels[:, 1:]
    else:
        row = chain.row[1:].astype(np.int64) if hasattr(chain, "row") else 0
        codes = ((row * states + labels[:-1]) * states + labels[1:])[~chain.first[1:]]
    return tally(codes, np.ones(()), chain.transition.shape)


_CHOICES: dict[tuple[str, str], Counts] = {
    ("markov_chain", "initial"): _first_labels,
    ("markov_chain", "transition"): _moves,
    ("varying_markov_chain", "initial"): _first_labels,
    ("varying_markov_chain", "transition"): _moves,
    ("regime_paths", "transition"): _moves,
    ("categorical", "p"): lambda child: child.value[..., None] == np.arange(child.p.shape[-1]),
    ("multinomial", "p"): lambda child: child.value,
}
_TRIALS: dict[tuple[str, str], Counts] = {
    ("bernoulli", "p"): lambda child: np.stack([child.value, 1 - child.value]),
    ("binomial", "p"): lambda child: np.stack([child.value, child.n - child.value]),
    ("negative_binomial", "p"): lambda child: np.stack(np.broadcast_arrays(child.n, child.value)),
}


def _lookups(
    graph: Graph, rv: Variable, roles: Mapping[tuple[str, str], Counts]
) -> list[tuple[Variable, str, Variable]] | None:
    """Each child with its argument and its index into the variable, or None unless all only index it in these roles."""
    found = []
    # The observed and the missing part of a chain are one child.
    for child in {whole_of(use.child): use.child for use in graph.uses(rv)}.values():
        whole = whole_of(child)
        for name, argument in arguments(whole).items():
            if graph.depends(argument, [rv]):
                own = lookup(graph, argument, rv) if (family(whole), name) in roles else None
                if not (own and own.bare):
                    return None
                found.append((child, name, own.index))
        if not (family(child) or is_chain(child)):
            return None
    return found


class _Counting(GibbsStep):
    """A step whose conditional adds the children's counts to those of the prior."""

    priority = -1
    prior: str
    roles: dict[tuple[str, str], Counts]
    reason: str

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        fits = family(rv) == cls.prior and graph.unconstrained(rv)
        return cls.reason if fits and _lookups(graph, rv, cls.roles) is not None else None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        model, self._own = graph.model, Reader(graph.model, rv)
        self._children = []
        for child, name, index in _lookups(graph, rv, self.roles) or ():
            read = (ChainReader if is_chain(child) else Reader)(model, child)
            self._children.append((family(whole_of(child)), name, read, Expression.of(model, [index])))

    def _counts(self, point: Point) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for child, argument, read, index in self._children:
            yield index(point)[0], self.roles[child, argument](read(point))


class ConjugateDirichlet(_Counting):
    name = "conjugate_dirichlet"
    prior, roles, reason = "dirichlet", _CHOICES, "Dirichlet prior on the probabilities of choices"

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        own = self._own(point)
        counts = np.zeros(own.value.shape)
        for index, chosen in self._counts(point):
            counts += tally(index, chosen, counts.shape)
        return own.concentration + counts, own.value

    def update(self, point: Point) -> Point:
        concentration, _ = self._conditional(point)
        # A gamma of shape a is one of shape a + 1 times U^(1/a). In logs that does not underflow under a sparse prior.
        logs = np.log(self.rng.standard_gamma(concentration + 1))
        logs -= self.rng.standard_exponential(concentration.shape) / concentration
        # The simplex transform has no image for an exact zero.
        gammas = np.maximum(np.exp(logs - logs.max(axis=-1, keepdims=True)), 1e-300)
        return self.write(point, gammas / gammas.sum(axis=-1, keepdims=True))

    def log_conditional(self, point: Point) -> float:
        concentration, value = self._conditional(point)
        return float(np.sum((concentration - 1) * np.log(value)))


class BernoulliRate(_Counting):
    name = "bernoulli_rate"
    prior, roles, reason = "beta", _TRIALS, "beta prior on the rate of Bernoulli trials"

    def _conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = self._own(point)
        alpha, beta = own.alpha + np.zeros(own.value.shape), own.beta + np.zeros(own.value.shape)
        for index, (successes, failures) in self._counts(point):
            alpha += tally(index, successes, alpha.shape)
            beta += tally(index, failures, beta.shape)
        return alpha, beta, own.value

    def update(self, point: Point) -> Point:
        alpha, beta, _ = self._conditional(point)
        return self.write(point, np.clip(self.rng.beta(alpha, beta), 1e-300, 1 - 1e-16))

    def log_conditional(self, point: Point) -> float:
        alpha, beta, value = self._conditional(point)
        return float(np.sum((alpha - 1) * np.log(value) + (beta - 1) * np.log1p(-value)))
