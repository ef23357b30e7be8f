"""Figures of the clusters, after chapter 5 of Meijer (2023)."""

from collections.abc import Iterator

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from data_adapters import limits
from data_adapters.periods import as_years
from models.entry import Fit
from models.forecasting.draws import Draws
from models.income.densities import Densities, money_axis
from models.income.parameters import IncomeGraph
from models.longitudinal.households import Households
from models.plotting import COLOURS, FORECAST, OBSERVED, literal, panels
from models.summaries import thin

_MOST_CLUSTERS, _MOST_CATEGORIES = 12, 40


def figures(fit: Fit, details: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    assert fit.posterior is not None
    details = _in_households(details, fit.data)
    sizes = details["observed_by_cluster"].sum(["past", "bin"]).to_numpy()
    largest = np.sort(np.argsort(-sizes)[:_MOST_CLUSTERS])
    members = details["observed_by_cluster"].sum("bin").max("past").to_numpy()
    shown = largest[(sizes[largest] >= 0.005 * sizes.sum()) & (members[largest] >= limits.FEWEST_SHOWN)]
    if not shown.size:
        return
    details = details.isel(cluster=shown, last_cluster=shown)
    lines = _mean_lines(fit, details.sizes["past"])[shown]
    colours = list(COLOURS) if shown.size <= len(COLOURS) else list(matplotlib.colormaps["Paired"](range(12)))
    left_out = (
        f" {sizes.size - shown.size} small cluster(s) are not shown." if shown.size < sizes.size else ""
    )
    caption = "Each cluster's median, observed (dots) and modelled, and its forecast 10th, 50th and 90th percentiles."
    yield caption + left_out, _medians(details, lines, sizes[shown] / sizes.sum(), colours)
    yield (
        "Moves between clusters in a period, in percent; and each cluster's part of the last forecast density.",
        _flows(details, colours),
    )
    # A household counts once in each period, so this many rows are sure to be those of enough households.
    counts = details["profiles"]
    if len(counts := counts[counts.sum("cluster").values >= limits.FEWEST_SHOWN * details.sizes["past"]]):
        yield (
            "How the households of each category divide over the clusters.",
            _profiles(counts[:_MOST_CATEGORIES], colours),
        )


def _in_households(details: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Sums of survey weights as the numbers of households that they are worth, so that the few can be left out."""
    weights = Households.of(data).weight.astype(float)
    worth = weights.sum() / (weights @ weights or 1)
    return details.assign({name: worth * details[name] for name in ("observed_by_cluster", "profiles")})


def _mean_lines(fit: Fit, periods: int) -> np.ndarray:
    """(cluster, period), in logs. NaN for a folder that was opened without its model."""
    assert fit.posterior is not None
    if fit.build is None:
        return np.full((fit.posterior.sizes["cluster"], periods), np.nan)
    graph, draws = IncomeGraph(fit), Draws(fit.model, thin(fit.posterior, 400), np.random.default_rng(0))
    if "economy" in fit.data:
        # Other households' histories may run past the fit, whose economy then stands still here.
        draws = draws.supposing(
            "economy", np.pad(fit.data["economy"].values, (0, periods)).cumsum()[None] / 100
        )
    level, slope = graph.trend(draws).mean(axis=0).T[:2, :, None]
    return level + slope * np.arange(periods) + graph.path(draws, periods).mean(axis=0).T


def _medians(details: xr.Dataset, lines: np.ndarray, shares: np.ndarray, colours: list) -> Figure:
    figure, axes = panels(len(lines), columns=4, height=2.3, sharey=True)
    bins, past, future = (
        Densities(details),
        as_years(details["past"].values),
        as_years(details["time"].values),
    )
    for k, ax in enumerate(axes):
        own = details.isel(cluster=k)
        medians = [
            bins.quantile(mass, 0.5) if mass.sum() >= limits.FEWEST_SHOWN else np.nan
            for mass in own["observed_by_cluster"].values
        ]
        ax.plot(past, np.exp(medians), "o", color=OBSERVED, markersize=3.5)
        ax.plot(past, np.exp(lines[k]), color=colours[k])
        for share, style in ((0.1, ":"), (0.5, "-"), (0.9, ":")):
            percentile = [bins.quantile(mass, share) for mass in own["forecast_by_cluster"].values]
            ax.plot(
                future, np.exp(percentile), style, color=colours[k], marker="." if future.size == 1 else None
            )
        ax.set_title(f"Cluster {literal(own['cluster'].item())} ({shares[k]:.0%})", fontsize=10)
    return figure


def _flows(details: xr.Dataset, colours: list) -> Figure:
    figure, (matrix, density) = panels(2, height=3.3)
    flows, names = details["flows"].to_numpy(), [literal(name) for name in details["cluster"].values]
    percent = 100 * flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-12)
    shades = matplotlib.colors.LinearSegmentedColormap.from_list("flows", ["white", FORECAST])
    matrix.imshow(percent, cmap=shades, vmin=0, vmax=100, aspect="auto")
    for (row, column), value in np.ndenumerate(percent):
        matrix.text(
            column,
            row,
            f"{value:.0f}",
            ha="center",
            va="center",
            fontsize=8.5,
            color="white" if value > 60 else OBSERVED,
        )
    matrix.set_xticks(range(len(names)), names)
    matrix.set_yticks(range(len(names)), names)
    matrix.set(xlabel="to cluster", ylabel="from cluster")
    matrix.grid(False)
    bins, last = Densities(details), details["forecast_by_cluster"].isel(time=-1).to_numpy()
    for name, mass, colour in zip(names, last / max(last.sum(), 1e-12), colours, strict=False):
        density.plot(*bins.density(mass), color=colour, label=name)
    money_axis(density, bins.range)
    density.legend(title="cluster", frameon=False, fontsize=8.5)
    return figure


def _profiles(counts: xr.DataArray, colours: list) -> Figure:
    figure, [ax] = panels(1, height=0.2 * len(counts) + 0.6)
    shares, rows = (counts / counts.sum("cluster")).to_numpy(), np.arange(len(counts))
    for k, name in enumerate(counts["cluster"].values):
        ax.barh(rows, shares[:, k], left=shares[:, :k].sum(axis=1), color=colours[k], label=literal(name))
    ax.set_yticks(rows, [literal(name) for name in counts["category"].values])
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    figure.legend(title="cluster", loc="outside right upper", frameon=False, fontsize=8.5)
    return figure
