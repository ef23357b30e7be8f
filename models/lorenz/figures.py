"""The family's figures."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from data_adapters import periods
from models.entry import Fit, Forecast
from models.lorenz.curves import Waves, curves_on_grid, gini
from models.plotting import FORECAST, OBSERVED, fan, literal, panels
from models.summaries import summarise

_REGIONS, _CLOSE_UPS = 24, 6


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    assert forecast.derived is not None and forecast.summary is not None
    curves, ginis = curves_on_grid(fit.data, fit.options.grid), summarise(forecast.derived["gini"])
    count = min(len(curves), _REGIONS)
    figure, axes = panels(
        count, columns=4 if count > 6 else 3, height=1.7 if count > 6 else 2.4, sharex=True, sharey=True
    )
    for ax, own, future in zip(axes, curves, ginis, strict=False):
        seen = own.dropna("time")
        ax.plot(
            periods.as_years(seen["time"].values),
            gini(seen.values),
            ".-",
            color=OBSERVED,
            linewidth=1,
            markersize=3,
        )
        fan(ax, periods.as_years(future["time"].values), future)
        ax.set_title(literal(own["unit"].item()), fontsize=9)
    part = f" The first {count} regions." * (count < len(curves))
    yield f"The Gini index, and its forecast's median with 50, 80 and 90% bands.{part}", figure

    shown = np.unique(np.linspace(0, len(curves) - 1, _CLOSE_UPS).astype(int))
    figure, axes = panels(shown.size, sharex=True, sharey=True)
    for ax, region in zip(axes, shown, strict=True):
        p = curves["p"]
        fan(ax, p, p - forecast.summary[region].isel(time=-1), label=f"forecast {ginis['time'].values[-1]}")
        ax.plot(p, p - curves[region].dropna("time")[-1], color=OBSERVED, linewidth=0.8, label="last seen")
        ax.set_title(literal(curves["unit"].values[region]), fontsize=9)
    axes[0].legend(frameon=False, fontsize=8)
    figure.supxlabel("share of the population", fontsize=10)
    yield "Forecast curves as their gap to the diagonal, which makes the bands visible.", figure
    yield "Observed Lorenz curves over time.", _over_time(curves[shown])
    if forecast.details is not None:
        caption = "The logits as a grand curve, a curve for each region, and residual curves (of up to 100 waves and regions)."
        yield caption, _decomposition(Waves(fit.data, fit.options.grid, 1), forecast.details)


def _over_time(curves: xr.DataArray) -> Figure:
    years = periods.as_years(curves["time"].values)
    colours = ScalarMappable(Normalize(years[0], years[-1]), colormaps["viridis"])
    figure, axes = panels(len(curves), sharex=True, sharey=True)
    for ax, own in zip(axes, curves, strict=True):
        ax.set_prop_cycle(color=colours.to_rgba(years))
        ax.plot(curves["p"], own.T, linewidth=0.7)
        ax.plot([0, 1], [0, 1], color="#999999", linewidth=0.7)
        ax.set_title(literal(own["unit"].item()), fontsize=9)
    figure.colorbar(colours, ax=axes, format="{x:.0f}", shrink=0.8)
    return figure


def _decomposition(waves: Waves, parts: xr.Dataset) -> Figure:
    grand, region = parts["grand"].values, parts["region"].values
    shown, level = {"grand": grand[None], "region": region}, grand + region
    if "group_curve" in parts:
        shown["group"] = parts["group_curve"].values
        level = level + parts["group_curve"].sel(of_group=waves.data["group"].values).values
    residual = (waves.logits - level[:, None])[waves.seen]
    shown["residual"] = residual[:: -(-len(residual) // 100)]
    figure, axes = panels(len(shown), columns=4)
    for ax, (title, curves) in zip(axes, shown.items(), strict=True):
        ax.plot(parts["p"], curves.T, color=FORECAST, linewidth=1, alpha=max(0.25, len(curves) ** -0.25))
        ax.set_title(title, fontsize=10)
    figure.supxlabel("share of the population", fontsize=10)
    return figure
