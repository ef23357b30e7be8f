"""Moves for the parameters of a chain and of its child, with the labels integrated out.

Given their labels, clusters that overlap can only crawl. The step that hosts the move must draw the labels after it.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.guests import FlatGuests, with_records
from models.graph.expression import Point
from models.graph.structure import Graph, family
from models.kernels import hamiltonian, link, markov, regressions
from models.kernels.scalar_priors import from_walk, to_walk
from models.kernels.transitions import LINKS

_MOST_PARAMETERS, _LARGEST_TABLE = 400, 4_000_000

Child = Callable[[markov.Chain, Mapping[str, np.ndarray]], tuple[float, np.ndarray, dict[str, np.ndarray]]]
"""From the chain and the guests' values to the log likelihood, the expected moves, and the gradients by argument."""


def guests_of(graph: Graph, labels: Variable, *parameters: str) -> FlatGuests | None:
    """For a chain with covariates whose one child has these parameters."""
    if family(labels) != "logit_markov_chain" or len(graph.uses(labels)) != 1:
        return None
    found = with_records(graph, graph.uses(labels)[0].child, *parameters)
    linked = with_records(graph, labels, "coefficients", "persistence")
    rvs = found | {f"chain {name}": rv for name, rv in linked.items()}
    return (
        FlatGuests(graph.model, rvs)
        if found and sum(np.prod(graph.shape(rv)) for rv in rvs.values()) <= _MOST_PARAMETERS
        else None
    )


def affordable(chain: SimpleNamespace) -> bool:
    return len(chain.design) * chain.coefficients.shape[1] * (len(chain.persistence) + 1) <= _LARGEST_TABLE


def of_regressions(child: SimpleNamespace) -> Child:
    """For an evaluated `SwitchingRegression`."""
    shape, design, cell = (
        child.coefficients.shape,
        np.array(child.design, order="C"),
        child.cell.astype(np.int32),
    )
    rest = (
        (child.value - child.offset)[:, None]
        - child.path[child.period % len(child.path)]
        + np.zeros(shape[0])
    )

    def likelihood(
        chain: markov.Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        coefficients = values.get("coefficients", child.coefficients) + np.zeros(shape)
        variance = values.get("variance", child.variance) + np.zeros(shape[0])
        evidence, counts, slopes, spreads = regressions.marginal(
            chain, rest, design, coefficients, variance, cell
        )
        return evidence, counts, {"coefficients": slopes, "variance": spreads}

    return likelihood


class Marginal:
    """The likelihood of a step's guests, at one point."""

    def __init__(self, guests: FlatGuests, point: Point, chain: SimpleNamespace, child: Child) -> None:
        self._guests, self._point, self._chain, self._child = guests, point, chain, child
        self._sticks, self._design = LINKS[chain.link] != "logit", np.ascontiguousarray(chain.design)
        self._layout = markov.unit_starts(chain.first), chain.row.astype(np.int32)

    def chain(self, values: Mapping[str, np.ndarray]) -> markov.Chain:
        coefficients, persistence = (
            np.reshape(values.get(f"chain {name}", own), own.shape).copy()
            for name in ("coefficients", "persistence")
            for own in [getattr(self._chain, name)]
        )
        return markov.Chain(
            *self._layout, link.table_of(self._design @ coefficients, persistence, self._sticks)
        )

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._guests.split(self._point, flat)
        evidence, counts, gradients = self._child(chain := self.chain(values), values)
        scores, gradients["chain persistence"] = link.gradients_of(chain.table, counts, self._sticks)
        gradients["chain coefficients"] = self._design.T @ scores
        # A parameter that all clusters share has the sum of their gradients.
        return evidence, np.concatenate(
            [gradients[name].reshape(each.size, -1).sum(axis=1) for name, each in values.items()]
        )

    def moved(self, step: GibbsStep) -> dict[str, np.ndarray]:
        """The guests' next values."""
        values, priors = self._guests.read(self._point)
        with step.adapting("marginal") as own:
            target = hamiltonian.Target(self, priors)
            position = hamiltonian.move(target, to_walk(values, priors)[:, 0], own, step.tune, step.rng)
        return self._guests.split(self._point, from_walk(position[:, None].copy(), priors)[0][:, 0])
