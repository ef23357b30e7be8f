"""Figures of several fits side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from data_adapters import periods
from inference.report.labels import legend_below
from inference.results.comparison import Comparison
from inference.results.privacy import Privacy
from models.plotting import COLOURS, literal, panels

_MOST_PANELS = 12


def figures(comparison: Comparison) -> Iterator[tuple[str, Figure]]:
    colours = {label: COLOURS[at % len(COLOURS)] for at, label in enumerate(comparison.results)}
    if len(shown := Privacy(*comparison.results.values()).table(comparison.tables["forecasts"])):
        yield "Forecasts: medians with their 80% intervals.", _forecasts(shown, colours)
    if all(own := [run.settings.family.side_by_side for run in comparison.results.values()]):
        yield from own[0]({label: (run.fit, run.forecast) for label, run in comparison.results.items()})
    if (table := comparison.tables.get("parameters")) is not None:
        yield "Parameters: medians with their 95% intervals.", _parameters(table, colours)


def _forecasts(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    keys = [
        name
        for name in table.columns[: table.columns.get_loc("mean")]
        if name not in ("run", "time", "horizon")
    ]
    table = table.assign(year=periods.as_years(table["time"].to_numpy()))
    series = table.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, table.index)
    # First those that most runs have, and among them each run's first.
    ranks = pd.DataFrame({"series": series, "run": table["run"]}).drop_duplicates()
    ranks = (
        ranks.assign(place=ranks.groupby("run").cumcount()).groupby("series")["place"].agg(["size", "min"])
    )
    shown = ranks.sort_values(["size", "min"], ascending=[False, True], kind="stable").index[:_MOST_PANELS]
    figure, axes = panels(shown.size, columns=4, height=1.8 if shown.size > 4 else 2.8)
    for ax, number in zip(axes, shown, strict=True):
        for label, own in (rows := table[series == number]).groupby("run", sort=False):
            colour = colours[str(label)]
            if len(own) == 1:
                aside = own["year"] + (list(colours).index(str(label)) - (len(colours) - 1) / 2) / 20
                ax.vlines(aside, own["q10"], own["q90"], color=colour)
                ax.plot(aside, own["q50"], "o", color=colour, markersize=4)
                ax.set_xticks(own["year"], own["time"])
                ax.margins(x=0.5)
            else:
                ax.fill_between(own["year"], own["q10"], own["q90"], color=colour, alpha=0.12, linewidth=0)
                ax.plot(own["year"], own["q50"], color=colour)
        ax.set_title(literal(", ".join(map(str, rows[keys].iloc[0]))), fontsize=9)
    return _with_legend(figure, colours)


def _parameters(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    groups = list(table.groupby("parameter", sort=False))[: 2 * _MOST_PANELS]
    figure, axes = panels(len(groups), columns=4, height=0.7 + 0.18 * len(colours))
    for ax, (name, own) in zip(axes, groups, strict=True):
        places, shades = [list(colours).index(label) for label in own["run"]], own["run"].map(colours)
        ax.hlines(places, own["q025"], own["q975"], colors=shades)
        ax.scatter(own["q50"], places, s=14, c=shades)
        ax.set(ylim=np.array([len(colours), 0]) - 0.5, yticks=[])
        ax.set_title(literal(name), fontsize=9)
    return _with_legend(figure, colours)


def _with_legend(figure: Figure, colours: dict[str, str]) -> Figure:
    handles = [Line2D([], [], color=colour, label=literal(label)) for label, colour in colours.items()]
    legend_below(figure, handles, 4)
    return figure
