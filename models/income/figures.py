"""Figures of the income distribution."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from data_adapters import limits
from data_adapters.periods import as_years
from models.entry import Fit, Forecast
from models.income import cluster_figures, covariate_figure, group_figures
from models.income.densities import Densities, money_axis
from models.income.measures import PERCENTILES
from models.income.options import IncomeQuestions
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, panels
from models.summaries import summarise


def figures(fit: Fit, forecast: Forecast) -> Iterator[tuple[str, Figure]]:
    derived, details = forecast.derived, forecast.details
    assert derived is not None and details is not None
    details = _without_the_few(details, fit.data)
    line = details.attrs.get("poverty_line", IncomeQuestions().poverty_line)
    under = f"{100 * line:g}% of the median" if line < 1 else f"{line:,g}"
    caption = f"Observed (dots), and forecast with 50, 80 and 90% bands. Poverty is an income under {under}."
    yield caption, _outlook(derived, details, anchored=line < 1 and "anchored_poverty_rate" in derived)
    yield from group_figures.figures(details)
    yield "The last observed distribution beside the first and last forecast ones.", _shapes(details)
    if "change" in details:
        yield (
            "Change since the last period, by its causes, with 50, 80 and 90% bands.",
            _change(details),
        )
    yield from covariate_figure.figures(fit)
    if details.sizes.get("cluster", 0) > 1 and details["observed_by_cluster"].sum() > 0:
        yield from cluster_figures.figures(fit, details)


def _without_the_few(details: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Without waves of a few households, and with the last wave's few lowest and highest incomes left undrawn."""
    counts = (
        data["value"]
        .count("unit")
        .rename(time="past")
        .reindex(past=details["past"], fill_value=limits.FEWEST_SHOWN)
    )
    tail = limits.FEWEST_SHOWN / max(int(counts[counts >= counts.max() / 2][-1]), 1)
    below = details["observed_density"].cumsum() / details["observed_density"].sum()
    return details.assign(
        observed=details["observed"].where(counts >= limits.FEWEST_SHOWN),
        observed_lorenz=details["observed_lorenz"].where(abs(details["p"] - 0.5) <= 0.5 - tail),
        drawn_bins=abs(below - 0.5) <= 0.5 - tail,
    )


def _outlook(derived: xr.Dataset, details: xr.Dataset, anchored: bool) -> Figure:
    titles = {"gini": "Gini coefficient", "poverty_rate": "Poverty rate"}
    titles |= {"anchored_poverty_rate": "Under the last wave's line"} if anchored else {}
    figure, axes = panels(1 + len(titles), columns=4, height=3.4)
    observed = details["observed"].dropna("past", how="all")
    past, future = as_years(observed["past"].values), as_years(derived["time"].values)
    shown = [(axes[0], name) for name in PERCENTILES] + list(zip(axes[1:], titles, strict=True))
    for ax, name in shown:
        ax.plot(past, observed.sel(statistic=name), "o-", color=OBSERVED, markersize=3, linewidth=0.8)
        fan(ax, future, summarise(derived[name]))
        if name in PERCENTILES:
            end = future[-1], float(derived[name][..., -1].median())
            ax.annotate(name, end, xytext=(5, 0), textcoords="offset points", va="center", fontsize=8.5)
    for ax, title in zip(axes, ("Percentiles of income", *titles.values()), strict=True):
        ax.set_title(title, fontsize=10)
    return figure


def _shapes(details: xr.Dataset) -> Figure:
    figure, (density, ecdf, lorenz) = panels(3, height=3)
    bins, p = Densities(details), np.r_[0, details["p"], 1]
    curves = [
        (
            f"{details['past'].values[-1]}, observed",
            details["observed_density"],
            details["observed_lorenz"],
            OBSERVED,
        )
    ]
    for at, colour in {0: FORECAST, details.sizes["time"] - 1: COLOURS[1]}.items():
        period = details.isel(time=at)
        curves.append(
            (str(period["time"].item()), period["density"], period["lorenz"].mean(["chain", "draw"]), colour)
        )
    for label, mass, curve, colour in curves:
        if mass.sum() > 0:
            drawn = np.where(details["drawn_bins"] | (colour != OBSERVED), 1, np.nan)
            incomes, heights = bins.density(mass.values / float(mass.sum()))
            density.plot(incomes, drawn * heights, color=colour, label=label, linewidth=1.3)
            ecdf.plot(
                np.exp(bins.edges[1:]), drawn * np.cumsum(mass) / mass.sum(), color=colour, linewidth=1.3
            )
            lorenz.plot(p, p - np.r_[0, curve, 1], color=colour, linewidth=1.3)
    for ax, title in ((density, "Density of log income"), (ecdf, "Share of households below")):
        money_axis(ax, bins.range)
        ax.set_title(title, fontsize=10)
    lorenz.set_title("Lorenz curve: gap to the diagonal", fontsize=10)
    lorenz.set_xlabel("share of households")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _change(details: xr.Dataset) -> Figure:
    figure, axes = panels(3, height=3)
    titles = {"p50": "Median income", "gini": "Gini coefficient", "poverty_rate": "Poverty rate"}
    parts = [part for part in ("incomes", "demography", "economy") if part in details["part"].values]
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        for part, colour in zip(parts, COLOURS, strict=False):
            summary = summarise(details["change"].sel(statistic=name, part=part))
            fan(
                ax,
                as_years(details["time"].values),
                summary,
                colour=colour,
                label=part if ax is axes[0] else None,
            )
        ax.axhline(0, color=OBSERVED, linewidth=0.8)
        ax.set_title(title, fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
