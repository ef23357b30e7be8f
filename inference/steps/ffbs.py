"""Forward filtering, backward sampling of a Markov chain whose children each see one cell at a time."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor import subtensor
from pytensor.tensor.elemwise import Elemwise

from inference.steps.base import GibbsStep
from models.distributions.base import value_of
from models.distributions.markov_chain import CHAINS, transitions_of
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, Reader, Use, arguments, family, unwrap

_LOOKUPS = (
    subtensor.AdvancedSubtensor,
    getattr(subtensor, "AdvancedSubtensor1", subtensor.AdvancedSubtensor),
)


class FFBS(GibbsStep):
    """Children are a `SwitchingRegression`, or any elementwise distribution of lookups like ``mean[labels]``."""

    name = "ffbs"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) in CHAINS and all(
            _is_regression(use) or _cells_seen(graph, rv, use.child) is not None for use in graph.uses(rv)
        ):
            return "Markov chain whose children see one period each"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        model, uses = graph.model, graph.uses(rv)
        self._chain = Reader(model, rv)
        self._regressions = [Reader(model, use.child) for use in uses if _is_regression(use)]
        self._others: list[tuple[Any, Expression]] = [
            (_cells_seen(graph, rv, child), Expression(model.logp([child], jacobian=False, sum=False)))
            for child in dict.fromkeys(use.child for use in uses if not _is_regression(use))
        ]

    def _log_likelihood(self, point: Point, labels: np.ndarray, states: int) -> np.ndarray:
        table = np.zeros((labels.size, states))
        for regression in self._regressions:
            _add_regression(table, regression(point))
        for cells, logp in self._others:
            for label in range(states):
                [values] = logp({**point, self.var_names[0]: np.full_like(labels, label)})
                seen = np.broadcast_to(cells, values.shape).ravel()
                table[:, label] += np.bincount(seen, values.ravel(), labels.size)
        return table

    def update(self, point: Point) -> Point:
        chain = self._chain(point)
        transitions = transitions_of(chain)
        log_likelihood = self._log_likelihood(point, chain.value, transitions.states)
        return self.write(point, transitions.ffbs(log_likelihood, self.rng, self.threads))

    def log_conditional(self, point: Point) -> float:
        chain = self._chain(point)
        transitions, labels = transitions_of(chain), chain.value
        table = self._log_likelihood(point, labels, transitions.states)
        return transitions.logp(labels) + table[np.arange(labels.size), labels].sum()


def _is_regression(use: Use) -> bool:
    return use.role == ("switching_regression", "labels")


def _add_regression(table: np.ndarray, child: SimpleNamespace) -> None:
    errors = child.value[:, None] - child.design @ child.coefficients.T
    table[child.cell] -= 0.5 * (errors**2 / child.variance + np.log(child.variance))


def _cells_seen(graph: Graph, chain: Variable, child: Variable) -> np.ndarray | None:
    """The cell that each element of a child depends on; None unless it is sure to be just one."""
    if child not in graph.model.basic_RVs or not family(child) or child.ndim != 1:
        return None
    if child.owner.op.ndim_supp or any(child.owner.op.ndims_params):
        return None
    everywhere = np.arange(value_of(arguments(chain)["first"]).size)

    def common(tensors: list[Variable]) -> np.ndarray | None:
        found = [trace(tensor) for tensor in tensors if chain in graph.parents(tensor)]
        if (first := found[0]) is None:
            return None
        return first if all(cells is not None and np.array_equal(cells, first) for cells in found) else None

    def trace(tensor: Variable) -> np.ndarray | None:
        if tensor is chain:
            return everywhere
        op, inputs = tensor.owner.op, tensor.owner.inputs
        if tensor.ndim != 1:
            return None
        if isinstance(op, Elemwise) or unwrap(tensor) is not tensor:
            return common(inputs)
        if not (isinstance(op, _LOOKUPS) and len(inputs) == 2 and inputs[0].ndim == 1):
            return None
        table, index = inputs
        if isinstance(index, Constant):
            cells = trace(table)
            return None if cells is None else cells[index.data]
        return None if index.dtype == "bool" or chain in graph.parents(table) else trace(index)

    return common(list(arguments(child).values()))
