"""A table of positions as the arrays that all three models work with."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from data_adapters import InputError
from models.households.hierarchy import Hierarchy
from models.households.options import HouseholdOptions
from models.processes.age import share_tree

SEXES = ["male", "female"]
"""In the paper's order, so that a ratio is men over women."""
_ADULT = 15
_COHORT_SPACING = 5.0
_FEWEST_FOR_NOISE, _ROUGHER, _LEAST_WEIGHT = 5, 1.4, 3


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


def record_weight(data: xr.Dataset) -> float:
    """For how many people one record stands, judged by the noise in the shares. 1 unless that is plain.

    Noise of variance v gives second differences over one and over two waves the same variance, 6v. A random walk
    gives the second twice the first, and a bending trend more, so that neither is taken for noise.
    """
    counts = counts_of(data).dropna("time", how="all").to_numpy()
    if is_sample(data) or len(counts) < _FEWEST_FOR_NOISE:
        return 1.0
    with np.errstate(invalid="ignore", divide="ignore"):
        totals = np.nansum(counts, axis=-1, keepdims=True)
        shares = counts / totals
        near, far = (
            ((shares[2 * lag :] - 2 * shares[lag:-lag] + shares[: -2 * lag]) ** 2).mean(axis=0)
            for lag in (1, 2)
        )
        mean = shares.mean(axis=0)
        near, far = (each * totals.mean(axis=0) / (6 * mean * (1 - mean)) for each in (near, far))
    known = np.isfinite(near) & (near > 0) & (far > 0)
    # Where most cells are rougher over two waves than over one, they show change.
    if not known.any() or np.median(far[known] / near[known]) > _ROUGHER:
        return 1.0
    weight = stats.trim_mean(near[known], 0.02)
    return float(f"{weight:.2g}") if weight >= _LEAST_WEIGHT else 1.0


def settle(data: xr.Dataset, options: HouseholdOptions) -> HouseholdOptions:
    return options.model_copy(update={"record_weight": options.record_weight or record_weight(data)})


class Table:
    def __init__(self, data: xr.Dataset, hierarchy: str, weight: float | None = None) -> None:
        self.data, self.weight = data, weight or record_weight(data)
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
        """(time, sex, age, node), with half a record added to each branch and empty cells interpolated in time."""
        first, second = share_tree.split(self.counts / self.weight, self.hierarchy.branches)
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
