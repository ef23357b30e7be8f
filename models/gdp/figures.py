"""The family's figures."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from data_adapters import periods
from models.entry import Fit, Forecast
from models.gdp.rates import Rates
from models.gdp.tables import state_chances
from models.gdp.world.outputs import world_figures
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, literal, log_scale, panels
from models.processes.armax.ma_filter import from_partials
from models.summaries import summarise

_COUNTRIES, _DRAWS = 24, ["chain", "draw"]


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    shown = {"unit": slice(_COUNTRIES)}
    part = f" The first {_COUNTRIES} countries." * (fit.data.sizes["unit"] > _COUNTRIES)
    yield (
        f"Growth, and its forecast's median with 50, 80 and 90% bands.{part}",
        _fans(fit.data[shown], forecast.draws[shown]),
    )
    negative = (forecast.draws[shown] < 0).mean(_DRAWS)
    yield f"The chance of negative growth.{part}", _heat(negative, "chance", 1)
    if forecast.details is not None and "weight" in forecast.details:
        yield from world_figures(fit, forecast, _COUNTRIES)
    if (chances := state_chances(fit, forecast)) is not None:
        event = "a break in the intercept" if chances.name == "break" else "the regime of lowest growth"
        yield f"The probability of {event}.{part}", _heat(chances[shown], "probability", None)
    if forecast.details is not None and "intercept" in forecast.details:
        rates = Rates(fit.data, fit.options)
        modelled = fit.data["value"].copy(data=rates.values)
        yield (
            f"Growth{' on the period before' * rates.from_levels}, and the mean that the intercept of each period "
            f"implies, with its bands.{part}",
            _local_means(modelled[shown], forecast.details["intercept"].sel(quantity="local_mean")[shown]),
        )
    if (
        fit.posterior is not None
        and {"log_volatility", "common_weight"} <= set(fit.posterior)
        and fit.posterior["log_volatility"].ndim == 3
    ):
        figure, [ax] = panels()
        factor = np.sqrt(np.exp(fit.posterior["log_volatility"]) * fit.posterior["common_weight"])
        fan(ax, periods.as_years(fit.data["time"].values), summarise(factor / factor.median("time")))
        ax.set_ylabel("times the usual")
        log_scale(ax)
        yield "The size of errors, common to all countries.", figure
    if fit.posterior is not None and any(
        {name, f"{name}_mean"} <= set(fit.posterior) for name in ("intercept", "ar")
    ):
        yield (
            "Each country's median coefficient (dots) beside the pooled mean with its 90% interval.",
            _pooling(fit.posterior),
        )
    if forecast.details is not None:
        counts = fit.data["value"].notnull().sum("time")
        caption = "Autocorrelations of each country's errors. Most should lie between the dotted lines."
        yield caption, _autocorrelations(forecast.details["autocorrelation"], float(counts.median()))


def _fans(data: xr.Dataset, draws: xr.DataArray) -> Figure:
    figure, axes = panels(
        data.sizes["unit"], columns=4, height=1.7 if data.sizes["unit"] > 4 else 3, sharex=True
    )
    past, summary = data["value"][:, -max(20, 2 * draws.sizes["time"]) :], summarise(draws)
    for at, ax in enumerate(axes):
        ax.axhline(0, color="#999999", linewidth=0.7)
        ax.plot(periods.as_years(past["time"].values), past[at], color=OBSERVED, linewidth=1)
        fan(ax, periods.as_years(draws["time"].values), summary[at])
        ax.set_title(literal(data["unit"].values[at]), fontsize=9)
    return figure


def _local_means(growth: xr.DataArray, means: xr.DataArray) -> Figure:
    figure, axes = panels(len(means), height=1.7 if len(means) > 3 else 3, sharex=True)
    years = periods.as_years(growth["time"].values)
    for ax, values, own in zip(axes, growth, means, strict=True):
        ax.plot(years, values, color=OBSERVED, linewidth=0.6)
        # A draw whose lags add up to about one implies any mean.
        ax.set_ylim(ax.get_ylim())
        fan(ax, years, own)
        ax.set_title(literal(own["unit"].item()), fontsize=9)
    return figure


def _heat(chances: xr.DataArray, label: str, top: float | None) -> Figure:
    units, times = chances["unit"].values, chances["time"].values
    figure, [ax] = panels(height=0.2 * units.size + 0.6)
    mesh = ax.imshow(chances, aspect="auto", cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
    ticks = np.arange(0, times.size, -(-times.size // 10))
    ax.set_xticks(ticks, times[ticks])
    ax.set_yticks(np.arange(units.size), [literal(unit) for unit in units])
    ax.grid(False)
    figure.colorbar(mesh, label=label)
    return figure


def _pooling(posterior: xr.Dataset) -> Figure:
    titles = {
        "intercept": "intercept",
        "ar": "lags of growth",
        "ma_partial": "lagged errors",
        "effect": "indicators",
    }
    names = [name for name in titles if {name, f"{name}_mean"} <= set(posterior)]
    figure, axes = panels(len(names), columns=2, height=2.2)
    for ax, name in zip(axes, names, strict=True):
        own, mean = (posterior[key].to_numpy() for key in (name, f"{name}_mean"))
        width = mean[0, 0].size
        own, mean = own.reshape(-1, width), mean.reshape(-1, width)
        if name == "ma_partial":
            own, mean = from_partials(own), from_partials(mean)
        medians, places = np.median(own.reshape(len(mean), -1, width), axis=0), np.arange(width)
        ax.plot(
            places + np.linspace(0.1, 0.3, len(medians))[:, None], medians, ".", color=FORECAST, markersize=4
        )
        low, middle, high = np.quantile(mean, [0.05, 0.5, 0.95], axis=0)
        ax.errorbar(places, middle, [middle - low, high - middle], fmt="o", color=COLOURS[1], markersize=4)
        labels = posterior[posterior[name].dims[-1]].values if name != "intercept" else [""]
        ax.set_xticks(places, [literal(label) for label in labels])
        ax.set(xlim=(-0.5, width - 0.3))
        ax.set_title(titles[name], fontsize=10)
    return figure


def _autocorrelations(found: xr.DataArray, length: float) -> Figure:
    figure, [ax] = panels()
    lags = np.arange(1, found.sizes["lag"] + 1)
    ax.plot(lags + np.linspace(-0.2, 0.2, len(found))[:, None], found, ".", color=FORECAST, markersize=4)
    for bound in (-2, 2):
        ax.axhline(bound / np.sqrt(length), color=OBSERVED, linestyle=":")
    ax.set(xlabel="lag", ylabel="autocorrelation", xticks=lags)
    return figure
