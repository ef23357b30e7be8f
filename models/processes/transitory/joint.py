"""An underlying process and its transitory gap as one state-space system."""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk
from models.numerics import lanes
from models.processes.state_space.kalman import Filter, System
from models.processes.transitory.backward_scan import FACTOR, SHOCK, Factor, Shocks, scan
from models.processes.transitory.level_gap import moving_sums


class Underlying(NamedTuple):
    """A process without its gap. Its transition and design do not vary with time."""

    system: System
    values: np.ndarray
    """As (unit, period), with what the gap adds to them."""
    response: np.ndarray
    """The weight of each of the latest gaps in a value, as (unit, lag)."""
    loading: np.ndarray
    """The first state's loadings on a factor, as (unit, lag). The system's push has the factor's present values."""


def _padded(array: np.ndarray, front: tuple[int, int], *added: int) -> np.ndarray:
    """Broadcast the axes of the unit and the period to ``front``, and add zeros at the ends of the others."""
    sizes = array.shape[2:]
    padded = np.zeros((*front, *(size + more for size, more in zip(sizes, added, strict=True))))
    padded[tuple(map(slice, front + sizes))] = array
    return padded


class Joint:
    """The state is the process's, then the latest gaps, then the latest changes of the factor.

    Those changes are zero in the filter, and are there for `scan` to push along.
    """

    def __init__(self, process: Underlying, shocks: Shocks, known_variance: np.ndarray) -> None:
        self._process, self._shocks, self._known_variance = process, shocks, known_variance
        own, cells, by_unit = process.system, known_variance.shape, (len(known_variance), 1)
        self._gap = gap = own.transition.shape[-1]
        self._carried = carried = gap + process.response.shape[1]
        added = carried - gap + process.loading[:, 1:].shape[1]
        self._system = system = own._replace(
            transition=_padded(own.transition, by_unit, added, added),
            selection=_padded(own.selection, (1, 1), added, 1),
            shock_variance=_padded(own.shock_variance, cells, 1),
            push=_padded(own.push, cells, added),
            design=_padded(own.design, by_unit, 0, added),
            start_mean=_padded(own.start_mean, (1, 1), added),
            start_covariance=_padded(own.start_covariance, (1, 1), added, added),
        )
        for lag in range(gap + 1, gap + added):
            system.transition[..., lag, lag - 1] = lag != carried
        system.transition[:, 0, 0, carried:] = process.loading[:, 1:]
        system.selection[..., gap, -1] = 1
        system.design[:, 0, 0, gap:carried] = process.response

    def filter(self, decay: float) -> Filter:
        """For the present sizes and common shocks. It is valid until the next call."""
        system, shocks, gap = self._system, self._shocks, self._gap
        own_sd = np.take_along_axis(shocks.own_sd, shocks.sizes, axis=1)
        system.transition[..., gap, gap] = decay
        system.push[..., gap] = shocks.common
        system.shock_variance[..., -1] = own_sd**2 + self._known_variance
        return Filter(system, self._process.values[..., None])

    def draw_shocks(self, decay: float, factor: Factor, walk: Walk, rng: np.random.Generator) -> None:
        """Draw the sizes, the common shocks and the factor in place."""
        system, loading, carried = self._system, self._process.loading, self._carried
        directions, before = np.zeros((len(loading), 2, system.transition.shape[-1])), factor.values.copy()
        directions[:, SHOCK, self._gap] = 1
        directions[:, FACTOR, 0] = loading[:, 0]
        directions[:, FACTOR, carried : carried + 1] = 1
        scan(
            self.filter(decay).forward(),
            lanes.packed(directions),
            system.first,
            carried,
            self._shocks,
            factor,
            walk,
            rng,
        )
        system.push[..., 0] += moving_sums(factor.values - before, loading)

    def draw_gap(self, decay: float, rng: np.random.Generator) -> np.ndarray:
        """As (unit, period). It means nothing before a unit's first period."""
        return self.filter(decay).states(rng)[:, 1:, self._gap]
