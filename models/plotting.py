"""The look that all figures share. Figures are made without pyplot, so they need no screen and no closing."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#332288")
FORECAST = COLOURS[0]
OBSERVED = "#222222"
_BANDS = (("q05", "q95", 0.14), ("q10", "q90", 0.18), ("q25", "q75", 0.26))


def panels(
    count: int = 1, *, columns: int = 3, height: float = 2.6, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of ``count`` axes in rows of ``height`` inches. ``shared`` takes sharex and sharey."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(9.5, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color("#999999")
        ax.grid(color="#ececec", linewidth=0.7)
        ax.set_axisbelow(True)
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(labelsize=8.5, color="#999999")
        # Whole numbers wherever three are in view, as half a year makes a poor label.
        ax.locator_params(axis="x", nbins=12 // columns + 1, steps=[1, 2, 5, 10], integer=True, min_n_ticks=3)
    return figure, axes[:count]


def fan(
    ax: Axes, x: ArrayLike, summary: xr.DataArray, *, colour: str = FORECAST, label: str | None = None
) -> None:
    """The median with its 50, 80 and 90% bands, from `models.summaries.summarise` along one other dimension."""
    x = np.atleast_1d(x)
    quantile = {
        name: summary.sel(summary=name).to_numpy().reshape(x.shape) for name in summary["summary"].values
    }
    for low, high, alpha in _BANDS:
        if x.size == 1:
            ax.vlines(x, quantile[low], quantile[high], color=colour, alpha=alpha, linewidth=10)
        else:
            ax.fill_between(x, quantile[low], quantile[high], color=colour, alpha=alpha, linewidth=0)
    ax.plot(x, quantile["q50"], color=colour, linewidth=1.6, marker="o" if x.size == 1 else None, label=label)


def log_scale(ax: Axes) -> None:
    """On the vertical axis, with plain numbers at 1, 2 and 5."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high > 3 * low:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 3000 * low else (1,)))
    else:
        ax.yaxis.set_major_locator(ticker.AutoLocator())
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def literal(label: object) -> str:
    """A user's label for a title, tick or legend: ``$`` starts no formula and a leading ``_`` hides nothing."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
