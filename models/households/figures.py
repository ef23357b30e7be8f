"""The family's figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from models.entry import Fit, Forecast
from models.households.counting import Counting
from models.households.table import SEXES, counts_of, is_sample, middle_ages, observed_shares
from models.plotting import COLOURS, OBSERVED, fan, literal, panels
from models.summaries import summarise

_POSITIONS = 18


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    assert forecast.derived is not None and forecast.summary is not None
    end = forecast.summary["time"].values[-1]
    official, crosses = _official(forecast), " Crosses are from data.official."
    if "household_count" in forecast.derived:
        counting = Counting(list(fit.data["position"].values), fit.options.other_size)
        counts = counts_of(fit.data).dropna("time", how="all")
        figure = _over_time(
            counts["time"], counting.totals(counts.values) / 1000, forecast.derived["household_count"] / 1000
        )
        # Shares, as fractions or per cent, count no households.
        if people := official is not None and bool(official.sum("position").max() > 101):
            for ax, own in zip(figure.axes, counting.totals(official.values).T / 1000, strict=True):
                ax.plot(official["time"], own, "x", color=COLOURS[1], markersize=4)
        caption = (
            "Households by type, in thousands: observed, and the forecast's median with 50, 80 and 90% bands."
        )
        yield caption + crosses * people, figure
        ratios = forecast.derived["sex_ratio"].dropna("partner", how="all")
        past = counting.sex_ratios(counts.values)[:, np.isin(forecast.derived["partner"], ratios["partner"])]
        yield (
            "Men for every 100 women among partners, before draws are reconciled.",
            _over_time(counts["time"], past, ratios, 2),
        )
    observed = observed_shares(fit.data).dropna("time", how="all")
    if "overall_share" in forecast.derived:
        sizes = counts_of(fit.data).sum("position").sel(time=observed["time"])
        mixed = observed.weighted(sizes.mean("time") if is_sample(fit.data) else sizes).mean("age")
        yield (
            "Shares over all ages: observed, and the forecast's median with 50, 80 and 90% bands."
            + " Ages are weighted by their mix over all waves." * is_sample(fit.data),
            _overall(mixed, summarise(forecast.derived["overall_share"])),
        )
    first, last = observed["time"].values[[0, -1]]
    if official is not None:
        end, official = official["time"].values[-1], official[-1] / official[-1].sum("position")
    caption = f"Shares by age: {first} (dotted), {last} (dashed), and the forecast for {end} with its bands."
    figure = _profiles(middle_ages(fit.data), observed, forecast.summary.sel(time=end), official)
    yield caption + crosses * (official is not None), figure


def _official(forecast: Forecast) -> Any:
    """(time, sex, age, position) in those of its years that are forecast too, or None."""
    if forecast.details is None or "official" not in forecast.details:
        return None
    given = forecast.details["official"].rename(official_time="time")
    given = given.sel(time=given["time"].isin(forecast.draws["time"].values))
    return given if given.size else None


def _over_time(years: xr.DataArray, past: np.ndarray, draws: xr.DataArray, columns: int = 4) -> Figure:
    summary = summarise(draws)
    figure, axes = panels(len(summary), columns=columns, height=2.2, sharex=True)
    for ax, observed, own in zip(axes, past.T, summary, strict=True):
        ax.plot(years, observed, ".-", color=OBSERVED, linewidth=1, markersize=3)
        fan(ax, own["time"], own)
        ax.set_title(literal(own[summary.dims[0]].item()), fontsize=9)
    return figure


def _overall(observed: xr.DataArray, future: xr.DataArray) -> Figure:
    positions = observed["position"].values[:_POSITIONS]
    figure, axes = panels(positions.size, height=2.1, sharex=True)
    for ax, position in zip(axes, positions, strict=True):
        for sex, colour in zip(SEXES, COLOURS, strict=False):
            own = {"sex": sex, "position": position}
            ax.plot(observed["time"], observed.sel(own), ".-", color=colour, linewidth=1, markersize=3)
            fan(ax, future["time"], future.sel(own), colour=colour, label=sex)
        ax.set_title(literal(position), fontsize=9)
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def _profiles(
    ages: np.ndarray, observed: xr.DataArray, future: xr.DataArray, official: xr.DataArray | None
) -> Figure:
    positions = observed["position"].values[:_POSITIONS]
    figure, axes = panels(positions.size, height=2.1, sharex=True)
    for ax, position in zip(axes, positions, strict=True):
        for sex, colour in zip(SEXES, COLOURS, strict=False):
            fan(ax, ages, future.sel(sex=sex, position=position), colour=colour, label=sex)
            if official is not None:
                ax.plot(ages, official.sel(sex=sex, position=position), "x", color=colour, markersize=4)
            for wave, style in ((0, ":"), (-1, "--")):
                ax.plot(
                    ages, observed[wave].sel(sex=sex, position=position), style, color=colour, linewidth=1
                )
        ax.set_title(literal(position), fontsize=9)
    axes[0].legend(frameon=False, fontsize=8)
    figure.supxlabel("age", fontsize=10)
    return figure
