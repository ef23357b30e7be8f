"""Potentials that tie a vague variable's elements into a Gaussian process, as a penalty on its differences does."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.forecasting.longer.graph import LongerGraph
from models.forecasting.longer.values import Values
from models.graph.structure import arguments, family

_MOST_ELEMENTS, _VAGUE = 300, 0.05


def refusal(potential: Variable, what: str, why: str = "") -> InputError:
    return InputError(
        f"the forecast cannot carry forward the potential {potential.name}, which bears on {what} in the further "
        f"periods{why}. Write it as a distribution, such as pm.GaussianRandomWalk, pm.AR or pm.ZeroSumNormal, "
        "or as an observed variable"
    )


class Ties:
    """Each new element is drawn in turn from what the potentials say given the earlier ones, times its own prior."""

    def __init__(self, graph: LongerGraph, rv: Variable, potentials: Sequence[Variable]) -> None:
        self._graph, self._rv, self._potentials = graph, rv, potentials
        steps = graph.steps(rv).ravel()
        self._new = np.argsort(steps, kind="stable")[(steps == 0).sum() :]
        self.size = self._new.size**2
        if family(rv) not in ("normal", "flat") or self._new.size > _MOST_ELEMENTS:
            raise self.refusal()
        self._total = sum(each.sum() for each in potentials)
        try:
            self._gradient = pt.grad(self._total, rv)
        except Exception:
            raise self.refusal() from None

    def refusal(self, why: str = "") -> InputError:
        return refusal(self._potentials[0], self._rv.name, why)

    def check(self, drawn: np.ndarray, fitted: Values, rng: np.random.Generator) -> None:
        """The potentials must be a normal density of the new elements, whose total no past can change."""
        graph, gains = self._graph, []
        twin, shorter = graph.twins[self._rv], [graph.fit.model[each.name] for each in self._potentials]
        variables = {rv: each for rv, each in fitted.found.items() if rv in graph.fit.model.basic_RVs}
        for own in (drawn, drawn + rng.normal(size=drawn.shape)):
            mode, root = self._normal(own, fitted)
            away = rng.normal(size=mode.shape)
            slope = self._at(self._gradient, own, mode + away, fitted)[:, self._new]
            if not np.allclose(
                slope,
                -(root.swapaxes(1, 2) @ root @ away[..., None])[..., 0],
                atol=1e-6 * np.abs(slope).max(),
            ):
                raise self.refusal(" and is not quadratic")
            past = Values(
                variables
                | {twin: own[:, graph.steps(self._rv) == 0].reshape(len(own), *graph.fitted_shape(twin))}
            )
            before = sum(past(each).reshape(len(own), -1).sum(axis=1) for each in shorter)
            gains.append(self._at(self._total, own, mode, fitted)[:, 0] - before)
        if not np.allclose(gains[0], gains[1], atol=1e-7 * np.abs(before).max()):
            raise self.refusal(" and would change what was fitted")

    def draw(self, drawn: np.ndarray, values: Values, fitted: Values, rng: np.random.Generator) -> None:
        mode, root = self._normal(drawn, fitted)
        centre, vague = np.zeros((2, *mode.shape))
        if family(self._rv) == "normal":
            centre, sd = (
                np.broadcast_to(values(each), drawn.shape).reshape(len(drawn), -1)[:, self._new]
                for each in arguments(self._rv).values()
            )
            vague = 1 / sd.astype(float) ** 2
        precision = np.diagonal(root, axis1=1, axis2=2) ** 2
        # A firm prior on later elements would reach back to earlier ones, and so the horizon would matter.
        if np.median(vague / precision) > _VAGUE:
            raise self.refusal(" together with a prior that is not vague")
        new = mode.copy()
        for at, total in enumerate((precision + vague).T):
            mean = mode[:, at] - (root[:, at] * (new - mode)).sum(axis=1) / root[:, at, at]
            new[:, at] = rng.normal(
                (precision[:, at] * mean + vague[:, at] * centre[:, at]) / total, total**-0.5
            )
        drawn.reshape(len(drawn), -1)[:, self._new] = new

    def _normal(self, drawn: np.ndarray, fitted: Values) -> tuple[np.ndarray, np.ndarray]:
        """The new elements' mean, and the lower triangle L whose L'L is their precision."""
        points = np.eye(self._new.size + 1)[:, 1:]
        slope, *others = (self._at(self._gradient, drawn, each, fitted)[:, self._new] for each in points)
        precision = slope[:, None] - np.stack(others, axis=1)
        try:
            root = np.linalg.cholesky(precision[:, ::-1, ::-1])[:, ::-1, ::-1].swapaxes(1, 2)
        except np.linalg.LinAlgError:
            raise self.refusal(" and is no density of them") from None
        return np.linalg.solve(precision, slope[..., None])[..., 0], root

    def _at(self, tensor: Variable, drawn: np.ndarray, new: np.ndarray, fitted: Values) -> np.ndarray:
        """(draw, element)"""
        own, twins = drawn.copy(), self._graph.twins
        own.reshape(len(own), -1)[:, self._new] = new
        given = {rv: fitted.found[twin] for rv, twin in twins.items() if twin in fitted.found}
        found = Values(given | {self._rv: own})(tensor)
        return np.broadcast_to(found.reshape(len(found), -1), (len(own), found[0].size))
