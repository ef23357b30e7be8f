"""An age trend's values during a sweep of `SharesHierarchy`, as kernels take them."""

from types import SimpleNamespace

import numpy as np

from models.processes.age import field, surfaces
from models.processes.age.binomial_sites import Line
from models.processes.age.distribution import PARAMETERS
from models.processes.age.dynamics import age_terms

COLUMNS = (*PARAMETERS, "sd")
"""The last is that of the cohorts' effects."""


class Current:
    """Moves change ``value``, ``cohort``, ``parameters`` (node, part, column) and ``trend.turbulence`` in place."""

    def __init__(self, given: SimpleNamespace, cohort: SimpleNamespace | None, room: np.ndarray) -> None:
        """``cohort`` is the prior of the cohorts' effects, if they move."""
        self.value, self.cohort = np.array(given.value, order="C"), np.array(given.cohort, order="C")
        (nodes, parts, ages, times), count = self.value.shape, self.cohort.shape[-1]
        self._by_cell = given.basis.reshape(ages * times, count).T
        self._basis = np.array(given.basis[..., : count if cohort else 0], order="C")
        self.centre = cohort.mean + np.zeros(self.cohort.shape) if cohort else self.cohort
        self._offset = self.centre @ self._by_cell
        sd = (cohort.sd if cohort and count else 1) + np.zeros((nodes, parts, max(count, 1)))
        self._relative_sd = (sd / sd[..., :1])[..., : self._basis.shape[-1]]
        self.parameters = np.empty((nodes, parts, len(COLUMNS)))
        for column, name in enumerate(PARAMETERS):
            self.parameters[..., column] = getattr(given, name)
        self.parameters[..., -1] = sd[..., 0]
        turbulence = given.turbulence + np.zeros((nodes, times - 1))
        self.trend = surfaces.Trend(
            age_terms(given.age), float(given.step), turbulence, given.start_sd**-2.0, room
        )

    def cohort_surface(self) -> np.ndarray:
        return self.cohort @ self._by_cell

    def along(self, part: int, sites: np.ndarray) -> tuple[Line, np.ndarray]:
        effects = (self.cohort[:, part] - self.centre[:, part])[:, : self._basis.shape[-1]].copy()
        return surfaces.along_part(sites, self.value, part, self._offset, effects, self._basis)

    def factor(self, line: Line, part: int, parameters: np.ndarray) -> field.Factor:
        """It takes the memory of the one before."""
        cohort_sd = np.multiply(parameters[:, -1:], self._relative_sd[:, part], order="C")
        return surfaces.factor_of(line, self.trend, part, parameters, cohort_sd)

    def put(self, part: int, state: np.ndarray) -> None:
        surfaces.put_part(state, self._basis, part, self._offset, self.centre, self.value, self.cohort)
