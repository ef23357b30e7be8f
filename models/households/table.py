"""A table of positions as the arrays that all three models work with."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from data_adapters import InputError
from models.households.hierarchy import Hierarchy
from models.kernels.age import share_tree

SEXES = ["male", "female"]
"""In the paper's order, so that a ratio is men over women."""
_ADULT = 15
_COHORT_SPACING = 5.0


def counts_of(data: xr.Dataset) -> xr.DataArray:
    if sorted(data["sex"].values) != sorted(SEXES):
        raise InputError(
            f"the models need counts of both men and women; the data have {', '.join(data['sex'].values)}"
        )
    return data["count"].sel(sex=SEXES).transpose("time", "sex", "age", "position")


def is_sample(data: xr.Dataset) -> bool:
    return bool(data.attrs.get("sample"))


def possible_positions(data: xr.Dataset) -> np.ndarray:
    """(age, position): whatever was ever seen at an age. In a survey, adults may hold any position."""
    seen = (data["count"].sum(["time", "sex"]) > 0).transpose("age", "position").to_numpy()
    if is_sample(data):
        seen |= (data["age_start"].to_numpy() >= _ADULT)[:, None] & seen.any(axis=0)
    return seen | ~seen.any(axis=1, keepdims=True)


def observed_shares(data: xr.Dataset) -> xr.DataArray:
    counts = counts_of(data)
    totals = counts.sum("position")
    return counts / totals.where(totals > 0)


def scored_shares(data: xr.Dataset, options: object) -> xr.DataArray:
    """Without impossible positions, whose certain zeros would flatter every model's coverage."""
    shares = observed_shares(data).where(possible_positions(data)).reset_coords(drop=True)
    return shares.transpose("sex", "age", "position", "time")


def middle_ages(data: xr.Dataset) -> np.ndarray:
    """The open group counts as five years wide."""
    width = data["age_width"].to_numpy()
    return data["age_start"].to_numpy() + np.where(np.isfinite(width), width, 5) / 2


class Table:
    def __init__(self, data: xr.Dataset, hierarchy: str) -> None:
        self.data = data
        self.counts = np.nan_to_num(counts_of(data).to_numpy().astype(float))
        """(time, sex, age, position), zero in periods without data."""
        self.totals = self.counts.sum(axis=-1)
        self.waves = np.flatnonzero(self.totals.any(axis=(1, 2)))
        """The periods that have data."""
        self.step = float(data.attrs["step"])
        self.age = middle_ages(data)
        self.possible = possible_positions(data)
        self.hierarchy = Hierarchy.of(
            hierarchy, list(data["position"].values), self.counts.sum(axis=(0, 1, 2))
        )
        self.free = share_tree.forced(self.possible, self.hierarchy.branches) == 0
        """(age, node): whether both branches are possible."""

    def need_waves(self, count: int, model: str) -> None:
        if self.waves.size < count:
            raise InputError(
                f"{model} needs at least {count} periods with counts, and the data have {self.waves.size}"
            )

    def crude_log_odds(self) -> np.ndarray:
        """(time, sex, age, node), with half a person added to each branch and empty cells interpolated in time."""
        first, second = share_tree.split(self.counts, self.hierarchy.branches)
        log_odds, times = np.log((first + 0.5) / (second + 0.5)), np.arange(len(first))
        for series in self._series_with_gaps(known := first + second > 0):
            log_odds[series] = np.interp(times, times[known[series]], log_odds[series][known[series]])
        return log_odds

    @staticmethod
    def _series_with_gaps(known: np.ndarray) -> Iterator[tuple]:
        return ((slice(None), *cell) for cell in np.argwhere(known.any(axis=0) & ~known.all(axis=0)))

    def shares(self, log_odds: np.ndarray) -> np.ndarray:
        """From (..., age, node) to (..., age, position)."""
        return share_tree.to_shares(log_odds, self.hierarchy.branches, self.possible)

    def cohort_basis(self, horizon: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Birth years at which effects are anchored, and the basis (age, time, cohort).

        An effect is the yearly change in log-odds as its cohort replaces the one before at a given age, and is
        interpolated between anchors. A longer ``horizon`` only adds periods and later cohorts.
        """
        first, periods = float(self.data["time"].values[0]), len(self.counts) + horizon
        born = first + self.step * (np.arange(periods - 1) + 0.5) - self.age[:, None]
        count = int(np.ceil((born.max() - born.min()) / _COHORT_SPACING)) + 1
        anchors = born.min() + _COHORT_SPACING * np.arange(count)
        rates = np.maximum(1 - np.abs(born[..., None] - anchors) / _COHORT_SPACING, 0)
        return anchors, np.pad(self.step * rates.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
