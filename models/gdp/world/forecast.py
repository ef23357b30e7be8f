"""Joint forecasts of ``gdp_world``. Countries that end early are first brought up to date by the others."""

from dataclasses import replace
from itertools import cycle, islice
from types import SimpleNamespace

import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws, must_match, the_process
from models.forecasting.moments import Still, as_moments, judged_draws
from models.forecasting.states import each_draw
from models.gdp.calendar import Calendar
from models.gdp.outbreaks import without_outbreaks
from models.gdp.rates import after_last, to_logs, to_per_cent
from models.gdp.series import FUTURE, GIVEN, WEIGHTS, early_ends
from models.gdp.simulation import autocorrelations, largest_variance, stationary
from models.gdp.transitory import gap_ahead
from models.gdp.world.indicators import Indicators
from models.gdp.world.measurement import Measurement
from models.gdp.world.paths import DRIFT, ERROR, NOISE, Onward, Paths, resampled
from models.graph.structure import arguments, family, unwrap
from models.processes.growth.system import GrowthPanel
from models.processes.transitory.level_gap import moving_sums
from models.summaries import SUMMARIES, summarise_samples, thin

_DRAWS, _CANDIDATES, _FEWEST_EFFECTIVE = 2000, 10, 200
_FUTURES = 10
"""Of the variances, for one posterior draw. Further paths share them."""


