"""Blocked Gibbs for normal variables whose children are normal, or logit, in affine expressions of them.

Every factor of the conditional is quadratic in the block, if need be given Pólya-Gamma weights. Their precisions and
gradients add up to a sparse normal, from which the block's change is drawn.
"""

from collections.abc import Hashable, Iterator
from itertools import chain, islice

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.base import STEP_TYPES, GibbsStep
from inference.steps.linear.factors import Factor
from inference.steps.linear.logits import Categories
from inference.steps.linear.partition import factor_of, is_block, members, partition
from models.graph.affine import Affine, Jacobian, Slopes
from models.graph.expression import Point
from models.graph.structure import Graph
from models.numerics.sparse import Information, busy_columns


def _block(graph: Graph, rv: Variable) -> tuple[Variable, ...]:
    if partition not in graph.memo:
        others = (each for each in STEP_TYPES if not issubclass(each, ConjugateNormal))
        rivals = [each for each in others if each.priority > ConjugateNormal.priority]
        unclaimed = (
            each for each in graph.model.free_RVs if not any(step.claim(graph, each) for step in rivals)
        )
        left = [each for each in unclaimed if is_block(graph, [each])]
        graph.memo[partition] = partition(graph, left)
    return graph.memo[partition].get(rv, (rv,))


def _factors(graph: Graph, rvs: tuple[Variable, ...]) -> list[Factor]:
    return [factor for each in members(graph, rvs) if (factor := factor_of(graph, each))]


class ConjugateNormal(GibbsStep):
    """Variables that share a linear predictor, or are one another's prior mean, are drawn together."""

    name = "conjugate_normal"
    priority = -1
    by_polya_gamma = False
    reason = "normal prior, and every child is normal in it"

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not is_block(graph, [rv]):
            return None
        block = _block(graph, rv)
        if any(factor.by_polya_gamma for factor in _factors(graph, block)) != cls.by_polya_gamma:
            return None
        others = ", ".join(each.name for each in block if each is not rv)
        return f"{cls.reason}; with {others}" if others else cls.reason

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return _block(graph, rv)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        self._factors = _factors(graph, rvs)
        for factor in self._factors:
            factor.prepare(graph.model)
        self._jacobians = [Jacobian(graph, Affine(graph, factor.predictors, rvs)) for factor in self._factors]

    def update(self, point: Point) -> Point:
        slopes = [jacobian(point) for jacobian in self._jacobians]
        size = sum(point[name].size for name in self.var_names)
        if not any(isinstance(factor, Categories) for factor in self._factors):
            return self._moved(point, self._change(point, slopes, size))
        for numbers in self._passes(slopes, size):
            columns = np.append(numbers, -1).astype(np.int32)
            renumbered = [[Slopes(columns[each.columns], each.weights) for each in own] for own in slopes]
            change = self._change(point, renumbered, numbers.max() + 1)
            point = self._moved(point, np.append(change, 0)[numbers])
        return point

    def _change(self, point: Point, slopes: list[list[Slopes]], size: int) -> np.ndarray:
        pairs = zip(self._factors, slopes, strict=True)
        pieces = [iter(factor.rows(point, own, self.rng)) for factor, own in pairs]
        # A large panel comes in pieces, and the first few show which columns are dense.
        first = [rows for own in pieces for rows in islice(own, 3)]
        information = Information(size, busy_columns(size, [rows.slopes.columns for rows in first]))
        for own, precision, gradient in chain(first, *pieces):
            information.add(*own, precision, gradient)
        return information.draw(self.rng)

    def _passes(self, slopes: list[list[Slopes]], size: int) -> Iterator[np.ndarray]:
        """Under a softmax one category moves at a time. Each pass numbers the elements that move, and has -1 for the rest."""
        pairs = zip(self._factors, slopes, strict=True)
        softmaxes = {factor: own[0] for factor, own in pairs if isinstance(factor, Categories)}
        touched = [factor.touched(own, size) for factor, own in softmaxes.items()]
        if any(each is None for each in touched):
            raise ValueError(
                f"new data let one element of {self.var_names} act on several categories; make the steps anew"
            )
        kinds, kind = np.unique(np.array(touched).T, axis=0, return_inverse=True)
        neutral = (kinds.max(axis=1) < 0)[kind]
        for number, categories in enumerate(kinds):
            for factor, category in zip(softmaxes, categories, strict=True):
                factor.category = category
            moving = (kind == number) | neutral
            yield np.where(moving, np.cumsum(moving) - 1, -1)
        [(factor, own), *others] = softmaxes.items()
        if not others and (numbers := _level_moves(own, kinds[kind, 0], neutral)).max() >= 0:
            factor.category = -1
            yield numbers

    def _moved(self, point: Point, change: np.ndarray) -> Point:
        moved, start = dict(point), 0
        for name in self.var_names:
            own = point[name]
            moved[name] = np.asarray(own + change[start : (start := start + own.size)].reshape(own.shape))
        return moved

    def log_conditional(self, point: Point) -> float:
        origin = {**point, **{name: np.zeros_like(point[name]) for name in self.var_names}}
        change = np.concatenate([point[name].ravel() for name in self.var_names])
        pairs = zip(self._factors, self._jacobians, strict=True)
        return float(sum(factor.log_density(origin, jacobian(origin), change) for factor, jacobian in pairs))


class PolyaGammaRegression(ConjugateNormal):
    name = "polya_gamma_regression"
    by_polya_gamma = True
    reason = "normal prior under a logit, normal given Pólya-Gamma weights"


def _level_moves(slopes: Slopes, category: np.ndarray, neutral: np.ndarray) -> np.ndarray:
    """Number the groups of elements that add the same to all scores of each row. Only their priors fix such a sum."""
    *rows, categories, _ = slopes.columns.shape
    # Elements with equal slopes in every row have equal sums, and others almost surely do not.
    marks = slopes.weights * np.random.default_rng(0).uniform(1, 2, rows)[..., None, None]
    sums = np.bincount(slopes.columns.ravel() + 1, marks.ravel(), category.size + 1)[1:]
    group = np.unique(np.where(neutral, np.inf, sums), return_inverse=True)[1]
    tally = np.zeros((group.max() + 1, categories))
    np.add.at(tally, (group[~neutral], category[~neutral]), 1)
    whole = (tally == 1).all(axis=1)
    numbers = np.where(whole, np.cumsum(whole) - 1, -1)[group]
    numbers[neutral] = whole.sum() + np.arange(neutral.sum())
    return numbers
