"""The true values of top-coded outcomes, by data augmentation (Chib, 1992) with the process' states integrated out."""

import numpy as np
from pytensor.graph.basic import Variable
from scipy import sparse

from inference.steps.base import GibbsStep
from inference.steps.linear.partition import factor_of, is_quadratic, members
from models.graph.affine import Affine, Jacobian
from models.graph.expression import Expression, Point
from models.graph.structure import Graph, is_excess
from models.numerics import censoring

_SWEEPS, _LEAST = 3, 1e-12


class CappedValues(GibbsStep):
    name = "capped_values"
    latent = True

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if not is_excess(rv):
            return None
        factors = [factor_of(graph, child) for child in members(graph, [rv])[1:]]
        normal = (each and not each.by_polya_gamma and is_quadratic(graph, each, [rv]) for each in factors)
        if factors and all(normal):
            return "above a cap, and every child is normal in it: truncated normals in turn"
        return None

    def prepare(self, graph: Graph, rv: Variable) -> None:
        factors = [factor for child in members(graph, [rv])[1:] if (factor := factor_of(graph, child))]
        for factor in factors:
            factor.prepare(graph.model)
        self._children = [(each, Jacobian(graph, Affine(graph, each.predictors, [rv]))) for each in factors]
        self._own = Expression.of(graph.model, [rv])

    def update(self, point: Point) -> Point:
        values = self._own(point)[0].copy()
        pieces = [rows for own, slopes in self._children for rows in own.rows(point, slopes(point), self.rng)]
        blocks = []
        for (columns, weights), *_ in pieces:
            used = (columns >= 0) & (weights != 0)
            entries = weights[used], (used.nonzero()[0], columns[used])
            blocks.append(sparse.csc_array(entries, shape=(len(columns), values.size)))
        slopes = sparse.vstack(blocks, format="csc")
        precision, gradient = (np.concatenate(each) for each in list(zip(*pieces, strict=True))[1:])
        layout = slopes.indptr.astype(np.int64), slopes.indices.astype(np.int64), slopes.data
        for _ in range(_SWEEPS):
            censoring.sweep(layout, precision, gradient, values, self.rng)
        return self.write(point, np.maximum(values, _LEAST))

    def log_conditional(self, point: Point) -> float:
        [values] = self._own(point)
        origin = self.write(point, np.ones(values.size))
        terms = (factor.log_density(origin, slopes(origin), values - 1) for factor, slopes in self._children)
        return float(sum(terms))
