"""The data with further periods, and the cells in them that a forecast simulates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

import data_adapters
from data_adapters import periods
from models.panels import carry, missing

OUTCOME, GRID = "value", ("unit", "time")
_LONGEST_LAG = 12


@dataclass(frozen=True, eq=False)
class LongerData:
    """A path is a vector with a value for each cell. Cells are in order of time, so a shorter horizon has the first ones.

    Steps count periods: the first that has a cell is step one, and what was fitted is step zero.
    """

    past: xr.Dataset
    horizon: int
    future: xr.Dataset | None
    bridged: bool
    """Whether a unit that ends early is simulated through its missing periods."""
    positive: bool = False
    """Whether outcomes at or below zero count as missing."""
    series: Sequence[str] = (OUTCOME,)
    """The variables of the data that are simulated. The outcome is the last."""
    unsettled: int = 0
    """In so many last periods the covariates take values of their past at random."""

    def until(self, horizon: int) -> "LongerData":
        return replace(self, horizon=horizon, unsettled=max(horizon - self.horizon, 0))

    def along(self, path: np.ndarray) -> xr.Dataset:
        data = self._dataset.copy(deep=True)
        for name, cells in self.cells.items():
            data[name].values[cells >= 0] = path[cells[cells >= 0]]
        for name, lag in self.lagged_outcomes.items():
            unknown = np.hstack([self._ended(OUTCOME), np.isnan(self.scenario(name))])[:, lag:]
            np.copyto(data[name].values[:, lag:], data[OUTCOME].values[:, :-lag], where=unknown)
        return data

    @cached_property
    def lagged_outcomes(self) -> dict[str, int]:
        """The covariates that are the outcome of so many periods before, as tables often have them."""
        outcome = self.past[OUTCOME].values
        return {
            str(name): lag
            for lag in reversed(range(1, min(_LONGEST_LAG + 1, outcome.shape[1])))
            for name, each in self.past.items()
            if "column" in each.attrs and each.dtype.kind == "f" and name not in self.series
            if _is_lag(each.values, outcome, lag)
        }

    @cached_property
    def cells(self) -> dict[str, np.ndarray]:
        """For each series, the cell of each unit and period; -1 where the value is given."""
        units = self.past.sizes["unit"]
        unknown = np.stack([self._unknown(name) for name in self.series])
        own = unknown.copy()
        for name, each in zip(self.series, own, strict=True):
            if name != OUTCOME and _is_common(self.past[name].values) and (each == each[0]).all():
                each[1:] = False
        numbers = own.transpose(2, 0, 1).cumsum().reshape(-1, len(own), units).transpose(1, 2, 0) - 1
        return dict(zip(self.series, np.where(unknown, numbers, -1), strict=True))

    @cached_property
    def period_steps(self) -> np.ndarray:
        first = min(
            int((cells >= 0).any(axis=0).argmax()) for cells in self.cells.values() if cells.max() >= 0
        )
        return np.maximum(np.arange(self._dataset.sizes["time"]) - first + 1, 0)

    @property
    def last_step(self) -> int:
        return int(self.period_steps[-1])

    @cached_property
    def cell_steps(self) -> np.ndarray:
        return self._by_cell([self.period_steps] * len(self.series))

    @cached_property
    def cell_series(self) -> np.ndarray:
        return self._by_cell(range(len(self.series)))

    @cached_property
    def levels(self) -> np.ndarray:
        """Four paths, each constant at a value that its series has had: the lowest, two between, and the highest."""
        found = [np.quantile(each, [0, 0.3, 0.7, 1], method="nearest") for each in self._seen]
        return np.array(found).T[:, self.cell_series]

    def zigzags(self) -> np.ndarray:
        """Two paths that differ in every cell and in every change."""
        odd, (low, *_, high) = self.cell_steps % 2, self.levels
        return np.array([np.where(odd, low, high), np.where(odd, high, low)])

    def resampled(self, rng: np.random.Generator) -> np.ndarray:
        """A path of values that the series have had."""
        found = np.array([rng.choice(each, self.cell_series.size) for each in self._seen])
        return found[self.cell_series, np.arange(self.cell_series.size)]

    def scenario(self, name: str) -> np.ndarray:
        """(unit, period ahead): what ``future`` gives for a variable of the data, and NaN elsewhere."""
        found = np.full((self.past.sizes["unit"], self.horizon), np.nan)
        for each in data_adapters.covariates(self.future) if self.future else ():
            if each.name == self.past[name].attrs.get("column"):
                found[:, : each.values.shape[1]] = each.values[:, : self.horizon]
        return found

    @cached_property
    def _seen(self) -> list[np.ndarray]:
        """The distinct values of each series, of which there are made to be two at least."""
        found = []
        for name in self.series:
            own = np.unique((values := self.past[name].values)[~missing(values)]).astype(float)
            if name == OUTCOME and self.positive:
                own = own[own > 0]
            if name == OUTCOME and "top_code" in self.past:
                # A graph has a variable for each value at a cap.
                own = own[~(own >= np.fmin.reduce(self._dataset["top_code"].values, axis=None))]
            found.append(own if own.size > 1 else own.sum() + np.arange(2.0))
        return found

    def _by_cell(self, by_series: Sequence) -> np.ndarray:
        found = np.zeros(max(cells.max() for cells in self.cells.values()) + 1, int)
        for cells, own in zip(self.cells.values(), by_series, strict=True):
            found[cells[cells >= 0]] = np.broadcast_to(own, cells.shape)[cells >= 0]
        return found

    def _ended(self, name: str) -> np.ndarray:
        """(unit, period): the missing values at the end of the past that are bridged."""
        lacking = missing(self.past[name].values) & self.bridged
        if name == OUTCOME and self.positive and self.bridged:
            lacking |= self.past[name].values <= 0
        if name != OUTCOME and _is_common(self.past[name].values):
            lacking[:] = lacking.all(axis=0)
        return np.logical_and.accumulate(lacking[:, ::-1], axis=1)[:, ::-1]

    def _unknown(self, name: str) -> np.ndarray:
        return np.hstack([self._ended(name), np.isnan(self.scenario(name))])

    @cached_property
    def _dataset(self) -> xr.Dataset:
        """Every unit is present in the further periods, with its last values unless ``future`` has others."""
        past, rng = self.past, np.random.default_rng(self.horizon)
        count = past.sizes["time"]
        times = np.concatenate([past["time"].values, periods.later_periods(past, self.horizon)])
        data = past.isel(time=np.minimum(np.arange(times.size), count - 1)).assign_coords(time=times)
        added = np.hstack([self._ended(OUTCOME), np.ones((past.sizes["unit"], self.horizon), bool)])
        for name, own in past.data_vars.items():
            if own.dims != GRID:
                continue
            values = data[name].values.copy()
            if own.dtype == bool:
                values[added] = True
            else:
                values[:, count:] = np.nan_to_num(
                    self.scenario(str(name)), nan=np.nan if own.dtype.kind == "f" else -1
                )
                carried = values
                if "column" in own.attrs and self.bridged and _is_common(own.values):
                    carried = np.where(missing(values), np.fmax.reduce(values), values)
                values[added] = carry(carried)[added]
                if self.unsettled and "column" in own.attrs:
                    values[:, -self.unsettled :] = carry(own.values)[
                        :, rng.integers(count, size=self.unsettled)
                    ]
            data[name] = data[name].copy(data=values)
        return data


def _is_lag(values: np.ndarray, outcome: np.ndarray, lag: int) -> bool:
    """Whether they agree wherever both are known, and often enough where the outcome changed to rule out chance."""
    own, earlier, now = values[:, lag:], outcome[:, :-lag], outcome[:, lag:]
    known = np.isfinite(own + earlier)
    return (
        np.allclose(own[known], earlier[known], rtol=1e-9, atol=0)
        and (np.abs(now - earlier)[known] > 0).sum() >= 5
    )


def _is_common(values: np.ndarray) -> bool:
    """Whether all units have the same value in a period, as they do of a national series."""
    known = ~missing(values)
    return bool((known.sum(axis=0) > 1).any() and (values == np.fmax.reduce(values))[known].all())
