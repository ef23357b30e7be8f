"""The coefficients of an ARMAX panel: MA terms with the linear ones integrated out, then those as one block."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import ArmaxBlock, armax_argument
from inference.steps.linear.factors import NORMAL_PRIORS, normal_moments
from models.graph.expression import Point
from models.graph.structure import Graph, Reader, Writer, arguments, family, unwrap
from models.kernels import gaussian
from models.kernels.armax.ma_filter import from_partials
from models.kernels.armax.panel import LINEAR, ArmaxPanel, Regressions
from models.kernels.metropolis import random_walk


def _pooled_mean(graph: Graph, rv: Variable) -> Any:
    """The normal variable that is the mean of every unit's row of ``rv`` and of nothing else, if there is one."""
    mean = unwrap(arguments(rv)["mean"])
    shared = (
        mean in graph.model.free_RVs and mean.ndim == rv.ndim - 1 and arguments(rv)["mean"].type.shape[0] == 1
    )
    if not (shared and family(mean) in NORMAL_PRIORS and graph.unconstrained(mean) and graph.only_use(mean)):
        return None
    return mean


class ArmaxCoefficients(ArmaxBlock):
    name = "armax_coefficients"
    moves = 3
    """Proposals for each unit's MA terms in a sweep."""

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        if family(rv) not in NORMAL_PRIORS or not graph.unconstrained(rv):
            return None
        if (argument := armax_argument(graph, rv)) == "ma_partial":
            return "Metropolis with the linear coefficients integrated out"
        if argument in ("intercept", "effect") and graph.sources(
            arguments(graph.uses(rv)[0].child)["offset"]
        ):
            # They may trade off against the offset's terms, and are better drawn with those.
            return None
        return "one normal block behind the MA filter" if argument in LINEAR else None

    def prepare(self, graph: Graph, *rvs: Variable) -> None:
        super().prepare(graph, *rvs)
        means = {graph.uses(rv)[0].argument: _pooled_mean(graph, rv) for rv in rvs}
        pooled = "ma_partial" in means and len(means) > 1 and all(mean is not None for mean in means.values())
        self._means = {
            name: (Reader(graph.model, mean), Writer(graph.model, mean))
            for name, mean in means.items()
            if pooled
        }

    def update(self, point: Point) -> Point:
        panel = ArmaxPanel(self._series(point)).fill_gaps(self.rng)
        units, linear = len(panel.values), [name for name in LINEAR if name in self._priors]
        priors = {name: normal_moments(read(point)) for name, read in self._priors.items()}
        mean, precision = (
            np.hstack([np.empty((units, 0)), *(priors[name][part].reshape(units, -1) for name in linear)])
            for part in (0, 1)
        )
        outcome = panel.residuals(tuple(name for name in LINEAR if name not in linear))
        columns = np.concatenate([*map(panel.design, linear), outcome[..., None]], axis=2)
        columns[..., -1] -= (columns[..., :-1] @ mean[..., None])[..., 0]

        def regressions(partial: np.ndarray) -> Regressions:
            return Regressions(panel.system._replace(ma=from_partials(partial)), columns, precision)

        def target(partial: np.ndarray) -> np.ndarray:
            centre, tightness = priors["ma_partial"]
            return regressions(partial).log_evidence - 0.5 * (tightness * (partial - centre) ** 2).sum(axis=1)

        partial = np.array(panel.given.ma_partial, order="C")
        if "ma_partial" in priors:
            partial = self._walk("own", target, partial)
        if self._means:
            point, partial, shift = self._move_together(point, partial, linear, regressions, precision)
            mean = mean + shift
            columns[..., -1] -= columns[..., :-1] @ shift
        coefficients, drawn = mean + regressions(partial).coefficients(self.rng), {"ma_partial": partial}
        for name in linear:
            own, coefficients = np.hsplit(coefficients, [priors[name][0].size // units])
            drawn[name] = own.reshape(priors[name][0].shape)
        return self.write(point, *(drawn[name] for name in self._priors))

    def _walk(
        self, name: str, target: Callable[[np.ndarray], np.ndarray], position: np.ndarray
    ) -> np.ndarray:
        with self.adapting(name) as own:
            return random_walk(target, position, self.moves, own, self.tune, self.rng)

    def _move_together(
        self,
        point: Point,
        partial: np.ndarray,
        linear: list[str],
        regressions: Callable[[np.ndarray], Regressions],
        precision: np.ndarray,
    ) -> tuple[Point, np.ndarray, np.ndarray]:
        """Shift all units' MA terms with their pooled mean, and the other pooled means integrated out; then draw those.

        Near-cancelling AR and MA roots make a ridge, along which units that are tied together cannot move one by one.
        """
        given = {name: read(point) for name, (read, _) in self._means.items()}
        moments = {
            name: (own.value.ravel(), *map(np.ravel, normal_moments(own))) for name, own in given.items()
        }
        value, centre, tightness = (
            np.concatenate(each) for each in zip(*(moments[name] for name in linear), strict=True)
        )
        start, ma_centre, ma_tightness = moments["ma_partial"]

        def conditional(ma_mean: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            fits = regressions(partial + (ma_mean - start))
            information, pull = fits.about_shared_shift(precision)
            return (
                fits.log_evidence.sum(),
                information + np.diag(tightness),
                pull + tightness * (centre - value),
            )

        def target(ma_mean: np.ndarray) -> np.ndarray:
            evidence, information, pull = conditional(ma_mean)
            evidence += (pull @ np.linalg.solve(information, pull) - np.linalg.slogdet(information)[1]) / 2
            return evidence - (ma_mean - ma_centre) ** 2 @ ma_tightness / 2

        [ma_mean] = self._walk("together", target, start[None])
        shift = gaussian.draw(*conditional(ma_mean)[1:], self.rng)
        moved = np.split(value + shift, np.cumsum([given[name].value.size for name in linear])[:-1])
        for name, own in zip([*linear, "ma_partial"], [*moved, ma_mean], strict=True):
            point = self._means[name][1](point, own.reshape(given[name].value.shape))
        return point, partial + (ma_mean - start), shift

    def log_conditional(self, point: Point) -> float:
        total = ArmaxPanel(self._series(point)).log_likelihood().sum()
        for read in self._priors.values():
            mean, precision = normal_moments(own := read(point))
            total -= 0.5 * np.sum(precision * (own.value - mean) ** 2)
        return float(total)
