"""The terms of a model's logp that depend on a chain's labels, and the cells that each can see."""

from collections.abc import Collection
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.math import Sum

from models.graph.expression import DataWatch, Expression, Point
from models.graph.operations import is_copy, scalar_name
from models.graph.reach import Reach, Span
from models.graph.structure import FIXED_TRANSFORMS, Graph, Reader, arguments, family
from models.graph.terms import logp_terms
from models.processes.base import has_likelihood
from models.processes.chains.reading import ChainReader
from models.processes.trend import kalman


def affected(graph: Graph, rv: Variable) -> list[Variable]:
    """The children; and the children of those whose value moves with the labels, as their transform does."""
    found = list(dict.fromkeys(use.child for use in graph.uses(rv)))
    for child in found:
        if (
            child in graph.model.free_RVs
            and type(graph.model.rvs_to_transforms[child]) not in FIXED_TRANSFORMS
        ):
            found += [
                own for own in dict.fromkeys(use.child for use in graph.uses(child)) if own not in found
            ]
    return found


def only_children(graph: Graph, rv: Variable) -> bool:
    """Whether the labels move no other variable's value."""
    children = {use.child for use in graph.uses(rv)} & set(graph.model.free_RVs)
    return all(type(graph.model.rvs_to_transforms[child]) in FIXED_TRANSFORMS for child in children)


class LabelTerms:
    """The terms as functions of the point, so that a latent child is held still on its transformed scale."""

    def __init__(self, graph: Graph, rv: Variable, without: Collection[Variable] = ()) -> None:
        model, children = graph.model, [child for child in affected(graph, rv) if child not in without]
        labels = model.rvs_to_values[rv]
        self.chain, self._name = ChainReader(model, rv), labels.name
        panels = [child for child in children if has_likelihood(child) and "in_model" in arguments(child)]
        processes = [child for child in panels if child in model.observed_RVs]
        regressions = [child for child in children if _is_plain_regression(graph, rv, child)]
        others = [child for child in children if child not in processes + regressions]
        terms = [each for term in logp_terms(model, others) for each in _summands(term)]
        checks = [
            each for each in ancestors(terms) if each.owner and isinstance(each.owner.op, CheckAndRaise)
        ]
        conditions = [
            each for check in checks for each in check.owner.inputs[1:] if labels in ancestors([each])
        ]
        self._terms = Expression(terms, checked=False)
        self._conditions = Expression(conditions, checked=False)
        self._regressions = [Reader(model, child) for child in regressions]
        self._processes = [Reader(model, child) for child in processes]
        self._arguments = [list(arguments(child)) for child in processes]
        given = [each for child in processes for each in arguments(child).values()]
        self._reach = Reach([*terms, *(model.replace_rvs_by_values(given) if given else [])], labels)
        self._count, self._spans, self._widths = len(terms), list[Span](), list[int]()
        self._whole: set[int] = set()
        self._watch = DataWatch(self._reach.values)
        self.trivial = not (terms or processes)
        """Whether there is no term beyond those of `single_cells`."""

    @classmethod
    def of(cls, graph: Graph, rv: Variable, without: tuple[Variable, ...] = ()) -> "LabelTerms":
        if (key := (cls, rv, without)) not in graph.memo:
            graph.memo[key] = cls(graph, rv, without)
        return graph.memo[key]

    def width(self, point: Point, chain: SimpleNamespace) -> int:
        """The most consecutive cells that one element of a term can see."""
        self.spans(point, chain)
        return max([1, *self._widths])

    def spans(self, point: Point, chain: SimpleNamespace) -> list[Span]:
        """The first and the last cell that each element of the terms of `at` can see."""
        if not self.trivial and self._watch.changed():
            cells = np.arange(chain.value.size)[chain.missing].reshape(point[self._name].shape)
            found = self._reach(point, cells)
            spans, given = found[: self._count], iter(found[self._count :])
            for read, names in zip(self._processes, self._arguments, strict=True):
                spans.append(_unit_spans(read(point), {name: next(given) for name in names}))
            self._spans = [Span(span.first.ravel(), span.last.ravel()) for span in spans]
            self._whole = {at for at, span in enumerate(self._spans) if span.first.size == 1}
            self._widths = [max(span.width, 1) for span in self._spans]
        return self._spans

    def moved(self, point: Point, chain: SimpleNamespace, labels: np.ndarray) -> Point:
        """The point with these ``labels``, which have an element for every cell, whether observed or not."""
        return {**point, self._name: labels[chain.missing].reshape(point[self._name].shape)}

    def at(self, point: Point) -> list[np.ndarray]:
        """All but the terms of `single_cells`, flattened. Where parameters are invalid they may be anything."""
        found = [*self._terms(point), *(read.log_likelihood(point) for read in self._processes)]
        # A term that was not traced may change its shape with the labels.
        return [
            np.fmax(each.sum(keepdims=True) if at in self._whole else each, -np.inf).ravel()
            for at, each in enumerate(found)
        ]

    def valid(self, point: Point) -> bool:
        return all(each.all() for each in self._conditions(point))

    def single_cells(self, point: Point, chain: SimpleNamespace, states: int) -> np.ndarray:
        """The log likelihood (cell, label) of the switching regressions. It rules out changing an observed label."""
        table = np.zeros((chain.value.size, states))
        for read in self._regressions:
            child = read(point)
            errors = (child.value - child.offset)[:, None] - child.design @ child.coefficients.T
            errors -= child.path[child.period % len(child.path)]
            table[child.cell] -= 0.5 * (errors**2 / child.variance + np.log(2 * np.pi * child.variance))
        if hasattr(chain, "mask"):
            table[~chain.mask.reshape(-1, 1) & (chain.value.reshape(-1, 1) != np.arange(states))] = -np.inf
        return table

    def table(self, point: Point, chain: SimpleNamespace, states: int) -> np.ndarray:
        """The log likelihood of each cell and window of labels that ends there, as `markov.forward_filter` takes it."""
        cells, table = chain.value.size, self.single_cells(point, chain, states)
        if self.trivial:
            return table
        width = self.width(point, chain)
        table, places = np.tile(table, (1, states ** (width - 1))), np.arange(width)
        ends = [np.where(span.first <= span.last, span.last, cells) for span in self._spans]
        # Labels that repeat with the window's length show every element one of its windows.
        for pattern in np.ndindex((states,) * width):
            labels, total = np.array(pattern, np.int16), np.zeros(cells + 1)
            terms = self.at(self.moved(point, chain, labels[np.arange(cells) % width]))
            for end, values in zip(ends, terms, strict=True):
                total += np.bincount(end, values, cells + 1)
            for place, window in enumerate(labels[(places[:, None] - places) % width] @ states**places):
                table[place::width, window] += total[place:cells:width]
        return table