class _Origin:
    """What some posterior draws know at the end of the data."""

    def __init__(self, fit: Fit, posterior: xr.Dataset, request: Request, rng: np.random.Generator) -> None:
        self.growth = growth = Measurement(fit.data, fit.options)
        self.indicators, self._future = (
            Indicators(without_outbreaks(growth.rates), growth.r, growth.split),
            request.inputs.get(FUTURE),
        )
        self._draws, self._rng = Draws(fit.model, posterior, rng), None if isinstance(rng, Still) else rng
        self._countries = countries = the_process(fit.model, ["latent_growth"])
        self._factor = unwrap(arguments(countries)["factor"])
        self._processes = [countries, *[self._factor] * (family(self._factor) == "latent_growth")]
        must_match(countries, "the values", self._draws.value(countries)[0], growth.values[growth.seen])
        for rv, terms in zip(self._processes, self.indicators.past(), strict=False):
            if (own := self._draws.value(arguments(rv)["indicators"])[0]).size:
                must_match(rv, "the indicators", own, terms)
        # Where levels are known, the data's own growth rates are sums of the modelled ones.
        summed = np.ones(growth.rates.span // growth.rates.lag)
        self._window = np.convolve(self._draws.value(arguments(countries)["window"])[0], summed)
        self._largest = largest_variance(growth.spreads)[:, None]
        ended = after_last(growth.seen)
        self.late = int(ended.sum(axis=1).max())
        """The number of latent periods by which the first country to end falls short."""
        self._states, self.nowcasts, self.means, self.autocorrelations = [], [], [], []
        ar = stationary(self._draws.argument(countries, "ar"))
        for at, given in enumerate(each_draw(self._draws, countries)):
            given.ar = ar[at]
            if self.late:
                excess = np.maximum(GrowthPanel(given).variance / self._largest, 1)
                given.weight = given.weight / np.where(ended, excess, 1)
            states = (own := (panel := GrowthPanel(given)).filter(self._window.size)).states(self._rng)
            self._states.append(states[:, -1].copy())
            if self.late:
                self.nowcasts.append(
                    moving_sums(own.completed(states, rng)[..., 0], summed)[:, -self.late :].copy()
                )
            if not at % 20:
                started = np.arange(states.shape[1] - 1) >= panel.first[:, None]
                self.means.append(
                    np.where(started, states[:, :-1, -1], np.nan) / (1 - given.ar.sum(axis=1))[:, None]
                )
                errors = np.where(panel.modelled, panel.errors(states) / np.sqrt(panel.variance), np.nan)
                self.autocorrelations.append(autocorrelations(errors))
        self._world_states = [
            self._world_state(given) for rv in self._processes[1:] for given in each_draw(self._draws, rv)
        ]

    def _world_state(self, given: SimpleNamespace) -> np.ndarray:
        state = GrowthPanel(given).filter().states(self._rng)[:, -1]
        # The countries may look further back than the world itself does.
        lags = arguments(self._countries)["loading"].type.shape[1]
        return np.hstack(
            [state[:, :-1], given.value[None, ::-1][:, state.shape[1] - 1 : lags], state[:, -1:]]
        )

    def paths(self, horizon: int, repeats: int) -> Paths:
        """So many for each draw, in a row, and each with its own indicators."""
        ahead, count = horizon * self.growth.split, self._draws.count * repeats
        futures = list(islice(cycle([self._draws.afresh() for _ in range(min(repeats, _FUTURES))]), repeats))
        terms = self.indicators.ahead(horizon, self._future, count, self._rng)
        found = [
            self._onward(rv, np.array(states), own, futures, ahead)
            for rv, states, own in zip(
                self._processes, (self._states, self._world_states), terms, strict=False
            )
        ]
        if len(found) == 1:
            # Any other factor goes on by its own law, and enters as a known path.
            path = _in_a_row([each.argument(self._countries, "factor", (ahead,)) for each in futures])[
                :, None
            ]
            state, nothing = np.dstack([path[..., -ahead - 1 :: -1], 0 * path[..., :1]]), path[..., :0]
            found.append(
                Onward(
                    state,
                    nothing,
                    nothing,
                    path[..., -ahead:],
                    np.zeros((count, 1, 3, ahead)),
                    np.zeros((count, 1, 1)),
                )
            )
        return Paths(found[1], found[0], self._window)

    def _onward(
        self, rv: Variable, states: np.ndarray, terms: np.ndarray, futures: list[Draws], ahead: int
    ) -> Onward:
        def same(name: str) -> np.ndarray:
            return self._draws.argument(rv, name).repeat(len(futures), axis=0)

        def later(name: str, *extra: int) -> np.ndarray:
            found = {
                each: each.argument(rv, name, (*extra, ahead))[..., -ahead:]
                for each in dict.fromkeys(futures)
            }
            return _in_a_row([found[each] for each in futures])

        if rv is self._factor and same("loading").size:
            raise InputError(
                f"the forecast cannot carry forward the factor of {rv.name}, which is a factor itself"
            )
        effect, factors = same("effect"), np.exp(later("log_volatility", 0)) * later("weight", 0)
        variances = np.empty((*effect.shape[:2], 3, ahead))
        variances[:, :, ERROR] = same("variance")[..., None] * factors * later("common_weight")[:, None]
        largest = np.median(self._largest) if rv is self._factor else self._largest
        variances[:, :, ERROR] = variances[:, :, ERROR].clip(max=largest)
        variances[:, :, DRIFT], variances[:, :, NOISE] = (
            same(f"{each}_variance")[..., None] for each in ("drift", "noise")
        )
        push = (terms[..., : effect.shape[-1]] * effect[:, :, None]).sum(axis=-1)
        width = states.shape[-1] - 1 + ahead
        gaps = [gap_ahead(each, rv, ahead, self._rng is None)[..., -width - 1 :] for each in futures]
        transitory = np.diff(_in_a_row(gaps), prepend=np.zeros((*effect.shape[:2], width)))[..., -width:]
        ar = stationary(self._draws.argument(rv, "ar")).repeat(len(futures), axis=0)
        return Onward(
            states.repeat(len(futures), axis=0), ar, same("loading"), push, np.sqrt(variances), transitory
        )


def _in_a_row(repeats: list[np.ndarray]) -> np.ndarray:
    return np.stack(repeats, axis=1).reshape(-1, *repeats[0].shape[1:])


def world_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Short chains, as in a backtest, get several paths a draw."""
    assert fit.posterior is not None
    posterior, given = thin(fit.posterior, request.draws or _DRAWS), request.inputs.get(GIVEN)
    origin, chains = _Origin(fit, posterior, request, rng), posterior.sizes["chain"]
    growth, repeats = origin.growth, -(-(request.draws or _DRAWS) // (chains * posterior.sizes["draw"]))
    notes = [*growth.rates.notes, *early_ends(fit.data), *_about_indicators(origin.indicators, request)]
    if given is None:
        paths = origin.paths(request.horizon, repeats)
        rates = paths.rates(shocks := _shocks(paths, rng))
        values, nowcasts = paths.measured(rates, shocks), np.arange(len(rates)) // repeats
    else:
        rates, values, nowcasts, effective = _conditional(
            origin, given["value"].values, request.horizon, repeats, rng
        )
        notes.append(f"The forecast is conditional on {GIVEN}.")
        if effective < _FEWEST_EFFECTIVE:
            notes.append(
                f"WARNING: {GIVEN} is so unlikely that the forecast rests on about {effective:.0f} paths; "
                "raise forecast.draws, or give a milder path."
            )
    values = to_per_cent(values[..., growth.split - 1 :: growth.split][..., : request.horizon])
    past = values[..., :0]
    if origin.late:
        past = to_per_cent(np.array(origin.nowcasts)[nowcasts][..., growth.split - 1 :: growth.split])
    calendar = Calendar(growth.rates, request.horizon)
    whole = np.pad(np.dstack([past, values]), ((0, 0), (0, 0), (calendar.late, 0)))
    forecast = calendar.forecast([calendar.measures(whole, growth.rates.span)], chains, notes)
    weights = (
        request.inputs[WEIGHTS]["weight"].values if WEIGHTS in request.inputs else np.ones(values.shape[1])
    )
    details = xr.Dataset(
        {
            "weight": ("unit", weights := weights / weights.sum()),
            "autocorrelation": (("unit", "lag"), np.mean(origin.autocorrelations, axis=0)),
            "mean_growth": (("unit", "latent"), to_per_cent(growth.per_year * _median(origin.means))),
        },
        {"unit": fit.data["unit"].values, "latent": growth.coords[growth.dim]},
    )
    if growth.per_year == 4:
        ahead = max(request.horizon, 0 if given is None else given.sizes["time"]) * growth.split
        both = np.concatenate([rates, (weights @ rates)[:, None]], axis=1)[..., -ahead - 1 :]
        chances = _two_falls(both, growth.split)[..., : request.horizon]
        details["two_falls"] = ("event", "economy", "ahead"), chances
    if origin.late:
        coords = {"late": fit.data["time"].values[-past.shape[-1] :], "summary": list(SUMMARIES)}
        details = details.assign(nowcast=(("unit", *coords), summarise_samples(np.moveaxis(past, 0, -1))))
        details = details.assign_coords(coords)
    aggregate = forecast.draws.dot(details["weight"], dim="unit")
    return replace(
        forecast, derived=(forecast.derived or xr.Dataset()).assign(aggregate=aggregate), details=details
    )


def _median(means: list[np.ndarray]) -> np.ndarray:
    """A draw whose lags add up to about one has no mean."""
    return np.median(means, axis=0).clip(-100, 100)


def _shocks(paths: Paths, rng: np.random.Generator) -> np.ndarray:
    count, units, *rest = paths.countries.sd.shape
    return rng.standard_normal((count, 1 + units, *rest))


def _conditional(
    origin: _Origin, given: np.ndarray, horizon: int, repeats: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Rates, values, their posterior draws, and their effective number.

    A deep recession also says that errors were large, so paths are weighted by how likely they make it.
    """
    horizon, split, found = max(horizon, given.shape[1]), origin.growth.split, []
    wanted = np.full((len(given), horizon * split), np.nan)
    wanted[:, split - 1 :: split][:, : given.shape[1]] = to_logs(given)
    size = max(1, 20_000_000 // (3 * wanted.size * np.isfinite(wanted).sum()))
    for _ in range(_CANDIDATES):
        paths = origin.paths(horizon, repeats)
        shocks, log_weights = _shocks(paths, rng), np.empty(len(paths.countries.sd))
        for part in (slice(start, start + size) for start in range(0, len(shocks), size)):
            some = Paths(paths.world[part], paths.countries[part], paths.window)
            shocks[part], log_weights[part] = some.conditioned(shocks[part], wanted)
        found.append((rates := paths.rates(shocks), paths.measured(rates, shocks), log_weights))
    rates, values, log_weights = (_in_a_row(list(each)) for each in zip(*found, strict=True))
    chosen, effective = resampled(log_weights, len(rates) // _CANDIDATES, rng)
    return rates[chosen], values[chosen], chosen // (_CANDIDATES * repeats), effective


def _two_falls(rates: np.ndarray, split: int) -> np.ndarray:
    """The chances (in, by) each period that a quarter is the second in a row to fall. ``rates`` start one earlier."""
    twice = (rates[..., 1:] < 0) & (rates[..., :-1] < 0)
    twice = twice.reshape(*twice.shape[:2], -1, split).max(axis=-1)
    return np.array([twice.mean(axis=0), np.logical_or.accumulate(twice, axis=-1).mean(axis=0)])


def _about_indicators(indicators: Indicators, request: Request) -> list[str]:
    beyond = f"{'Beyond' if FUTURE in request.inputs else 'Without'} {FUTURE}"
    notes = [f"{beyond}, indicators follow their own autoregression."] * bool(indicators.terms)
    return notes + [
        f"So do {indicators.gaps} missing indicator value(s), counting any during an outbreak."
    ] * bool(indicators.gaps)


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    world_forecast(fit, replace(request, draws=1), rng)


def moments(fit: Fit, request: Request) -> xr.Dataset:
    """The path without further shocks, and the scale of the last period's error."""
    posterior = judged_draws(fit)
    paths = _Origin(fit, posterior, request, Still()).paths(request.horizon, 1)
    shocks = _shocks(paths, Still())
    draws, countries = Draws(fit.model, posterior, Still()), the_process(fit.model, ["latent_growth"])
    variance = draws.argument(countries, "variance") * np.exp(
        draws.argument(countries, "log_volatility")[..., -1]
    )
    means = paths.measured(paths.rates(shocks), shocks)[..., [0, -1]]
    return as_moments(posterior, predictive_mean=means, predictive_spread=np.sqrt(variance))
