"""The moves of `SharesHierarchy` that hold the surfaces still. They are quick where counts are large."""

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from inference.steps.base import GibbsStep
from inference.steps.compiled import Records, walk_of
from inference.steps.guests import Guests
from models.distributions.age_trend import PARAMETERS, cohort_surface
from models.graph.expression import Point
from models.graph.structure import Reader, Writer
from models.kernels import lanes
from models.kernels.age import parameters
from models.kernels.age.dynamics import age_shapes

_CYCLES = 3


class GivenSurface:
    moves = ("parameters", "turbulence", "trade")

    def __init__(self, model: pm.Model, surface: Variable, rvs: dict[str, Variable]) -> None:
        """``rvs`` are arguments of the surface whose priors are records."""
        own = {name: rv for name, rv in rvs.items() if name in PARAMETERS}
        self._trend, self._moved, self._priors = (
            Reader(model, surface),
            Guests(model, rvs),
            Records(model, list(own.values())),
        )
        self._columns = np.array([PARAMETERS.index(name) for name in own], np.int64)
        self._turbulence = Records(model, [rvs["turbulence"]]) if "turbulence" in rvs else None

    def __call__(self, step: GibbsStep, point: Point) -> Point:
        trend, rng, columns = self._trend(point), step.rng, self._columns
        changes = np.diff(trend.value - cohort_surface(trend.cohort, trend.basis))
        nodes, parts, ages, periods = changes.shape
        values = np.empty((nodes, parts, len(PARAMETERS)))
        for column, name in enumerate(PARAMETERS):
            values[..., column] = getattr(trend, name)
        given = parameters.Surfaces(
            lanes.packed(changes.reshape(nodes * parts, -1)).reshape(-1, ages, periods, lanes.WIDTH),
            np.array([*age_shapes(trend.age), np.diff(trend.age, prepend=trend.age[0])]),
            float(trend.step),
            values.reshape(nodes * parts, -1),
            trend.turbulence + np.zeros((nodes, periods)),
        )
        priors, walk = self._priors(point)[1], walk_of(step, "given surface", nodes * parts, columns.size)
        weights = self._turbulence(point)[1].reshape(nodes, periods) if self._turbulence else None
        for _ in range(_CYCLES):
            if columns.size and "parameters" in self.moves:
                parameters.move_parameters(given, columns, priors, walk, 4 * columns.size, rng)
            if weights is not None and "turbulence" in self.moves:
                parameters.move_turbulence(given, weights, rng)
            if weights is not None and parameters.SHOCK_SD in columns and "trade" in self.moves:
                parameters.trade_turbulence(
                    given, weights, priors[:, columns == parameters.SHOCK_SD].ravel(), rng
                )
        drawn = {name: values[..., column].copy() for column, name in enumerate(PARAMETERS)}
        return self._moved.write(point, drawn | {"turbulence": given.turbulence})


class GivenCohorts:
    """The sd of the cohorts' effects. The joint proposal is fitted to the bulk, and would stick in a tail."""

    def __init__(self, model: pm.Model, cohort: Variable, sd: Variable) -> None:
        self._cohort, self._prior, self._write = (
            Reader(model, cohort),
            Records(model, [sd]),
            Writer(model, sd),
        )

    def __call__(self, step: GibbsStep, point: Point) -> Point:
        cohort, (values, priors) = self._cohort(point), self._prior(point)
        squares, walk = (
            ((cohort.value - cohort.mean) ** 2).sum(axis=-1),
            walk_of(step, "given cohorts", len(values), 1),
        )
        moved = parameters.move_sd(values, priors, squares.ravel(), cohort.value.shape[-1], walk, step.rng)
        return self._write(point, moved.reshape(squares.shape))
