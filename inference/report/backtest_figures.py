"""Figures of a backtest: errors by model and horizon, and calibration."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from data_adapters import periods
from inference.report import distribution_figures
from inference.results import scores
from inference.results.backtest import Backtest
from models.plotting import COLOURS, FORECAST, OBSERVED, literal, panels

_METRICS = {"crps": "CRPS", "rmsfe": "RMSFE", "cover80": "Coverage of 80% intervals"}


def figures(backtest: Backtest) -> Iterator[tuple[str, Figure]]:
    yield (
        "Scores by model and horizon. Lower is better; coverage should lie on the dotted line.",
        _errors(backtest, "all"),
    )
    shares = scores.calibration(backtest.windows)
    figure, axes = panels(len(shares), height=2, sharey=True)
    for ax, (model, own) in zip(axes, shares.iterrows(), strict=True):
        ax.bar((np.arange(own.size) + 0.5) / own.size, own, 0.92 / own.size, color=FORECAST, alpha=0.7)
        ax.axhline(1 / own.size, color=OBSERVED, linestyle=":")
        ax.set_title(literal(model), fontsize=8.5)
    caption = (
        "Calibration: where outcomes fell in their forecasts. Flat is right, a U too narrow, a hump too wide."
    )
    yield caption, figure
    if (backtest.windows["segment"] == "distribution").any() and backtest.further:
        yield (
            "The same scores for the distribution's statistics, relative to their outcomes.",
            _errors(backtest, "distribution"),
        )
    if "weights" in backtest.further:
        yield "The weights of the model stacked, from the outcomes known at each origin.", _weights(backtest)
    best = backtest.ranking.groupby("model")["rank"].mean().sort_values().index.tolist()
    yield from distribution_figures.figures(backtest.further, best)


def _errors(backtest: Backtest, segment: str) -> Figure:
    table = backtest.wide()
    overall = table[table["segment"] == segment]
    models = overall.groupby("model", sort=False)
    single = overall["horizon"].nunique() == 1
    figure, axes = panels(3, height=max(1.6, 0.3 * len(models)) if single else 3.2, sharey=single)
    for ax, (metric, title) in zip(axes, _METRICS.items(), strict=True):
        for index, (model, own) in enumerate(models):
            style: dict = {"color": COLOURS[index % len(COLOURS)], "marker": "os^"[index // len(COLOURS) % 3]}
            if single:
                ax.plot(own[metric], [literal(model)], **style)
            else:
                ax.plot(own["horizon"], own[metric], markersize=4, label=literal(model), **style)
        if single:
            ax.set_ylim(len(models) - 0.5, -0.5)
        else:
            ax.set_xlabel("horizon")
            ax.locator_params(axis="x", integer=True)
        ax.set_title(title, fontsize=10)
    (axes[-1].axvline if single else axes[-1].axhline)(0.8, color=OBSERVED, linestyle=":")
    if not single:
        figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=3, frameon=False, fontsize=8.5)
    return figure


def _weights(backtest: Backtest) -> Figure:
    table = backtest.further["weights"].pivot_table("weight", "origin", "model", fill_value=0, sort=False)
    figure, [ax] = panels()
    ax.stackplot(periods.as_years(table.index), table.T, labels=list(map(literal, table.columns)), alpha=0.85)
    ax.set(ylim=(0, 1), xmargin=0, xlabel="origin")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5)
    return figure
