"""Growth series as the models see them: where each starts, its scale, and its indicators' lags."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

import data_adapters
from data_adapters import InputError
from data_adapters.datasets.doubts import like_levels
from data_adapters.errors import listing
from data_adapters.kind import suggestion
from models.entry import Request
from models.gdp.options import CountryOptions, WorldOptions
from models.gdp.outbreaks import without_outbreaks
from models.gdp.rates import Rates, robust_sd
from models.processes.armax.panel import lagged

FUTURE, GIVEN, WEIGHTS = "data.future", "data.given", "data.weights"
FEWEST_VALUES = 4
"""Beyond those that a series needs for its lags."""


def orders(rates: Rates, options: Any) -> tuple[int, int, int]:
    """p, q and r. A model without the option has no such terms."""
    p, q, r = np.max(
        [_common_orders(rates, options), *getattr(options, "lags", {}).values()], axis=0
    ).tolist()
    return p, q, r if data_adapters.covariates(rates.data) else 0


def _common_orders(rates: Rates, options: Any) -> list[int]:
    usual = 4 if rates.per_year > 1 or getattr(options, "aic", False) else 1
    # Lagged errors are there for the overlap of yearly rates. On the period before they only make a ridge with the lags.
    defaults = {"p": usual, "q": 0 if rates.from_levels else usual, "r": usual}
    return [defaults[name] if (given := getattr(options, name, 0)) is None else given for name in "pqr"]


def first_modelled(values: np.ndarray, p: int) -> np.ndarray:
    """Each unit's first period after p values in a row; the number of periods if there is none."""
    padded = np.pad(np.isfinite(values), ((0, 0), (0, p + 1)))
    full = sliding_window_view(padded, max(p, 1), axis=1).min(axis=2)
    return np.where(full.any(axis=1), full.argmax(axis=1) + p, values.shape[1])


def _unusable(rates: Rates, options: Any) -> Iterator[tuple[int, str]]:
    # The world model's lags are latent, and so take no values.
    values, p = rates.values, 0 if isinstance(options, WorldOptions) else orders(rates, options)[0]
    for unit, (own, first) in enumerate(zip(values, first_modelled(values, p), strict=True)):
        if np.isfinite(own[first:]).sum() < FEWEST_VALUES:
            lags = f"{p} lag(s) need {p} values in a row and {FEWEST_VALUES} more; lower model.p"
            yield unit, f"too short: {lags if p else f'it needs {FEWEST_VALUES} values; add some'}"
        elif np.nanmin(own) == np.nanmax(own):
            yield unit, "constant, so there is nothing to model; check data.value"


def eligible(data: xr.Dataset, options: Any) -> np.ndarray:
    unusable = [unit for unit, _ in _unusable(Rates(data, options), options)]
    return ~np.isin(np.arange(data.sizes["unit"]), unusable)


def check(data: xr.Dataset, options: Any, request: Request | None = None) -> None:
    joint = [key for key in (GIVEN, WEIGHTS) if request and key in request.inputs]
    if joint and not isinstance(options, WorldOptions):
        raise InputError(f"{joint[0]} needs countries that move together, which only model=gdp_world has")
    # A backtest's window, which has no request, may lack a country.
    for name in getattr(options, "lags", {}) if request else ():
        if name not in data["unit"].values:
            raise InputError(f"model.lags.{name}: {suggestion(name, data['unit'].values.tolist())}")
    usable_rates(data, options)


def usable_rates(data: xr.Dataset, options: Any) -> Rates:
    """The rates to model, if every series can be."""
    if min(map(min, getattr(options, "lags", {}).values()), default=0) < 0:
        raise InputError("model.lags has an order below zero; give p,q,r")
    if found := list(_unusable(rates := Rates(data, options), options)):
        names = listing(data["unit"].values[unit] for unit, problem in found if problem == found[0][1])
        raise InputError(f"the series of {names} is {found[0][1]}, or choose other units with data.where")
    if (levels := like_levels(data["value"].values)).mean() > 0.5:
        raise InputError(
            f"the values of {listing(data['unit'].values[levels], 3)} look like levels, not growth rates; "
            "data.growth=yoy converts them"
        )
    return rates