def _is_plain_regression(graph: Graph, rv: Variable, child: Variable) -> bool:
    roles = [use.role for use in graph.uses(rv) if use.child is child]
    return bool(family(rv)) and roles == [("switching_regression", "labels")] and only_children(graph, rv)


def _summands(term: Variable) -> list[Variable]:
    """Terms with the same total, whose elements see fewer cells."""
    if term.owner is None or term.ndim:
        return [term]
    node, name = term.owner, scalar_name(term)
    if isinstance(node.op, Sum) or is_copy(term):
        return _summands(node.inputs[0])
    if name in ("Add", "Sub", "Neg"):
        signs = [1.0] * (len(node.inputs) - 1) + [1.0 if name == "Add" else -1.0]
        return [
            each if sign > 0 else -each
            for sign, own in zip(signs, node.inputs, strict=True)
            for each in _summands(own)
        ]
    for at, own in enumerate(node.inputs if name == "Mul" else node.inputs[:1] if name == "TrueDiv" else ()):
        if (parts := _summands(own)) != [own]:
            return [node.op(*node.inputs[:at], part, *node.inputs[at + 1 :]) for part in parts]
    return [term]


def _unit_spans(given: SimpleNamespace, spans: dict[str, Span]) -> Span:
    """The cells that each unit of a process can see, from those that its arguments see."""
    if trend := hasattr(given, "spell"):
        by_cell = np.cumsum(given.first) - 1
        unit_of, units = {"labels": by_cell, "offset": by_cell[given.cell]}, by_cell[-1] + 1
    else:
        unit_of = {"offset": given.seen.nonzero()[0]} if given.offset.ndim == 1 else {}
        units = len(given.seen)
    first, last = np.full(units, np.iinfo(np.int64).max), np.full(units, -1)
    for name, span in spans.items():
        if not (seen := span.first <= span.last).any():
            continue
        shared = name in ((*kalman.PARAMETERS, "path") if trend else ("log_volatility", "common_weight"))
        if shared or seen.size == 1 or len(seen) == 1:
            first, last = np.minimum(first, span.first[seen].min()), np.maximum(last, span.last[seen].max())
        else:
            own = unit_of.get(name, np.arange(units))[seen.nonzero()[0]]
            np.minimum.at(first, own, span.first[seen])
            np.maximum.at(last, own, span.last[seen])
    return Span(np.where(last < 0, 1, first), np.maximum(last, 0))
