"""Where the elements of the fit lie in the arrays of a longer graph. The checks prove this right or refuse."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from models.entry import Fit
from models.forecasting.longer.builds import Build, observed, twins
from models.forecasting.longer.data import OUTCOME, LongerData
from models.graph.structure import arguments
from models.processes.base import value_of

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    data: LongerData
    rows: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    """The steps along the axes that have a row for each unit and period, by their fitted and longer lengths."""

    @classmethod
    def of(cls, fit: Fit, data: LongerData, build: Build) -> "Layout":
        layout, pairs = cls(data), twins(build.model, fit.model)
        for rv in build.model.observed_RVs:
            old, new = observed(fit.model, pairs[rv]).shape, build.arrays[rv.name].shape
            for axis, (before, after) in enumerate(zip(old, new, strict=False)):
                if (
                    len(old) == len(new)
                    and after - before not in (0, data.horizon)
                    and (before, after) not in layout.rows
                ):
                    layout._probe(fit, build, rv.name, axis, before)
        for rv, fitted in pairs.items():
            if "first" in arguments(rv) and arguments(rv)["first"].dtype == "bool":
                layout._add_sequences(*(value_of(arguments(each)["first"]) for each in (fitted, rv)))
        cells, known = data.cells[OUTCOME], np.isfinite(data.along(data.levels[0])[OUTCOME].values)
        layout._add(np.where(cells >= 0, data.period_steps, 0)[known])
        return layout

    def until(self, horizon: int) -> "Layout":
        shorter = Layout(self.data.until(horizon))
        for steps in self.rows.values():
            shorter._add(steps[steps <= shorter.data.last_step])
        return shorter

    def steps(self, old: Shape, new: Shape) -> np.ndarray | None:
        """The step of each element; None if the array has not simply grown."""
        if len(old) != len(new) or np.less(new, old).any():
            return None
        along = np.meshgrid(*map(self._axis, old, new), indexing="ij", sparse=True)
        return np.broadcast_to(reduce(np.maximum, along, 0), new)

    def within(self, old: Shape, new: Shape, shorter: Shape, last_step: int) -> tuple[np.ndarray, ...]:
        """The index of the elements that an array of a shorter horizon has too."""
        found = []
        for before, after, length in zip(old, new, shorter, strict=True):
            kept = np.flatnonzero(self._axis(before, after) <= last_step)
            found.append(kept if kept.size == length else np.arange(length))
        return np.ix_(*found)

    def groupings(self, old: Shape, new: Shape) -> list[np.ndarray]:
        """Labels for the ways in which an array may have been scaled: as a whole, by column, by unit, or by both."""
        found = [np.zeros((1,) * len(new), int)]
        for axis in reversed(range(len(new))):
            steps = self._axis(old[axis], new[axis])
            labels = np.arange(new[axis]) if not steps.any() else np.cumsum(np.diff(steps, prepend=0) < 0)
            if labels.any():
                labels = labels.reshape([-1 if at == axis else 1 for at in range(len(new))])
                found += [each * (labels.max() + 1) + labels for each in found]
        return [np.broadcast_to(each, new) for each in sorted(found, key=np.max)]

    def _axis(self, before: int, after: int) -> np.ndarray:
        horizon, units = self.data.horizon, self.data.past.sizes["unit"]
        if (before, after) in self.rows:
            return self.rows[before, after]
        later = self.data.period_steps[-horizon:]
        if after - before == horizon:
            return np.append(np.zeros(before, int), later)
        if after - before == units * horizon and not before % units:
            return np.tile(np.append(np.zeros(before // units, int), later), units)
        # Such as an axis of decades.
        return (np.arange(after) >= before).astype(int)

    def _add(self, steps: np.ndarray) -> None:
        self.rows.setdefault((int((steps == 0).sum()), steps.size), steps)

    def _add_sequences(self, old_first: np.ndarray, new_first: np.ndarray) -> None:
        """For sequences laid end to end, each of which gains elements at its end."""
        old, new = (np.diff(np.flatnonzero(first), append=first.size) for first in (old_first, new_first))
        if old.size == new.size:
            position = np.arange(new.sum()) - np.repeat(new.cumsum() - new, new)
            self._add(self._counted_back(position >= np.repeat(old, new)))

    def _probe(self, fit: Fit, build: Build, name: str, axis: int, before: int) -> None:
        """The new rows of an observed array are those that differ between two paths."""
        for paths in (self.data.zigzags(), self._reordered()):
            one, other = (Build(fit, self.data, path, build) for path in paths)
            if (differing := one.differences(other).get(name)) is None:
                return
            new = np.moveaxis(differing, axis, 0).reshape(differing.shape[axis], -1).sum(axis=1) > 0
            if (~new).sum() != before:
                continue
            cells = self.data.cells[OUTCOME]
            steps, units = np.broadcast_to(self.data.period_steps, cells.shape), len(cells)
            found = self._counted_back(new)
            if new.sum() == (cells >= 0).sum():
                by_period = new[-units * self.data.horizon :].all()
                found[new] = steps.T[cells.T >= 0] if by_period else steps[cells >= 0]
            return self._add(found)

    def _reordered(self) -> tuple[np.ndarray, np.ndarray]:
        """Two paths with the same values in another order, which leave the past of a standardised outcome alike."""
        low, *_, high = self.data.levels
        one = low + (high - low) * np.linspace(0.1, 0.9, low.size)
        other = one.copy()
        for cells in self.data.cells.values():
            for own in cells if self.data.horizon > 1 else [cells]:
                other[own[own >= 0]] = np.roll(one[own[own >= 0]], 1)
        return one, other

    def _counted_back(self, new: np.ndarray) -> np.ndarray:
        """Steps for runs of new elements that each end at the horizon."""
        ends = np.append(np.flatnonzero(~new), new.size)
        position = np.arange(new.size)
        left = ends[np.searchsorted(ends, position)] - position
        return new * np.maximum(self.data.last_step + 1 - left, 1)
