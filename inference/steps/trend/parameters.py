"""The parameters of a `SwitchingTrend` given its labels, with its states integrated out."""

from collections.abc import Callable, Hashable
from functools import partial
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.collapsed import CollapsedMetropolis
from inference.steps.conjugate_normal import gaussian_in
from models.distributions.switching_trend import panel_of
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, family, sum_to
from models.kernels.trend import kalman, sufficient


class _Statistics:
    """Remembers the last sufficient statistics, which several steps of a sweep need for the same labels."""

    def __init__(self) -> None:
        self._last: tuple[list[np.ndarray], sufficient.Groups, int, int] | None = None

    def __call__(self, child: SimpleNamespace) -> tuple[sufficient.Groups, int, int]:
        """The statistics, and the numbers of clusters and periods that they span."""
        inputs = [child.labels, child.value, child.first, child.period, child.cell, child.spell]
        last = self._last
        # By content: PyMC's workers overwrite a point's arrays in place.
        if last is None or not all(map(np.array_equal, inputs, last[0])):
            panel, clusters = panel_of(child), int(child.labels.max()) + 1
            groups = sufficient.summarise(panel, child.labels.astype(np.int16), clusters)
            last = self._last = [each.copy() for each in inputs], groups, clusters, panel.periods
        return last[1:]


_STATISTICS = _Statistics()


def _cluster_likelihood(child: SimpleNamespace, names: list[str]) -> Callable[..., np.ndarray]:
    """Each cluster's log likelihood as a function of the named parameters."""
    groups, clusters, periods = _STATISTICS(child)
    packed = kalman.pack(vars(child), clusters)
    columns = [kalman.PARAMETERS.index(name) for name in names]

    def likelihood(*values: np.ndarray) -> np.ndarray:
        for column, value in zip(columns, values, strict=True):
            packed[:, column] = value
        terms = sufficient.logp(groups, kalman.laws(packed, periods))
        return np.where(packed[:, kalman.VARIANCES].min(axis=1) < 0, -np.inf, terms)

    return likelihood


def _mean_message(name: str, child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    # The log likelihood is exactly quadratic in a mean, so three values fix it.
    likelihood, value = _cluster_likelihood(child, [name]), getattr(child, name)
    width = np.sqrt(np.max(child.level_spread + child.noise_variance))
    below, centre, above = (likelihood(value + sign * width) for sign in (-1, 0, 1))
    precision = np.maximum(2 * centre - below - above, 0) / width**2
    shift = (above - below) / (2 * width) + precision * value
    return sum_to(precision, centre.shape, value), sum_to(shift, centre.shape, value)


for _name in ("level", "slope"):
    gaussian_in("switching_trend", _name)(partial(_mean_message, _name))


class TrendParameters(CollapsedMetropolis):
    name = "trend_parameters"

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if use and family(use.child) == "switching_trend" and cls.can_walk(graph, rv):
            return "parameter of a switching trend: Metropolis with the states integrated out"
        return None

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        return graph.uses(rv)[0].child, all(rv.type.broadcastable)

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        self._child = Reader(graph.model, graph.uses(rvs[0])[0].child)
        self._names = [graph.uses(rv)[0].argument for rv in rvs]

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        return _cluster_likelihood(self._child(point), self._names)
