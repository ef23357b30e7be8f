"""The tables and figures that only a joint forecast has."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_adapters import periods
from models.entry import Fit, Forecast
from models.gdp.rates import after_last
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, literal, panels
from models.summaries import summarise, summary_table

_CHANCES = ("chance_two_falls", "chance_two_falls_by_then")


def joint_tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    details = forecast.details
    assert forecast.derived is not None and details is not None
    aggregate = forecast.derived["aggregate"]
    found = {
        "aggregate": summary_table(summarise(aggregate)).assign(
            chance_negative=(aggregate < 0).mean(["chain", "draw"])
        )
    }
    if "two_falls" in details:
        chances = dict(zip(_CHANCES, details["two_falls"].values, strict=True))
        cells = pd.MultiIndex.from_product(
            [forecast.draws[dim].values for dim in ("unit", "time")], names=["unit", "time"]
        )
        found["recession"] = pd.DataFrame(
            {name: each[:-1].ravel() for name, each in chances.items()}, cells
        ).reset_index()
        found["aggregate"] = found["aggregate"].assign(**{name: each[-1] for name, each in chances.items()})
    if "nowcast" in details:
        nowcast = summary_table(details["nowcast"].rename(late="time"))
        unpublished = after_last(fit.data["value"].notnull().values)[:, -details.sizes["late"] :]
        found["nowcast"] = nowcast[unpublished.ravel()].reset_index(drop=True)
    return found


def world_figures(fit: Fit, forecast: Forecast, most: int) -> Iterator[tuple[str, Figure]]:
    details = forecast.details
    assert forecast.derived is not None and details is not None and fit.posterior is not None
    aggregate, years = forecast.derived["aggregate"], periods.as_years(details["latent"].values)
    counted = details["weight"][details["weight"] > 0]
    past = fit.data["value"].dot(counted, dim="unit")[-max(40, 2 * aggregate.sizes["time"]) :]
    figure, axes = panels(1 + ("two_falls" in details), height=3)
    axes[0].axhline(0, color="#999999", linewidth=0.7)
    axes[0].plot(periods.as_years(past["time"].values), past, color=OBSERVED, linewidth=1)
    fan(axes[0], periods.as_years(aggregate["time"].values), summarise(aggregate))
    axes[0].set_title("the aggregate's growth", fontsize=10)
    for ax in axes[1:]:
        _bars(
            ax,
            [*details["unit"].values[:most], "aggregate"],
            details["two_falls"].values[1, [*range(details.sizes["unit"])[:most], -1], -1],
        )
        ax.set_title(f"chance of two falling quarters by {aggregate['time'].values[-1]}", fontsize=10)
    yield "The countries together, with the weights of data.weights, or else equal ones.", figure
    if "world" in fit.posterior:
        figure, [ax] = panels()
        fan(ax, years, summarise(fit.posterior["world"]))
        ax.set_ylabel("per cent a period")
        yield "The world factor: what the countries' growth shares, beyond their own means.", figure
    yield "Each country's drifting mean, in per cent a year.", _means(years, details["mean_growth"][:most])


def _bars(ax: Axes, labels: list[str], chances: np.ndarray) -> None:
    ax.barh(np.arange(len(labels)), chances, color=[*[FORECAST] * (len(labels) - 1), COLOURS[1]], alpha=0.8)
    ax.set_yticks(np.arange(len(labels)), list(map(literal, labels)), fontsize=7.5)
    ax.invert_yaxis()


def _means(years: np.ndarray, means: xr.DataArray) -> Figure:
    figure, axes = panels(
        len(means), columns=6, height=1.3 if len(means) > 6 else 2.4, sharex=True, sharey=True
    )
    for ax, own in zip(axes, means, strict=True):
        ax.plot(years, own, color=FORECAST)
        ax.set_title(literal(own["unit"].item()), fontsize=9)
    return figure
