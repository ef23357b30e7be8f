"""Figures of a backtest's cross-sections: their statistics and their distribution functions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from data_adapters.periods import as_years
from inference.report.labels import legend_below
from models.plotting import COLOURS, OBSERVED, literal, panels

_MOST_MODELS = 4


def figures(
    tables: dict[str, pd.DataFrame], best: list[str], colours: dict[str, str]
) -> Iterator[tuple[str, Figure]]:
    """``best`` ranks the models."""
    if (table := tables.get("distribution_backtest")) is None:
        return
    models = [
        model for model in table["model"].unique() if model in (best or list(table["model"]))[:_MOST_MODELS]
    ]
    colours = {model: colours.get(model, COLOURS[at]) for at, model in enumerate(models)}
    some = f" Only the best {len(models)} models are shown." if table["model"].nunique() > len(models) else ""
    for horizon in dict.fromkeys([table["horizon"].min(), table["horizon"].max()]):
        caption = (
            f"The distribution {horizon} period(s) ahead: outcomes (black), and forecasts with 80% intervals."
        )
        yield caption + some, _statistics(table[table["horizon"] == horizon], colours)
    if (ecdf := tables.get("ecdf_backtest")) is not None and len(ecdf):
        yield (
            "Share of households below each income: outcomes (black), forecasts, and their gap." + some,
            _ecdf(ecdf, colours),
        )


def _statistics(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    statistics, times = table.groupby("statistic", sort=False), np.unique(as_years(table["time"]))
    figure, axes = panels(len(statistics), columns=4, height=2.3, sharex=True)
    gap = np.diff(times).min() if times.size > 1 else 1
    for ax, (name, rows) in zip(axes, statistics, strict=True):
        for at, (model, colour) in enumerate(colours.items()):
            own = rows[rows["model"] == model]
            x = as_years(own["time"]) + gap * 0.6 * ((at + 0.5) / len(colours) - 0.5) if len(own) else []
            ax.vlines(x, own["q10"], own["q90"], colour, linewidth=1.6)
            ax.plot(x, own["q50"], ".", color=colour, label=literal(model))
        outcomes = rows.drop_duplicates("time")
        years = as_years(outcomes["time"])
        ax.hlines(outcomes["actual"], years - 0.42 * gap, years + 0.42 * gap, OBSERVED, linewidth=1.2)
        ax.set_title(str(name), fontsize=10)
        if times.size < 4:
            ax.set_xticks(years, [str(time) for time in outcomes["time"]])
    legend_below(figure, axes[0].lines, 2)
    return figure


def _ecdf(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    """For the last period that was forecast, from its earliest origin."""
    table = table[table["time"] == max(table["time"])]
    table = table[table["origin"] == min(table["origin"])]
    figure, (shares, gaps) = panels(2, height=3.2)
    for model, colour in colours.items():
        own = table[table["model"] == model]
        shares.plot(own["value"], own["forecast"], color=colour, linewidth=1.3, label=literal(model))
        gaps.plot(own["value"], own["forecast"] - own["actual"], color=colour, linewidth=1.3)
    legend_below(figure, list(shares.lines), 2)
    outcomes = table.drop_duplicates("value").sort_values("value")
    shares.plot(outcomes["value"], outcomes["actual"], color=OBSERVED, linewidth=1)
    gaps.axhline(0, color=OBSERVED, linewidth=0.8)
    titles = f"{table['time'].iloc[0]}, from {table['origin'].iloc[0]}", "Forecast less outcome"
    for ax, title in zip((shares, gaps), titles, strict=True):
        ax.set(xscale="log", xlabel="income")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.set_title(title, fontsize=10)
    return figure
