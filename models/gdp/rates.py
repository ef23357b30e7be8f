"""The growth rates that a model explains, and the levels behind the data."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from data_adapters.errors import listing
from models.gdp.options import WorldOptions

_SEASONAL_YEARS = 20


def to_logs(per_cent: np.ndarray) -> np.ndarray:
    return 100 * np.log1p(per_cent / 100)


def to_per_cent(logs: np.ndarray) -> np.ndarray:
    return 100 * np.expm1(logs / 100)


def robust_sd(values: np.ndarray) -> float:
    """A standard deviation that one deep recession does not move."""
    return float(np.ptp(np.nanquantile(values, [0.25, 0.75])) / 1.349 or np.nanstd(values))


def after_last(known: np.ndarray) -> np.ndarray:
    """For a (unit, period) mask, whether each period comes after the unit's last known one."""
    return np.logical_and.accumulate(~known[:, ::-1], axis=1)[:, ::-1]


def kind_of(data: xr.Dataset, options: Any) -> str:
    """What the data's values are: as ``model.observed`` says, as the reader made them, or else as they look."""
    if (given := getattr(options, "observed", "auto")) != "auto":
        return given
    lag = periods.periods_per_year(data)
    yearly = lag > 1 and (data.attrs.get("growth") or _looks(data["value"].values, int(lag))) == "yoy"
    return "yoy" if yearly else "period"


def _looks(values: np.ndarray, lag: int) -> str:
    """A shock leaves growth on the period before after one period, and growth on a year before after a year."""
    changes = np.nan_to_num(np.diff(values))
    changes = changes.clip(*np.quantile(changes, [0.025, 0.975])) if changes.size else changes
    after_one, after_year = ((changes[:, each:] * changes[:, :-each]).sum() for each in (1, lag))
    return "yoy" if after_year < after_one else "period"


class Rates:
    """Arrays are by unit and period, and logs are in per cent."""

    def __init__(self, data: xr.Dataset, options: Any) -> None:
        self.data, self.kind, self.per_year = data, kind_of(data, options), periods.periods_per_year(data)
        self.span = max(int(self.per_year), 1) if self.kind == "yoy" else 1
        """The data are growth over so many periods."""
        self.has_levels = "level" in data and data.attrs.get("growth") == self.kind
        self.outliers = getattr(options, "outliers", False)
        self.from_levels = self.outliers and self.has_levels and self.span > 1 and not self.seasonal
        self.lag = 1 if self.from_levels else self.span
        """The modelled `values` are growth over so many."""
        # A fall and the rebound from it cancel only in logs.
        self.in_logs = self.outliers or isinstance(options, WorldOptions)
        self.values = data["value"].values
        if self.in_logs and (collapsed := (self.values <= -100).any(axis=1)).any():
            raise InputError(
                f"{listing(data['unit'].values[collapsed])} fall by 100% or more; check data.value"
            )
        if self.from_levels:
            self.values = self.period_growth
        elif self.in_logs:
            self.values = to_logs(self.values)

    @property
    def measure(self) -> str:
        """The name of the table that would hold growth as the data have it."""
        if self.span > 1:
            return "year_on_year"
        return {1.0: "annual", 4.0: "quarterly"}.get(self.per_year, "growth")

    def per_cent(self, modelled: np.ndarray) -> np.ndarray:
        return to_per_cent(modelled) if self.in_logs else modelled

    @cached_property
    def log_levels(self) -> np.ndarray:
        """They start `span` periods before the data. Without the reader's levels, they are those that the rates imply."""
        if not self.has_levels:
            return self._implied
        levels = np.pad(
            100 * np.log(self.data["level"].values), ((0, 0), (self.span, 0)), constant_values=np.nan
        )
        levels[:, : self.span] = (levels[:, self.span :] - to_logs(self.data["value"].values))[:, : self.span]
        return levels

    @cached_property
    def _implied(self) -> np.ndarray:
        return np.array([_implied_levels(own, self.span) for own in to_logs(self.data["value"].values)])

    @cached_property
    def _implied_growth(self) -> np.ndarray:
        return np.where(self.data["value"].notnull(), np.diff(self._implied)[:, self.span - 1 :], np.nan)

    @cached_property
    def seasonal(self) -> bool:
        """Whether some unit's levels have a seasonal pattern that is larger than its usual moves."""
        if not self.has_levels or self.span == 1:
            return False
        patterns = np.abs(np.diff(self.log_levels)[:, self.span - 1 :] - self._implied_growth)
        return any(
            np.nanmedian(pattern) > robust_sd(adjusted)
            for pattern, adjusted in zip(patterns, self._implied_growth, strict=True)
            if np.isfinite(pattern).sum() >= 3 * self.span
        )

    @cached_property
    def period_growth(self) -> np.ndarray:
        """In logs, on the period before, and without a seasonal pattern."""
        if self.has_levels and not self.seasonal:
            return np.diff(self.log_levels)[:, self.span - 1 :]
        return self._implied_growth

    @cached_property
    def spreads(self) -> np.ndarray:
        """Each unit's robust standard deviation of `period_growth`."""
        return np.array([robust_sd(own) or robust_sd(self.values) for own in self.period_growth])

    @property
    def notes(self) -> list[str]:
        if self.from_levels:
            return ["Growth on the period before is modelled, and growth on a year before follows from it."]
        if self.outliers and self.seasonal:
            return ["Growth on a year before is modelled, as the levels are not seasonally adjusted."]
        return [f"Values are taken as {_MEANING[self.kind]} (model.observed={self.kind})."]


_MEANING = {
    "yoy": "growth on a year before",
    "period": "growth on the period before",
    "years": "growth of whole years, which are sums of latent quarters",
}


def _implied_levels(growth: np.ndarray, span: int) -> np.ndarray:
    """Growth on a year before ties each season to itself alone. The seasons are joined so as to leave no pattern.

    Gaps in the growth rates are filled by interpolation.
    """
    known = np.flatnonzero(np.isfinite(growth))
    if not known.size:
        return np.full(span + growth.size, np.nan)
    filled = np.interp(np.arange(growth.size), known, growth[known])
    levels = np.append(np.arange(span) * filled[0] / span, filled)
    for season in range(span):
        levels[season::span] = levels[season::span].cumsum()
    if span > 1 and known[-1] + 1 - known[0] >= 2 * span:
        years = min((known[-1] + 1 - known[0]) // span, _SEASONAL_YEARS)
        recent = np.arange(known[-1] + 1 - years * span, known[-1] + 1)
        moves = (np.diff(levels)[recent + span - 1] - filled[recent] / span).reshape(years, span)
        # The mean of the middle half is not moved by one recession.
        pattern = np.roll(moves.clip(*np.quantile(moves, [0.25, 0.75], axis=0)).mean(axis=0), recent[0])
        levels -= np.resize((pattern - pattern.mean()).cumsum(), levels.size)
    return levels
