"""The family's figures."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from data_adapters import limits, periods
from models.earnings.tables import share_below, volatility_quantiles
from models.earnings.typical import shown
from models.earnings.weighting import for_population, has_spread
from models.entry import Fit, Forecast
from models.longitudinal.households import Households
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, literal, log_scale, panels


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    assert forecast.details is not None
    if (people := shown(fit, forecast)) is None:
        return
    count, scale = people.history.sizes["unit"], np.positive if fit.data.attrs["logged"] else np.exp
    figure, axes = panels(count, sharey=True, height=2.6 if count > 1 else 3.5)
    for ax, history, summary in zip(axes, people.history, people.summary, strict=True):
        ax.plot(periods.as_years(history["past"].values), scale(history), ".-", color=OBSERVED)
        fan(ax, periods.as_years(summary["time"].values), scale(summary))
        ax.set_title(literal(history["unit"].item()), fontsize=10)
    if not fit.data.attrs["logged"]:
        log_scale(axes[0])
    order = ", from calm histories to volatile ones" * (count > 1)
    groups = (
        " Each panel is the mean, in logs, of its members' earnings and of their own bands."
        * people.are_groups
    )
    yield f"Earnings, and the forecast's median with 50, 80 and 90% bands{order}.{groups}", figure
    whose = ", for a typical member of a group" * people.are_groups
    yield (
        f"Predictive densities of log earnings by horizon{whose}.",
        _densities(people.draws[:, np.unique([0, count - 1])]),
    )
    if "plan" in forecast.details and not people.are_groups:
        caption = (
            "What to consume now, and what a planner would advise who gave everybody the same volatility."
        )
        yield caption, _consumption(forecast.details["plan"].sel(unit=people.history["unit"].values))
    if fit.posterior is not None and has_spread(fit.posterior, "noise"):
        yield (
            "The spread of the transitory shock's standard deviation across people.",
            _volatility(for_population(fit.posterior, forecast.details), Households.of(fit.data).weight),
        )


def side_by_side(runs: Mapping[str, tuple[Fit, Forecast]]) -> Iterator[tuple[str, Figure]]:
    figure, axes = panels(2 * len(runs), columns=2, height=1.7, sharex="col")
    for at, (label, run) in enumerate(runs.items()):
        if (people := shown(*run)) is None:
            return
        _draw_densities(axes[2 * at : 2 * at + 2], people.draws[:, [0, -1]], f"{label}: ")
    axes[0].legend(frameon=False, fontsize=8)
    yield (
        "Predictive densities of log earnings, for a calm history on the left and a volatile one on the right.",
        figure,
    )


def _consumption(plans: xr.DataArray) -> Figure:
    figure, axes = panels(plans.sizes["unit"], height=2.8)
    for ax, own in zip(axes, plans.transpose("unit", "plan_column", ...), strict=True):
        wealth, right, wrong, _ = own.values
        ax.plot(wealth, right, ".-", color=FORECAST, label="with own volatility")
        ax.plot(wealth, wrong, ".--", color=COLOURS[1], label="with equal volatility")
        ax.set_title(literal(own["unit"].item()), fontsize=10)
        ax.locator_params(axis="x", nbins=3)
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.yaxis.set_major_formatter("{x:,.10g}")
    figure.supxlabel("wealth, with this period's earnings", fontsize=10)
    figure.supylabel("consumption", fontsize=10)
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def _densities(draws: xr.DataArray) -> Figure:
    figure, axes = panels(draws.sizes["unit"], sharex=True, sharey=True)
    _draw_densities(axes, draws)
    figure.supxlabel("log earnings", fontsize=10)
    axes[0].legend(frameon=False)
    return figure


def _draw_densities(axes: list[Axes], draws: xr.DataArray, heading: str = "") -> None:
    """``draws`` are logs by (draw, unit, time), and NaN for no earnings, so an area is the chance of having some."""
    logs = draws.to_numpy()
    horizons = sorted({min(each, logs.shape[-1]) for each in (1, 5, 10, logs.shape[-1])})
    known = logs[np.isfinite(logs)] if np.isnan(logs[..., -1]).all() else logs[..., -1]
    low, high = np.nanquantile(known, [0.01, 0.99]) if known.size else (0, 1)
    grid = np.linspace(low - 0.2, high + 0.2, 300)
    for ax, own, unit in zip(axes, logs.swapaxes(0, 1), draws["unit"].values, strict=True):
        for horizon in horizons:
            # A bandwidth from the quartiles, as the tails would blow up a standard deviation.
            some = own[np.isfinite(own[:, horizon - 1]), horizon - 1]
            width = ((some.size and stats.iqr(some)) or 0.1) * max(some.size, 1) ** -0.2
            density = stats.norm.pdf(grid[:, None], some, width).sum(axis=1) / len(own)
            ax.plot(grid, density, label=f"{horizon} ahead")
        ax.set_title(literal(f"{heading}{unit}"), fontsize=10)


def _volatility(posterior: xr.Dataset, weight: np.ndarray) -> Figure:
    figure, [ax] = panels()
    quantiles = volatility_quantiles(posterior)
    edges = np.geomspace(quantiles[0] / 2, quantiles[-1] * 3, 41)
    shares = np.diff(share_below(posterior, "noise", edges))
    ax.plot(np.sqrt(edges[1:] * edges[:-1]), shares, color=COLOURS[1], label="a new person")
    if (
        "noise_variance" in posterior
        and (count := min(posterior["noise_variance"][0, 0].size // limits.FEWEST_SHOWN, 40)) > 2
    ):
        # Bins of equally many people, without the outer two, whose ends are single people's.
        own = np.sqrt(posterior["noise_variance"].median(["chain", "draw"]))
        cuts = np.quantile(own, np.arange(1, count) / count)
        mass = np.histogram(own, cuts, weights=weight)[0] / (weight.sum() or 1)
        heights = mass * np.log(edges[1] / edges[0]) / np.diff(np.log(cuts))
        ax.stairs(heights, cuts, fill=True, color=FORECAST, alpha=0.4, label="medians in the fit")
    ax.set(xscale="log", xlabel="standard deviation", ylabel="share of people")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    ax.legend(frameon=False)
    return figure
