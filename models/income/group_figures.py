"""Figures of the groups, and of what policies and scenarios change."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_adapters import limits
from data_adapters.periods import as_years
from models.plotting import COLOURS, FORECAST, OBSERVED, fan, literal, panels
from models.summaries import summarise

_MOST_GROUPS, _MOST_SCENARIOS = 40, 6
_DIFFERENCES = {
    "p50": "Median income",
    "gini": "Gini index",
    "poverty_rate": "Poverty rate",
    "anchored_poverty_rate": "Anchored poverty rate",
}


def figures(details: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    last = details.isel(time=-1)
    if "group" in last.dims:
        last = last.isel(group=np.flatnonzero(last["group_count"] >= limits.FEWEST_SHOWN)[:_MOST_GROUPS])
    when = last["time"].item()
    if last.sizes.get("group"):
        yield f"By group: the last wave (black), and {when} with 50 and 80% intervals.", _groups(last)
    if "scenarios" in details:
        some = {"scenario": slice(_MOST_SCENARIOS)}
        yield "Each scenario less the baseline, with 50, 80 and 90% bands.", _differences(details.isel(some))
        caption = (
            f"Who gains and loses in {when}, with 50 and 80% intervals. Fifths are of the baseline's incomes."
        )
        yield caption, _gains(last.isel(some))


def _groups(last: xr.Dataset) -> Figure:
    titles = {"share": "Share of the population", "p50": "Median income", "poverty_rate": "Poverty rate"}
    figure, axes = _rows(len(titles), _names(last))
    observed = last["observed_groups"].where(last["observed_group_count"] >= limits.FEWEST_SHOWN)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        _intervals(ax, last["groups"].sel(group_statistic=name), FORECAST)
        ax.plot(
            observed.sel(group_statistic=name),
            range(last.sizes["group"]),
            "D",
            color=OBSERVED,
            markersize=3.5,
        )
        ax.set_title(title, fontsize=10)
        if name != "p50":
            ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
            ax.set_xlim(left=0)
    return figure


def _differences(details: xr.Dataset) -> Figure:
    figure, axes = panels(len(_DIFFERENCES), columns=4, height=2.9)
    for ax, (name, title) in zip(axes, _DIFFERENCES.items(), strict=True):
        points = 100 if "rate" in name else 1
        for scenario, colour in zip(details["scenario"].values, COLOURS, strict=False):
            summary = summarise(points * details["scenarios"].sel(scenario=scenario, difference=name))
            label = literal(scenario) if ax is axes[0] else None
            fan(ax, as_years(details["time"].values), summary, colour=colour, label=label)
        ax.axhline(0, color=OBSERVED, linewidth=0.8)
        ax.set_title(title + ", points" * (points > 1), fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _gains(last: xr.Dataset) -> Figure:
    titles = {"relative_gain": "Change in income", "winners": "Winners", "losers": "Losers"}
    names = ["poorest fifth", "second fifth", "middle fifth", "fourth fifth", "richest fifth", *_names(last)]
    count = last.sizes["scenario"]
    figure, axes = _rows(len(titles), names, 0.14 + 0.07 * count)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        parts = [last["scenario_fifths"].sel(effect=name).values]
        parts += [last["scenario_groups"].sel(difference=name).values] if "scenario_groups" in last else []
        draws = xr.DataArray(np.concatenate(parts, axis=-1), dims=("chain", "draw", "scenario", "row"))
        for at, scenario in enumerate(last["scenario"].values):
            label = literal(scenario) if ax is axes[0] else None
            _intervals(ax, draws[:, :, at], COLOURS[at], 0.75 * ((at + 0.5) / count - 0.5), label)
        ax.axvline(0, color=OBSERVED, linewidth=0.8)
        ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
        ax.set_title(title, fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _names(last: xr.Dataset) -> list[str]:
    pairs = zip(last["by"].values, last["label"].values, strict=True) if "group" in last.dims else ()
    return [f"{by}: {label}" for by, label in pairs]


def _rows(count: int, names: list[str], height: float = 0.24) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(count, height=0.8 + height * len(names), sharey=True)
    axes[0].set_yticks(range(len(names)), [literal(name[:32]) for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    for ax in axes:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, axes


def _intervals(
    ax: Axes, draws: xr.DataArray, colour: str, offset: float = 0, label: str | None = None
) -> None:
    summary = summarise(draws).to_dataset("summary")
    rows = np.arange(summary["q50"].size) + offset
    ax.hlines(rows, summary["q10"], summary["q90"], colour, linewidth=1)
    ax.hlines(rows, summary["q25"], summary["q75"], colour, linewidth=3)
    ax.plot(summary["q50"], rows, "o", color=colour, markersize=4, label=label)
