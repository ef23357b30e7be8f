"""Forecasts of the Bayesian models: each posterior draw goes on from its own errors, level and volatility."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from models.entry import Fit, Forecast, Request
from models.forecasting.cells import offset_on_grid
from models.forecasting.draws import Draws, must_match, the_process
from models.forecasting.moments import Still, as_moments, judged_draws
from models.gdp.calendar import Calendar
from models.gdp.rates import robust_sd
from models.gdp.series import FUTURE, Series
from models.gdp.simulation import autocorrelations, largest_variance, stationary
from models.gdp.transitory import gap_ahead
from models.graph.structure import arguments
from models.processes.armax.ma_filter import System
from models.processes.armax.panel import ArmaxPanel
from models.processes.armax.simulation import Paths, simulate
from models.processes.base import value_of
from models.processes.transitory.level_gap import added_growth
from models.summaries import SUMMARIES, summarise_samples, thin

_DRAWS, _PATHS, _CELLS_A_CHUNK = 2000, 400, 200_000
_BY_UNIT = ("intercept", "ar", "effect", "ma_partial", "variance", "break_variance")
_BY_PERIOD, _BY_CELL = ("log_volatility", "common_weight"), ("weight", "breaks", "regimes")


def bayesian_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Short chains, as in a backtest, get several paths a draw."""
    assert fit.posterior is not None
    series = Series(fit.data, fit.options)
    posterior = thin(fit.posterior, request.draws) if request.draws else fit.posterior
    chains, kept = posterior.sizes["chain"], posterior.sizes["draw"]
    repeats = -(-(request.draws or _DRAWS) // (chains * kept))
    indicators = series.indicators(request.horizon, request.inputs.get(FUTURE))
    calendar, rates = Calendar(series.rates, request.horizon), series.rates
    found, correlations, intercepts = [], [], []
    for chunk in _chunks(posterior, max(1, _CELLS_A_CHUNK // series.values.size)):
        state = _State(series, Draws(fit.model, chunk, rng), indicators)
        paths = np.stack([state.simulate(request.horizon, rng) for _ in range(repeats)], axis=1)
        found.append(calendar.measures(rates.per_cent(paths.reshape(-1, *paths.shape[2:])), rates.lag))
        correlations.append(autocorrelations(state.standardised[::10]))
        intercepts += [each] if (each := state.intercepts(chains * kept // _PATHS + 1)) is not None else []
    details = xr.Dataset({"autocorrelation": (("unit", "lag"), np.concatenate(correlations).mean(axis=0))})
    if intercepts:
        summary = summarise_samples(np.moveaxis(np.concatenate(intercepts), 0, -1))
        coords: dict[str, Any] = {"quantity": ["intercept", "local_mean"], "unit": fit.data["unit"].values}
        coords |= {"past": fit.data["time"].values, "summary": list(SUMMARIES)}
        details["intercept"] = xr.DataArray(summary, coords, list(coords))
    return calendar.forecast(found, chains, series.notes(request), details)


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    bayesian_forecast(fit, replace(request, draws=1), rng)


def moments(fit: Fit, request: Request) -> xr.Dataset:
    """The path without further errors, breaks or changes of regime, and the scale of the last period's error."""
    posterior, series, means, spreads = judged_draws(fit), Series(fit.data, fit.options), [], []
    indicators = series.indicators(request.horizon, request.inputs.get(FUTURE))
    for chunk in _chunks(posterior, max(1, _CELLS_A_CHUNK // series.values.size)):
        state = _State(series, draws := Draws(fit.model, chunk, Still()), indicators, expected=True)
        means.append(series.rates.per_cent(state.central(request.horizon)[..., [-request.horizon, -1]]))
        growth = the_process(fit.model, ["armax"])
        spreads.append(
            np.sqrt(
                draws.argument(growth, "variance") * np.exp(draws.argument(growth, "log_volatility")[:, -1:])
            )
        )
    return as_moments(
        posterior, predictive_mean=np.concatenate(means), predictive_spread=np.concatenate(spreads)
    )


def _chunks(posterior: xr.Dataset, size: int) -> Iterator[xr.Dataset]:
    for chain in range(posterior.sizes["chain"]):
        for start in range(0, posterior.sizes["draw"], size):
            yield posterior.isel(chain=[chain], draw=slice(start, start + size))


def side_by_side(draws: Draws) -> SimpleNamespace:
    """The graph's `Armax` at several draws, as one panel with a row for each draw and unit."""
    growth = the_process(draws.model, ["armax"])
    units = len(seen := value_of(arguments(growth)["seen"]))

    def rows(name: str) -> np.ndarray:
        values = draws.argument(growth, name)
        return values.reshape(draws.count * units, *values.shape[2:])

    given = {
        name: rows(name)
        for name in (
            *_BY_UNIT,
            *_BY_CELL,
            "offset",
            "transitory",
            "indicators",
            "history",
            "modelled",
            "seen",
        )
    }
    common = np.exp(draws.argument(growth, "log_volatility")) * draws.argument(growth, "common_weight")
    given["weight"] = given["weight"] * np.repeat(common, units, axis=0)
    value = np.tile(draws.value(growth)[0], draws.count)
    given["window"] = value_of(arguments(growth)["window"])
    return SimpleNamespace(**given, log_volatility=0.0, common_weight=1.0, value=value, cells=seen.nonzero())


class _State:
    """What several draws know at the end of the data."""

    def __init__(self, series: Series, draws: Draws, indicators: np.ndarray, expected: bool = False) -> None:
        """With the ``expected`` errors and levels, or else a draw of them."""
        self._draws, self._growth = draws, the_process(draws.model, ["armax"])
        units, self._known = series.values.shape
        given, count = side_by_side(draws), draws.count
        panel = ArmaxPanel(given)
        known = np.where(given.modelled & ~given.seen, np.nan, panel.values + panel.offset)[:units]
        must_match(self._growth, "the values", np.nan_to_num(known), np.nan_to_num(series.values))
        if not given.effect.shape[1]:
            indicators = indicators[..., :0]
        must_match(
            self._growth,
            "the indicators",
            given.indicators[:units, :, : given.effect.shape[1]],
            indicators[:, : self._known],
        )
        errors, levels = panel.expected_errors() if expected else panel.draw_errors(draws.rng)
        self.standardised = np.where(
            given.modelled, errors[:, given.ma_partial.shape[1] :] / np.sqrt(panel.variance), np.nan
        )
        self.standardised = self.standardised.reshape(count, units, self._known)
        self._levels, self._regimes, self._modelled = (
            _by_draw(each, count) for each in (levels, given.regimes, given.modelled)
        )

        # Only the periods from just before the earliest end matter from here on.
        stop, self._cells = panel.system.stop[:units], given.cells
        self._start = start = max(0, stop.min() - max(given.ar.shape[1], 1))
        self._stop, self._first, self._window = stop - start, panel.system.first[:units], given.window
        self._largest = largest_variance(np.array([robust_sd(own) for own in series.values]))[:, None]
        self._effects = np.einsum("utk,duk->dut", indicators[:, start:], _by_draw(given.effect, count))
        self._recent = [each[:, start:] for each in (panel.values, errors, levels)]
        self._intercept, self._ar = _by_draw(given.intercept, count), _by_draw(given.ar, count)
        self._system, self._stationary_ar = panel.system, stationary(given.ar)

    def intercepts(self, every: int) -> np.ndarray | None:
        """(draw, 2, unit, period): the intercept and the mean that it implies, if it has breaks or regimes."""
        if self._intercept.shape[-1] == 1 and not self._draws.argument(self._growth, "break_variance").any():
            return None
        some = slice(None, None, every)
        path = np.take_along_axis(self._intercept[some], self._regimes[some].astype(int), axis=-1)
        path = np.where(self._modelled[some], path + self._levels[some], np.nan)
        return np.stack([path, path / (1 - self._ar[some].sum(axis=-1, keepdims=True))], axis=1)

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, unit, period), from just before the earliest end."""
        draws, growth = self._draws.afresh(), self._growth

        def onwards(name: str) -> np.ndarray:
            own = draws.argument(growth, name, (horizon,) if name in _BY_PERIOD else (0, horizon))
            return (own[:, None] if name in _BY_PERIOD else own)[..., self._start :]

        common = np.exp(onwards("log_volatility")) * onwards("common_weight")
        variance = draws.argument(growth, "variance")[..., None] * onwards("weight") * common
        variance = variance.clip(max=self._largest)
        paths = self._completed(draws, variance, onwards("breaks") != 0, onwards("regimes"), horizon, rng)
        return paths + self._transitory(gap_ahead(draws, growth, horizon))

    def central(self, horizon: int) -> np.ndarray:
        """The paths without further errors, breaks or changes of regime."""
        held = np.minimum(
            np.arange(self._start, self._known + horizon), self._start + self._stop[:, None] - 1
        )
        regimes = np.take_along_axis(self._regimes, held[None], axis=-1)
        variance, breaks = np.zeros(regimes.shape), np.zeros(regimes.shape, bool)
        paths = self._completed(self._draws, variance, breaks, regimes, horizon, np.random.default_rng(0))
        return paths + self._transitory(gap_ahead(self._draws, self._growth, horizon, expected=True))

    def _transitory(self, gap: np.ndarray) -> np.ndarray:
        skipped = max(self._start - self._window.size, 0)
        return added_growth(gap[..., skipped:], self._first - skipped, self._window)[
            ..., self._start - skipped :
        ]

    def _completed(
        self,
        draws: Draws,
        variance: np.ndarray,
        breaks: np.ndarray,
        regimes: np.ndarray,
        horizon: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Run the process on from each unit's last value, given these (draw, unit, period) arrays."""
        drift = np.take_along_axis(self._intercept, regimes.astype(int), axis=-1) + self._effects
        paths = Paths(*(np.pad(each, ((0, 0), (0, horizon))) for each in self._recent))
        rows, periods = paths.values.shape
        variance, breaks, drift = (each.reshape(rows, periods).copy() for each in (variance, breaks, drift))
        past = self._system
        ahead = System(
            past.first - self._start, np.full(rows, periods), past.ma, variance, breaks, past.break_variance
        )
        simulate(ahead, self._stationary_ar, drift, past.stop - self._start, paths, rng)
        offset = offset_on_grid(draws, self._growth, self._cells, self._known + horizon)
        return _by_draw(paths.values, draws.count) + offset[..., -periods:]


def _by_draw(rows: np.ndarray, count: int) -> np.ndarray:
    return rows.reshape(count, len(rows) // count, rows.shape[1])
