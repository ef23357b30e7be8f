"""The thesis' maximum likelihood baselines, and no change."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import InputError
from data_adapters.errors import listing
from models.entry import Fit, Forecast, Request
from models.gdp.calendar import Calendar
from models.gdp.likelihood import Estimate, OptimiserError, fit_armax, fit_switching, system_of
from models.gdp.options import ArmaxLikelihoodOptions, CountryOptions, LagOptions, LikelihoodOptions
from models.gdp.outbreaks import aftershocks_by_rule, gap_by_rule
from models.gdp.series import FUTURE, Series
from models.gdp.simulation import autocorrelations, stationary
from models.processes.armax.panel import lagged
from models.processes.armax.simulation import Paths, draw_errors, simulate
from models.processes.transitory.level_gap import moving_sums, response

_DRAWS, _MOST_LAGS = 2000, 4
Orders = tuple[int, ...]


class _Country:
    """One series' latest stretch without a gap."""

    def __init__(
        self, series: Series, unit: int, indicators: np.ndarray, aside: np.ndarray, options: Any
    ) -> None:
        """``aside`` is what outliers add to the values, and to the later ones."""
        self.name, self._options, self.aside = str(series.data["unit"].values[unit]), options, aside[unit]
        self.values = series.values[unit] - self.aside[: series.values.shape[1]]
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
    series = Series(data, LagOptions(p=0, r=most, outliers=options.outliers, observed=options.observed))
    indicators = series.indicators(request.horizon, request.inputs.get(FUTURE))
    gap = gap_by_rule(series.rates, request.horizon) if options.outliers else np.zeros(indicators.shape[:2])
    aside = moving_sums(gap, response(np.ones(series.rates.lag)))
    return series, [_Country(series, unit, indicators, aside, options) for unit in range(data.sizes["unit"])]


def select_orders(data: xr.Dataset, options: LikelihoodOptions) -> LikelihoodOptions:
    _, countries = _countries(data, options, Request(0))
    found = {country.name: country.select() for country in countries if country.name not in options.orders}
    return options.model_copy(update={"orders": found | options.orders})


def select_lags(data: xr.Dataset, options: CountryOptions) -> CountryOptions:
    if not getattr(options, "aic", False):
        return options
    search = ArmaxLikelihoodOptions(
        **options.model_dump(include={*"pqr", "outliers", "observed"}), orders=options.lags
    )
    return options.model_copy(update={"lags": select_orders(data, search).orders})


def likelihood_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Normal errors about the estimates, whose own uncertainty is left out as in the thesis."""
    series, countries = _countries(fit.data, fit.options, request)
    count, known = request.draws or _DRAWS, fit.data.sizes["time"]
    longest = known + request.horizon - min(country.stop for country in countries)
    draws, rows, coefficients = np.zeros((count, len(countries), longest)), [], []
    residuals, low = np.full(series.values.shape, np.nan), np.full(series.values.shape, np.nan)
    for unit, country in enumerate(countries):
        p, q, r = fit.options.orders.get(country.name) or country.select()
        first = country.start + max(p, r)
        estimate, (outcome, design) = country.estimate((p, q, r), first), country.regression(p, r, first)
        rest = outcome - design[:, 1:] @ estimate.slopes - estimate.regime_probability @ estimate.intercept
        # A few draws of the past errors suffice: they vary only with MA roots near one.
        system = system_of(np.tile(estimate.ma, (50, 1)), outcome.size, estimate.variance)
        past = draw_errors(system, np.tile(rest, (50, 1)), rng)[0]
        residuals[unit, first : country.stop] = past[:, q:].mean(axis=0)
        low[unit, first : country.stop] = estimate.regime_probability[:, 0]
        ahead = known + request.horizon - country.stop
        drift = (
            estimate.intercept[_regimes(estimate, count, ahead, rng)]
            + country.indicators(r)[country.stop :] @ estimate.slopes[p:]
        )
        lags, errors = country.values[country.stop - p : country.stop], past[:, outcome.size :]
        draws[:, unit, -ahead:] = _continued(estimate, lags, errors, drift, rng) + country.aside[-ahead:]
        rows.append((p, q, r, estimate.log_likelihood, estimate.aic, np.sqrt(estimate.variance)))
        coefficients.append(_named(estimate, p, [each.name for each in series.covariates], r))
    if fit.options.outliers:
        gap = aftershocks_by_rule(series.rates, request.horizon, count, rng)
        draws[..., -request.horizon :] += moving_sums(gap, response(np.ones(series.rates.lag)))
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
    if outlying := [country.name for country in countries if country.aside.any()]:
        notes.append(f"Outliers of {listing(outlying)} are set aside as transitory (model.outliers).")
    calendar, rates = Calendar(series.rates, request.horizon), series.rates
    return calendar.forecast([calendar.measures(rates.per_cent(draws), rates.lag)], 1, notes, details)


def _continued(
    estimate: Estimate, lags: np.ndarray, errors: np.ndarray, drift: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A path for each row of ``drift``, on from the last p values and from draws of the last q errors."""
    (count, ahead), p = drift.shape, lags.size
    system = system_of(np.tile(estimate.ma, (count, 1)), p + ahead, estimate.variance)
    paths = Paths(
        np.tile(np.pad(lags, (0, ahead)), (count, 1)),
        np.pad(np.resize(errors, (count, estimate.ma.size)), ((0, 0), (p, ahead))),
        np.zeros((count, p + ahead)),
    )
    ar, start = np.tile(stationary(estimate.slopes[:p]), (count, 1)), np.full(count, p)
    # The series began before these periods, so its earlier errors stand.
    system = system._replace(first=np.full(count, -1))
    simulate(system, ar, np.pad(drift, ((0, 0), (p, 0))), start, paths, rng)
    return paths.values[:, p:]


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
    calendar = Calendar(series.rates, request.horizon)
    draws = np.zeros((2 * half, len(series.values), calendar.late + request.horizon))
    for unit, values in enumerate(series.values):
        known = np.flatnonzero(np.isfinite(values))
        # A draw's changes start from one period of the past, so that its quarters add up to a plausible year.
        starts = rng.integers(known.size - 1, size=half)
        for lag in range(1, (ahead := values.size - 1 - known[-1] + request.horizon) + 1):
            changes = values[lag:] - values[:-lag] if lag < values.size else np.empty(0)
            if (changes := changes[np.isfinite(changes)]).size < 3:
                changes = np.diff(values[known]) * np.sqrt(lag / np.diff(known))
            chosen = changes[np.where(starts < changes.size, starts, rng.integers(changes.size, size=half))]
            draws[:, unit, lag - 1 - ahead] = values[known[-1]] + np.append(chosen, -chosen)
    notes = [note for note in series.notes(request) if note not in series.rates.notes]
    return calendar.forecast([calendar.measures(draws, series.rates.lag)], 1, notes)
