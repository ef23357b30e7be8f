"""Forecasts of the Bayesian models: each posterior draw goes on from its own errors, level and volatility."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions.armax import layout
from models.entry import Fit, Forecast, Request
from models.gdp.graphs import FREEDOM
from models.gdp.series import FUTURE, Series
from models.gdp.simulation import Paths, as_forecast, autocorrelations
from models.kernels.armax.panel import ArmaxPanel
from models.summaries import thin

_DRAWS, _CELLS_A_CHUNK = 2000, 200_000
Draws = Mapping[str, np.ndarray]


def bayesian_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Short chains, as in a backtest, get several paths a draw. The verdict sees only the first."""
    assert fit.posterior is not None
    series = Series(fit.data, fit.options)
    posterior = thin(fit.posterior, request.draws) if request.draws else fit.posterior
    chains, kept = posterior.sizes["chain"], posterior.sizes["draw"]
    repeats = -(-(request.draws or _DRAWS) // (chains * kept))
    draws = {str(name): each.to_numpy().reshape(-1, *each.shape[2:]) for name, each in posterior.items()}
    indicators = series.indicators(request.horizon, request.inputs.get(FUTURE))
    found, correlations = [], []
    for chunk in _chunks(draws, max(1, _CELLS_A_CHUNK // series.values.size)):
        state = _State(series, chunk, indicators, rng)
        found.append(np.stack([state.simulate(request.horizon, rng) for _ in range(repeats)], axis=1))
        correlations.append(autocorrelations(state.standardised[::10]))
    paths = np.concatenate(found).reshape(chains, kept * repeats, *found[0].shape[2:])
    details = xr.Dataset({"autocorrelation": (("unit", "lag"), np.concatenate(correlations).mean(axis=0))})
    forecast = as_forecast(fit.data, paths, series.notes(request), details)
    return replace(forecast, derived=forecast.draws[:, ::repeats].to_dataset(name="forecast"))


def _chunks(draws: Draws, size: int) -> Iterator[Draws]:
    for start in range(0, len(draws["variance"]), size):
        yield {name: values[start : start + size] for name, values in draws.items()}


class _State:
    """Several draws side by side, as one panel with a row for each draw and unit."""

    def __init__(
        self, series: Series, draws: Draws, indicators: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._draws, (units, known) = draws, series.values.shape
        count = len(draws["variance"])

        def rows(name: str, *shape: int, default: float = 0.0) -> np.ndarray:
            values = draws.get(name, np.full((count, units, *shape), default))
            return values.reshape(count * units, *values.shape[2:])

        modelled, seen, history = (np.tile(each, (count, 1)) for each in layout(series.values, series.first))
        self._common = np.exp(draws.get("log_volatility", 0.0)) * draws.get(
            "common_weight", np.ones((count, known))
        )
        given = SimpleNamespace(
            **{name: rows(name, 0) for name in ("ar", "effect", "ma_partial")},
            **{name: rows(name) for name in ("variance", "break_variance")},
            **{name: rows(name, known) for name in ("breaks", "regimes")},
            intercept=rows("intercept").reshape(count * units, -1),
            weight=rows("weight", known, default=1.0) * np.repeat(self._common, units, axis=0),
            log_volatility=0.0,
            common_weight=1.0,
            indicators=np.tile(indicators[:, :known], (count, 1, 1)),
            history=history,
            modelled=modelled,
            seen=seen,
            value=np.tile(series.values, (count, 1))[seen],
        )
        panel = ArmaxPanel(given)
        errors, levels = panel.draw_errors(rng)
        self.standardised = np.where(modelled, errors[:, series.q :] / np.sqrt(panel.variance), np.nan)
        self.standardised = self.standardised.reshape(count, units, known)

        # Only the periods from just before the earliest end matter from here on.
        stop = panel.system.stop[:units]
        start = max(0, stop.min() - max(series.p, 1))
        self._stop, self._effects = (
            stop - start,
            np.einsum("utk,duk->dut", indicators[:, start:], _by_draw(given.effect, count)),
        )
        recent = {"values": panel.values, "errors": errors, "levels": levels, "variance": panel.variance}
        recent |= {"breaks": given.breaks, "regimes": given.regimes.astype(int)}
        self._recent = {name: _by_draw(each[:, start:], count) for name, each in recent.items()}
        self._intercept, self._ar, self._ma = (
            _by_draw(each, count) for each in (given.intercept, given.ar, panel.system.ma)
        )

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, unit, period ahead)"""
        recent, q = self._recent, self._ma.shape[-1]
        values, errors = (
            np.pad(recent[name], ((0, 0), (0, 0), (0, horizon))) for name in ("values", "errors")
        )
        variance = np.concatenate([recent["variance"], self._future_variance(horizon, rng)], axis=-1)
        unknown = np.arange(values.shape[-1]) >= self._stop[:, None]
        errors[..., q:] = np.where(unknown, rng.normal(0, np.sqrt(variance)), errors[..., q:])
        intercept = np.take_along_axis(self._intercept, self._regimes(horizon, rng), axis=-1)
        drift = intercept + self._levels(horizon, rng) + self._effects
        return Paths(values, errors, drift, self._ar, self._ma, self._stop).completed()[..., -horizon:]

    def _future_variance(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        draws = self._draws
        variance = np.repeat(draws["variance"][..., None], horizon, axis=-1)
        if "weight" in draws:
            variance *= FREEDOM / rng.chisquare(FREEDOM, variance.shape)
        if "log_volatility" in draws:
            level = draws["log_volatility"][:, -1]
            for ahead in range(horizon):
                level = rng.normal(
                    draws["volatility_persistence"] * level, np.sqrt(draws["volatility_variance"])
                )
                variance[..., ahead] *= (np.exp(level) * FREEDOM / rng.chisquare(FREEDOM, level.shape))[
                    :, None
                ]
        return variance

    def _regimes(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        regimes = np.pad(self._recent["regimes"], ((0, 0), (0, 0), (0, horizon)))
        for t in range(-horizon, 0) if "transition" in self._draws else ():
            rows = np.take_along_axis(self._draws["transition"], regimes[..., t - 1, None, None], axis=2)[
                :, :, 0
            ]
            regimes[..., t] = (rows.cumsum(axis=-1)[..., :-1] < rng.random((*rows.shape[:2], 1))).sum(axis=-1)
        return regimes

    def _levels(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        levels = np.pad(self._recent["levels"], ((0, 0), (0, 0), (0, horizon)))
        if "breaks" in self._draws:
            later = rng.random((*levels.shape[:2], horizon)) < self._draws["break_rate"][..., None]
            breaks = np.concatenate([self._recent["breaks"], later], axis=-1)
            for t in range(self._stop.min(), levels.shape[-1]):
                new = np.where(
                    breaks[..., t], rng.normal(0, np.sqrt(self._draws["break_variance"])), levels[..., t - 1]
                )
                levels[..., t] = np.where(t >= self._stop, new, levels[..., t])
        return levels


def _by_draw(rows: np.ndarray, count: int) -> np.ndarray:
    return rows.reshape(count, len(rows) // count, rows.shape[1])


def order_regimes(fit: Fit) -> xr.Dataset:
    """Regime 1 has the lowest intercept."""
    assert fit.posterior is not None
    posterior = fit.posterior
    order = posterior["intercept"].to_numpy().argsort(axis=-1)
    rows = np.take_along_axis(posterior["transition"].to_numpy(), order[..., None], axis=-2)
    relabelled = {
        "intercept": np.sort(posterior["intercept"].to_numpy(), axis=-1),
        "transition": np.take_along_axis(rows, order[..., None, :], axis=-1),
        "regimes": np.take_along_axis(
            order.argsort(axis=-1).astype("int16"), posterior["regimes"].to_numpy(), axis=-1
        ),
    }
    return posterior.assign({name: posterior[name].copy(data=values) for name, values in relabelled.items()})


def warm_start(last: Draws, model: pm.Model) -> Draws:
    """The last draw, with its final period repeated. If a country has joined, only what they share."""
    start = {}
    for name, values in last.items():
        dims = model.named_vars_to_dims.get(name, ())
        lacking = [len(model.coords[dim]) - size for dim, size in zip(dims, values.shape, strict=True)]
        if all(count == 0 or (dim == "time" and count > 0) for dim, count in zip(dims, lacking, strict=True)):
            start[name] = np.pad(values, [(0, count) for count in lacking], "edge") if dims else values
    return start
