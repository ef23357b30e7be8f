"""The thesis' maximum likelihood baselines, and no change."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import InputError
from data_adapters.errors import listing
from models.entry import Fit, Forecast, Request
from models.gdp.likelihood import Estimate, OptimiserError, fit_armax, fit_switching, system_of
from models.gdp.options import ArmaxLikelihoodOptions, CountryOptions, LagOptions, LikelihoodOptions
from models.gdp.series import FUTURE, Series
from models.gdp.simulation import Paths, as_forecast, autocorrelations
from models.kernels.armax import ma_filter
from models.kernels.armax.panel import lagged

_DRAWS, _MOST_LAGS = 2000, 4
Orders = tuple[int, ...]


class _Country:
    """One series' latest stretch without a gap."""

    def __init__(self, series: Series, unit: int, indicators: np.ndarray, options: Any) -> None:
        self.name, self._options, self.values = (
            str(series.data["unit"].values[unit]),
            options,
            series.values[unit],
        )
        known = np.isfinite(self.values)
        self.stop = int(np.flatnonzero(known)[-1]) + 1
        self.start = int(np.flatnonzero(np.append(True, ~known[: self.stop]))[-1])
        self.gapped = bool(known[: self.start].any())
        self._indicators = indicators[unit].reshape(indicators.shape[1], len(series.covariates), series.r)

    def indicators(self, r: int) -> np.ndarray:
        return self._indicators[..., :r].reshape(len(self._indicators), -1)

    def regression(self, p: int, r: int, first: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(first, self.stop)
        outcome = self.values[rows]
        return outcome, np.column_stack(
            [np.ones(outcome.size), lagged(self.values[None], p)[0, rows], self.indicators(r)[rows]]
        )

    def fits(self, orders: Orders, first: int) -> bool:
        """Whether there are two observations for each parameter."""
        p, q, r = orders
        return self.stop - first >= 2 * (
            p + q + self.indicators(r).shape[1] + getattr(self._options, "regimes", 1) ** 2
        )

    def estimate(self, orders: Orders, first: int) -> Estimate:
        p, q, r = orders
        if not self.fits(orders, first):
            raise InputError(
                f"the series of {self.name} is too short for the orders {p}, {q}, {r}; lower them"
            )
        regimes = getattr(self._options, "regimes", None)
        try:
            regression = self.regression(p, r, first)
            return fit_switching(*regression, regimes) if regimes else fit_armax(*regression, q)
        except (OptimiserError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"the optimiser failed for {self.name} with the orders {p}, {q}, {r} ({error}); "
                f"try others with model.orders.{self.name}="
            ) from None

    def select(self) -> Orders:
        """By AIC, on the sample that the longest lag leaves."""
        given = [getattr(self._options, name, 0) for name in "pqr"]
        ranges = [range(_MOST_LAGS + 1) if order is None else [order] for order in given]
        ranges[2] = ranges[2] if self._indicators.size else [0]
        first, candidates = self.start + max(*ranges[0], *ranges[2]), list(product(*ranges))
        candidates = [orders for orders in candidates if self.fits(orders, first)] or candidates[:1]
        return min(candidates, key=lambda orders: self.estimate(orders, first).aic)


def _countries(
    data: xr.Dataset, options: LikelihoodOptions, request: Request
) -> tuple[Series, list[_Country]]:
    most = max(_MOST_LAGS, options.r or 0, *(orders[2] for orders in options.orders.values()))
    series = Series(data, LagOptions(p=0, r=most))
    indicators = series.indicators(request.horizon, request.inputs.get(FUTURE))
    return series, [_Country(series, unit, indicators, options) for unit in range(data.sizes["unit"])]


def select_orders(data: xr.Dataset, options: LikelihoodOptions) -> LikelihoodOptions:
    _, countries = _countries(data, options, Request(0))
    found = {country.name: country.select() for country in countries if country.name not in options.orders}
    return options.model_copy(update={"orders": found | options.orders})


def select_lags(data: xr.Dataset, options: CountryOptions) -> CountryOptions:
    if not getattr(options, "aic", False):
        return options
    search = ArmaxLikelihoodOptions(p=options.p, q=options.q, r=options.r, orders=options.lags)
    return options.model_copy(update={"lags": select_orders(data, search).orders})


def likelihood_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Normal errors about the estimates, whose own uncertainty is left out as in the thesis."""
    series, countries = _countries(fit.data, fit.options, request)
    count, known = request.draws or _DRAWS, fit.data.sizes["time"]
    draws, rows, coefficients = np.empty((1, count, len(countries), request.horizon)), [], []
    residuals, low = np.full(series.values.shape, np.nan), np.full(series.values.shape, np.nan)
    for unit, country in enumerate(countries):
        p, q, r = fit.options.orders.get(country.name) or country.select()
        first = country.start + max(p, r)
        estimate, (outcome, design) = country.estimate((p, q, r), first), country.regression(p, r, first)
        rest = outcome - design[:, 1:] @ estimate.slopes - estimate.regime_probability @ estimate.intercept
        # A few draws of the past errors suffice: they vary only with MA roots near one.
        system = system_of(np.tile(estimate.ma, (50, 1)), outcome.size, estimate.variance)
        past = ma_filter.draw_errors(system, np.tile(rest, (50, 1)), rng)[0]
        residuals[unit, first : country.stop] = past[:, q:].mean(axis=0)
        low[unit, first : country.stop] = estimate.regime_probability[:, 0]
        ahead = known + request.horizon - country.stop
        shocks = rng.normal(0, np.sqrt(estimate.variance), (count, ahead))
        errors = np.hstack([np.zeros((count, p)), np.resize(past[:, outcome.size :], (count, q)), shocks])
        drift = (
            estimate.intercept[_regimes(estimate, count, ahead, rng)]
            + country.indicators(r)[country.stop :] @ estimate.slopes[p:]
        )
        values = np.tile(
            np.append(country.values[country.stop - p : country.stop], np.zeros(ahead)), (count, 1)
        )
        arrays = (
            values,
            errors,
            np.pad(drift, ((0, 0), (p, 0))),
            estimate.slopes[None, :p],
            estimate.ma[None],
        )
        paths = Paths(*[*(each[:, None] for each in arrays), np.array([p])])
        draws[0, :, unit] = paths.completed()[:, 0, -request.horizon :]
        rows.append((p, q, r, estimate.log_likelihood, estimate.aic, np.sqrt(estimate.variance)))
        coefficients.append(_named(estimate, p, [each.name for each in series.covariates], r))
    terms = pd.DataFrame(coefficients)
    details = xr.Dataset(
        {
            "coefficient": (("unit", "term"), terms.to_numpy()),
            "estimates": (("unit", "summary"), rows),
            "autocorrelation": (("unit", "lag"), autocorrelations(residuals)),
        },
        {"unit": fit.data["unit"].values, "summary": ["p", "q", "r", "log_likelihood", "aic", "error_sd"]},
    )
    details.coords["term"] = terms.columns.to_numpy(object)
    if hasattr(fit.options, "regimes"):
        details["low_regime"] = ("unit", "time"), low
    notes = series.notes(request)
    if gapped := [country.name for country in countries if country.gapped]:
        notes.append(f"Maximum likelihood uses only the values after the last gap of {listing(gapped)}.")
    return as_forecast(fit.data, draws, notes, details)


def _named(estimate: Estimate, p: int, indicators: list[str], r: int) -> dict[str, float]:
    slopes = [f"ar[{lag + 1}]" for lag in range(p)]
    slopes += [f"effect[{name} lag {lag + 1}]" for name in indicators for lag in range(r)]
    found = dict(zip(slopes, estimate.slopes, strict=True))
    found |= {f"ma[{lag}]": each for lag, each in enumerate(estimate.ma, 1)}
    if estimate.intercept.size == 1:
        return {"intercept": estimate.intercept[0], **found}
    found = {f"intercept[{regime}]": each for regime, each in enumerate(estimate.intercept, 1)} | found
    return found | {
        f"transition[{i + 1},{j + 1}]": each for (i, j), each in np.ndenumerate(estimate.transition)
    }


def _regimes(estimate: Estimate, count: int, ahead: int, rng: np.random.Generator) -> np.ndarray:
    chances, paths = np.tile(estimate.regime_probability[-1] @ estimate.transition, (count, 1)), []
    for _ in range(ahead):
        paths.append((chances.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1))
        chances = estimate.transition[paths[-1]]
    return np.transpose(paths)


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """The last value plus a past change over as many periods, with either sign."""
    series, half = Series(fit.data, fit.options), -(-(request.draws or _DRAWS) // 2)
    draws = np.empty((1, 2 * half, len(series.values), request.horizon))
    for unit, values in enumerate(series.values):
        known = np.flatnonzero(np.isfinite(values))
        for ahead in range(request.horizon):
            lag = values.size - known[-1] + ahead
            changes = values[lag:] - values[:-lag] if lag < values.size else np.empty(0)
            if (changes := changes[np.isfinite(changes)]).size < 3:
                changes = np.diff(values[known]) * np.sqrt(lag / np.diff(known))
            chosen = rng.choice(changes, half)
            draws[0, :, unit, ahead] = values[known[-1]] + np.append(chosen, -chosen)
    return as_forecast(fit.data, draws, series.notes(request))
