"""The likelihood of a `SwitchingTrend`'s clusters given its labels, from sufficient statistics."""

from types import SimpleNamespace

import numpy as np

from models.processes.trend import sufficient
from models.processes.trend.distribution import laws_of, packed_of, panel_of


class _Statistics:
    """Remembers the last sufficient statistics, which several steps of a sweep need for the same labels."""

    def __init__(self) -> None:
        self._last: tuple[list[np.ndarray], sufficient.Groups, int, int] | None = None

    def __call__(self, child: SimpleNamespace) -> tuple[sufficient.Groups, int, int]:
        """The statistics, and the numbers of clusters and periods that they span."""
        inputs = [child.labels, child.value, child.offset, child.first, child.period, child.cell, child.spell]
        last = self._last
        # By content: PyMC's workers overwrite a point's arrays in place.
        if last is None or not all(map(np.array_equal, inputs, last[0])):
            panel, clusters = panel_of(child), int(child.labels.max()) + 1
            groups = sufficient.summarise(panel, child.labels.astype(np.int16), clusters)
            last = self._last = [each.copy() for each in inputs], groups, clusters, panel.periods
        return last[1:]


_STATISTICS = _Statistics()


def walk_inputs(child: SimpleNamespace) -> tuple[sufficient.Groups, np.ndarray, np.ndarray]:
    """The first arguments of `models.processes.trend.parameters.move_parameters`."""
    groups, clusters, periods = _STATISTICS(child)
    return groups, packed_of(child, clusters), np.zeros((periods, 1)) + child.path[:periods]


def mean_information(child: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """`sufficient.information` at the present means."""
    groups, clusters, periods = _STATISTICS(child)
    return sufficient.information(groups, laws_of(child, periods, clusters))
