"""The factors of an ARMAX panel's error variance, given one draw of its errors."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pytensor.graph.basic import Variable

from inference.steps.armax.base import ArmaxBlock, armax_argument
from inference.steps.collapsed import ArgumentMetropolis
from inference.steps.conjugate_gamma import gamma_in
from models.graph.expression import Point
from models.graph.structure import Graph, family
from models.kernels.armax.panel import SCALES, ArmaxPanel
from models.kernels.armax.volatility import innovations, move_path

# The axes of the (unit, period) grid that each factor is shared along.
_SHARED = {"weight": (), "common_weight": (0,), "variance": (1,)}


@gamma_in("log_volatility", "variance", -1)
def _volatility_variance(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    return np.array(child.value.size / 2), np.sum(innovations(child.value, child.persistence) ** 2) / 2


class ArmaxScales(ArmaxBlock):
    name = "armax_scales"

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        argument = armax_argument(graph, rv) if graph.unconstrained(rv) else None
        if family(rv) == "invgamma" and argument in SCALES:
            return "inverse gamma factor of the errors' variance"
        if family(rv) == argument == "log_volatility":
            return "Metropolis on stretches of every length"
        return None

    def update(self, point: Point) -> Point:
        counts, squares = self._standardised(ArmaxPanel(self._series(point)))
        priors = {name: read(point) for name, read in self._priors.items()}
        drawn = {}
        for name, axes in _SHARED.items():
            if prior := priors.get(name):
                rate = prior.scale + prior.value * squares.sum(axis=axes) / 2
                shape = prior.shape + counts.sum(axis=axes) / 2
                drawn[name] = rate / np.maximum(self.rng.standard_gamma(shape), 1e-300)
                squares = squares * np.expand_dims(prior.value / drawn[name], axes)
        if path := priors.get("log_volatility"):
            sums, law = (
                squares.sum(axis=0) * np.exp(path.value),
                (float(path.persistence), float(path.variance)),
            )
            drawn["log_volatility"] = move_path(
                np.array(path.value), counts.sum(axis=0), sums, *law, self.rng
            )
            if "variance" in priors:
                self._trade_level(drawn, priors)
        return self.write(point, *(drawn[name] for name in self._priors))

    def _standardised(self, panel: ArmaxPanel) -> tuple[np.ndarray, np.ndarray]:
        """The number of errors that have each cell's variance, and the sum of their squares over it."""
        errors, _ = panel.draw_errors(self.rng)
        first, q = panel.system.first, panel.system.ma.shape[1]
        rows, counts = np.arange(len(errors)), panel.given.modelled.astype(float)
        squares = errors[:, q:] ** 2 * counts
        counts[rows, first] += q
        squares[rows, first] += (errors[rows[:, None], first[:, None] + np.arange(q)] ** 2).sum(axis=1)
        return counts, squares / panel.variance

    def _trade_level(self, drawn: dict[str, np.ndarray], priors: dict[str, SimpleNamespace]) -> None:
        """Raise the volatility and lower every variance alike: only the priors can tell."""
        path, own = priors["log_volatility"], priors["variance"]
        now = innovations(drawn["log_volatility"], path.persistence)
        added = innovations(np.ones(now.size), path.persistence)
        slope, curvature = now @ added / path.variance, added @ added / path.variance
        shape, rate = np.sum(own.shape + np.zeros(own.value.shape)), np.sum(own.scale / drawn["variance"])
        jumps, total = 2.4 * self.rng.standard_normal(4) / np.sqrt(curvature + shape), 0.0

        def density(rise: float) -> float:
            return rise * (shape - slope - rise * curvature / 2) - rate * np.exp(rise)

        for jump in jumps:
            if density(total + jump) - density(total) > -self.rng.standard_exponential():
                total += jump
        drawn["log_volatility"] = drawn["log_volatility"] + total
        drawn["variance"] = drawn["variance"] * np.exp(-total)

    def log_conditional(self, point: Point) -> float:
        total = ArmaxPanel(self._series(point)).log_likelihood().sum()
        for name, read in self._priors.items():
            own = read(point)
            if name == "log_volatility":
                total -= np.sum(innovations(own.value, own.persistence) ** 2) / (2 * own.variance)
            else:
                total -= np.sum((own.shape + 1.0) * np.log(own.value) + own.scale / own.value)
        return float(total)


class VolatilityPersistence(ArgumentMetropolis):
    name = "volatility_persistence"
    moves = 2

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        use = graph.only_use(rv)
        if cls.can_walk(graph, rv) and use and use.role == ("log_volatility", "persistence"):
            return "Metropolis given the path of the volatility"
        return None

    def likelihood(self, point: Point) -> Callable[..., np.ndarray]:
        path = self._child(point)
        return lambda kept: (
            (np.log(1 - kept**2) - np.sum(innovations(path.value, kept) ** 2) / path.variance) / 2
        )