def early_ends(data: xr.Dataset) -> list[str]:
    """A note, if there are any."""
    names = data["unit"].values[np.isnan(data["value"].values[:, -1])]
    return [f"{listing(names)} end early; their forecasts run on from their last values."] * bool(names.size)


class Series:
    def __init__(self, data: xr.Dataset, options: Any) -> None:
        self.data, self.rates = data, usable_rates(data, options)
        self.values = self.rates.values
        self.p, self.q, self.r = orders(self.rates, options)
        self.first = first_modelled(self.values, self.p)
        self.scale = robust_sd(self.values)
        self.covariates = data_adapters.covariates(without_outbreaks(self.rates))
        self.terms = [f"{each.name} lag {lag}" for each in self.covariates for lag in range(1, self.r + 1)]

    @property
    def coords(self) -> dict[str, Any]:
        """Without the kinds of lag that there are none of."""
        lags: dict[str, Any] = {
            "ar_lag": np.arange(1, self.p + 1),
            "ma_lag": np.arange(1, self.q + 1),
            "term": self.terms,
        }
        return {dim: self.data[dim].values for dim in ("unit", "time")} | {
            dim: labels for dim, labels in lags.items() if len(labels)
        }

    def own_lags(self, options: CountryOptions) -> tuple[np.ndarray, ...]:
        """(unit, column): which terms of ``ar``, ``ma_partial`` and ``effect`` each country has."""
        common = _common_orders(self.rates, options)
        p, q, r = np.array([options.lags.get(str(unit), common) for unit in self.data["unit"].values]).T[
            ..., None
        ]
        return (
            np.arange(self.p) < p,
            np.arange(self.q) < q,
            np.tile(np.arange(self.r) < r, len(self.covariates)),
        )

    @property
    def seen(self) -> np.ndarray:
        """The cells that a model explains, rather than conditions on."""
        return np.isfinite(self.values) & (np.arange(self.values.shape[1]) >= self.first[:, None])

    @property
    def observed(self) -> np.ndarray:
        return self.values[self.seen]

    @property
    def observation_labels(self) -> dict[str, np.ndarray]:
        unit, period = np.nonzero(self.seen)
        return {"country": self.data["unit"].values[unit], "period": self.data["time"].values[period]}

    def indicators(self, horizon: int = 0, future: xr.Dataset | None = None) -> np.ndarray:
        """(unit, period, term): centred on each unit's mean, in standard deviations, with gaps carried forward."""
        units, known = self.values.shape
        scenario = {each.name: each.values for each in data_adapters.covariates(future)} if future else {}
        columns = np.zeros((units, known + horizon, len(self.covariates)))
        for at, (name, values, _) in enumerate(self.covariates):
            mean = np.nansum(values, axis=1, keepdims=True) / np.maximum(
                np.isfinite(values).sum(axis=1, keepdims=True), 1
            )
            spread = np.sqrt(np.nansum((values - mean) ** 2) / max(np.isfinite(values).sum(), 1)) or 1
            later = np.pad(
                scenario.get(name, np.empty((units, 0))), ((0, 0), (0, horizon)), constant_values=np.nan
            )
            path = (np.hstack([values, later[:, :horizon]]) - mean) / spread
            latest = np.maximum.accumulate(np.isfinite(path) * np.arange(known + horizon), axis=1)
            columns[..., at] = np.nan_to_num(np.take_along_axis(path, latest, axis=1))
        return lagged(columns, self.r).reshape(units, known + horizon, len(self.terms))

    def notes(self, request: Request) -> list[str]:
        notes, known = self.rates.notes * (self.rates.per_year > 1), np.isfinite(self.values)
        if skipped := int((known & (np.arange(known.shape[1]) < self.first[:, None] - self.p)).sum()):
            notes.append(f"{skipped} value(s) before a series' first {self.p} in a row are not used.")
        notes += early_ends(self.data)
        if self.terms:
            beyond = "Beyond data.future" if FUTURE in request.inputs else "Without data.future"
            notes.append(f"{beyond}, indicators stay at their last values.")
            if gaps := sum(int((np.isnan(each.values) & known).sum()) for each in self.covariates):
                notes.append(
                    f"{gaps} missing indicator value(s), counting any during an outbreak, take the last earlier one, or "
                    "else the series' mean."
                )
        return notes
