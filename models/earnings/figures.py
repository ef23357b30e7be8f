"""The family's figures."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from data_adapters import periods
from models.earnings.tables import has_spread, share_below, volatility_quantiles
from models.entry import Fit, Forecast
from models.panels import to_logs
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, literal, log_scale, panels

_PEOPLE = 6


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    assert forecast.details is not None and forecast.summary is not None
    history = forecast.details["history"]
    logs = to_logs(history.to_numpy(), fit.data)
    shown = _calm_to_volatile(logs)
    figure, axes = panels(shown.size, sharey=True, height=2.6 if shown.size > 1 else 3.5)
    for ax, person in zip(axes, shown, strict=True):
        ax.plot(
            periods.as_years(history["past"].values),
            history[person].where(np.isfinite(logs[person])),
            ".-",
            color=OBSERVED,
        )
        fan(ax, periods.as_years(forecast.summary["time"].values), forecast.summary[person])
        ax.set_title(literal(history["unit"].values[person]), fontsize=10)
    if not fit.data.attrs["logged"]:
        log_scale(axes[0])
    order = ", from a calm history to a volatile one" * (shown.size > 1)
    yield f"Earnings, and the forecast's median with 50, 80 and 90% bands{order}.", figure
    yield (
        "Predictive densities of log earnings by horizon.",
        _densities(fit, forecast.draws[:, :, np.unique(shown[[0, -1]])]),
    )
    if fit.posterior is not None and has_spread(fit.posterior, "noise"):
        yield (
            "The spread of the transitory shock's standard deviation across people.",
            _volatility(fit.posterior),
        )


def side_by_side(runs: Mapping[str, tuple[Fit, Forecast]]) -> Iterator[tuple[str, Figure]]:
    figure, axes = panels(2 * len(runs), columns=2, height=1.7, sharex="col")
    for at, (label, (fit, forecast)) in enumerate(runs.items()):
        assert forecast.details is not None
        ends = _calm_to_volatile(to_logs(forecast.details["history"].to_numpy(), fit.data))[[0, -1]]
        _draw_densities(axes[2 * at : 2 * at + 2], fit, forecast.draws[:, :, ends], f"{label}: ")
    axes[0].legend(frameon=False, fontsize=8)
    yield (
        "Predictive densities of log earnings, for a calm history on the left and a volatile one on the right.",
        figure,
    )


def _calm_to_volatile(logs: np.ndarray) -> np.ndarray:
    """Among those with changes enough to tell, if there are any."""
    swings = pd.DataFrame(logs).diff(axis=1).std(axis=1).to_numpy()
    count = np.isfinite(swings).sum() or len(swings)
    return swings.argsort()[np.unique(np.linspace(0.05, 0.97, _PEOPLE) * count // 1).astype(int)]


def _densities(fit: Fit, draws: xr.DataArray) -> Figure:
    figure, axes = panels(draws.sizes["unit"], sharex=True, sharey=True)
    _draw_densities(axes, fit, draws)
    figure.supxlabel("log earnings", fontsize=10)
    axes[0].legend(frameon=False)
    return figure


def _draw_densities(axes: list[Axes], fit: Fit, draws: xr.DataArray, heading: str = "") -> None:
    logs = to_logs(draws.to_numpy(), fit.data).reshape(-1, *draws.shape[2:])
    horizons = sorted({min(each, logs.shape[-1]) for each in (1, 5, 10, logs.shape[-1])})
    low, high = np.quantile(logs[..., -1], [0.01, 0.99])
    grid = np.linspace(low - 0.2, high + 0.2, 300)
    for ax, own, unit in zip(axes, logs.swapaxes(0, 1), draws["unit"].values, strict=True):
        for horizon in horizons:
            # A bandwidth from the quartiles, as the tails would blow up a standard deviation.
            width = (stats.iqr(own[:, horizon - 1]) or 0.1) * len(own) ** -0.2
            density = stats.norm.pdf(grid[:, None], own[:, horizon - 1], width).mean(axis=1)
            ax.plot(grid, density, label=f"{horizon} ahead")
        ax.set_title(literal(f"{heading}{unit}"), fontsize=10)


def _volatility(posterior: xr.Dataset) -> Figure:
    figure, [ax] = panels()
    quantiles = volatility_quantiles(posterior)
    edges = np.geomspace(quantiles[0] / 2, quantiles[-1] * 3, 41)
    shares = np.diff(share_below(posterior, "noise", edges))
    ax.plot(np.sqrt(edges[1:] * edges[:-1]), shares, color=COLOURS[1], label="a new person")
    if "noise_variance" in posterior:
        own = np.sqrt(posterior["noise_variance"].median(["chain", "draw"]))
        ax.stairs(
            np.histogram(own, edges)[0] / own.size,
            edges,
            fill=True,
            color=FORECAST,
            alpha=0.4,
            label="medians in the fit",
        )
    ax.set(xscale="log", xlabel="standard deviation", ylabel="share of people")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    ax.legend(frameon=False)
    return figure
