"""From paths of growth to the figures that forecasters publish: calendar years, quarters, and growth on a year before."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import periods
from models.entry import Forecast
from models.gdp.rates import Rates, after_last, to_per_cent

MEASURES = ("annual", "quarterly", "year_on_year")
_IMPLIED = (
    "Calendar years and growth on the period before rest on the levels that the rates imply if they have no seasonal "
    "pattern. With levels and data.growth=yoy they are exact."
)


class Calendar:
    """Turns a model's paths, which run over the `late` periods and the future ones, into every measure of growth."""

    def __init__(self, rates: Rates, horizon: int) -> None:
        data, known = rates.data, rates.data["value"].notnull().values
        self._rates, self._horizon, self._year = rates, horizon, _periods_a_year(rates)
        self._unpublished = after_last(known)
        self.late = int(self._unpublished.sum(axis=1).max())
        """The number of periods by which the first unit to end falls short."""
        # A year that ends with the data is still to be forecast for the units that end early.
        times = np.append(data["time"].values[-1:][: self.late], periods.later_periods(data, horizon))
        self._ends, years = _ends_of_years(times)
        self._coords = {"unit": data["unit"].values, "time": times[-horizon:], "year": years}
        with np.errstate(all="ignore"):
            levels = np.array([_without_gaps(own) for own in rates.log_levels])
        width = 2 * self._year + self.late + rates.span
        self._past = np.pad(levels, ((0, 0), (width, 0)), constant_values=np.nan)[:, -width:]

    @np.errstate(all="ignore")
    def measures(self, paths: np.ndarray, lag: int) -> dict[str, np.ndarray]:
        """From (draw, unit, period) growth in per cent over ``lag`` periods. Published periods stay as they are."""
        horizon, year, span = self._horizon, self._year, self._rates.span
        levels = np.tile(np.pad(self._past, ((0, 0), (0, horizon))), (len(paths), 1, 1))
        drawn = np.pad(self._unpublished, ((0, 0), (0, horizon)), constant_values=True)
        for t in range(-self.late - horizon, 0):
            later = levels[..., t - lag] + 100 * np.log1p(paths[..., t] / 100)
            levels[..., t] = np.where(drawn[:, t], later, levels[..., t])
        found = {"forecast": paths[..., -horizon:] if lag == span else _growth(levels, span, horizon)}
        if year and self._ends.size:
            found["annual"] = _annual(levels, self._ends, year)
        if year == 4:
            found["quarterly"] = _growth(levels, 1, horizon)
        if year > span:
            found["year_on_year"] = _growth(levels, year, horizon)
        return found

    def forecast(
        self,
        measures: Sequence[dict[str, np.ndarray]],
        chains: int,
        notes: list[str],
        details: xr.Dataset | None = None,
    ) -> Forecast:
        """From the `measures` of all draws, in the order of their chains."""
        found = {}
        for name in measures[0]:
            draws = np.concatenate([each[name] for each in measures])
            coords = {dim: self._coords[dim] for dim in ("unit", "year" if name == "annual" else "time")}
            found[name] = xr.DataArray(
                draws.reshape(chains, -1, *draws.shape[1:]), coords, ("chain", "draw", *coords)
            )
        if self._rates.span > 1 and not self._rates.has_levels:
            notes = [*notes, _IMPLIED]
        return Forecast(found.pop("forecast"), xr.Dataset(found) or None, details=details, notes=notes)


@np.errstate(all="ignore")
def published(rates: Rates) -> pd.DataFrame:
    """``measure,unit,time,value``: the same measures for the data's own periods."""
    units, times, year = rates.data["unit"].values, rates.data["time"].values, _periods_a_year(rates)
    found = {}
    if year:
        levels = np.pad(rates.log_levels, ((0, 0), (2 * year, 0)), constant_values=np.nan)
        if not rates.has_levels:
            levels[:, -times.size :][rates.data["value"].isnull().values] = np.nan
        ends, years = _ends_of_years(times)
        found["annual"] = pd.DataFrame(_annual(levels, ends, year), units, years)
        for name, span in {"quarterly": 1, "year_on_year": year}.items():
            found[name] = pd.DataFrame(_growth(levels, span, times.size), units, times)
    found[rates.measure] = pd.DataFrame(rates.data["value"].values, units, times)
    cells = pd.concat(
        {name: table.stack() for name, table in found.items()}, names=["measure", "unit", "time"]
    )
    return cells.dropna().rename("value").reset_index()


def _periods_a_year(rates: Rates) -> int:
    """Zero if the data skip periods, as the years then have no totals."""
    return int(rates.per_year) if rates.data.attrs["step"] == 1 else 0


def _ends_of_years(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions, counted from the end, of the periods that end a calendar year; and those years."""
    start, months = periods.parsed(times)
    ends = np.flatnonzero((start + months) % 12 == 0)
    return ends - len(times), start[ends] // 12


def _growth(levels: np.ndarray, span: int, count: int) -> np.ndarray:
    """Of the last ``count`` log levels, in per cent."""
    return to_per_cent(levels[..., -count:] - levels[..., -count - span : -span])


def _annual(levels: np.ndarray, ends: np.ndarray, year: int) -> np.ndarray:
    both = levels[..., ends[:, None] - np.arange(2 * year)]
    amounts = np.exp((both - both[..., :1]) / 100)
    return 100 * (amounts[..., :year].sum(axis=-1) / amounts[..., year:].sum(axis=-1) - 1)


def _without_gaps(levels: np.ndarray) -> np.ndarray:
    """Those between known levels are interpolated."""
    known = np.flatnonzero(np.isfinite(levels))
    return np.interp(np.arange(levels.size), known, levels[known], left=np.nan) if known.size else levels
