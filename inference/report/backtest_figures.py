"""Figures of a backtest: errors by model and horizon, and calibration."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from data_adapters import periods
from inference.config.settings import STACKED
from inference.report import distribution_figures
from inference.report.labels import legend_below
from inference.results import scores
from inference.results.backtest import Backtest
from models.plotting import COLOURS, FORECAST, OBSERVED, literal, panels

_METRICS = {"crps": "CRPS", "rmsfe": "RMSFE", "cover80": "80% coverage"}
_FEWEST, _MOST_PANELS = 5, 16
_SEE_THROUGH = (0, (2, 3))
"""The stacked model often lies on the best one."""


def figures(backtest: Backtest) -> Iterator[tuple[str, Figure]]:
    yield (
        "Scores by model and horizon. Lower is better; coverage should lie on the dotted line.",
        _errors(backtest, "all"),
    )
    if (years := backtest.tables["years"])["year"].nunique() > 1:
        yield (
            "Scores by the year of the origin, as means over the horizons.",
            _years(years, _colours(backtest)),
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
    for segment, what in (
        ("households", "counts of households"),
        ("population", "population by sex and age"),
    ):
        if "counts_backtest" in backtest.further and (backtest.windows["segment"] == segment).any():
            yield f"The same scores for the {what}, relative to the outcomes.", _errors(backtest, segment)
    if "weights" in backtest.further:
        yield "The weights of the model stacked, from the outcomes known at each origin.", _weights(backtest)
    best = backtest.ranking.groupby("model")["rank"].mean().sort_values().index.tolist()
    if len(colours := _colours(backtest)) > len(COLOURS):
        # The few that the last figures show must differ.
        colours = dict(zip(best, cycle(COLOURS)))
    by = backtest.settings.family.scoring.by
    if by and backtest.windows["segment"].nunique() >= _FEWEST:
        yield "The spread of scores over countries or regions, at the first horizon.", _boxes(backtest)
    keys = backtest.forecasts.columns[2 : backtest.forecasts.columns.get_loc("time")].tolist()
    if keys == [by] and backtest.windows["origin"].nunique() >= _FEWEST:
        caption = "Outcomes, and the best models' mean forecasts at the first horizon. The band is the best one's 80% interval."
        yield caption, _over_time(backtest.forecasts, keys[0], {model: colours[model] for model in best[:3]})
    yield from distribution_figures.figures(backtest.further, best, colours)


def _colours(backtest: Backtest) -> dict[str, str]:
    """The same in every figure."""
    return dict(zip(backtest.wide()["model"].unique(), cycle(COLOURS)))


def _errors(backtest: Backtest, segment: str) -> Figure:
    table = backtest.wide()
    overall = table[table["segment"] == segment]
    models = overall.groupby("model", sort=False)
    single, colours = overall["horizon"].nunique() == 1, _colours(backtest)
    figure, axes = panels(3, height=max(1.6, 0.3 * len(models)) if single else 3.2, sharey=single)
    for ax, (metric, title) in zip(axes, _METRICS.items(), strict=True):
        for index, (model, own) in enumerate(models):
            style: dict = {"color": colours[str(model)], "marker": "os^"[index // len(COLOURS) % 3]}
            if model == STACKED:
                style |= {"linestyle": _SEE_THROUGH, "markerfacecolor": "none"}
            if single:
                ax.plot(own[metric], [literal(model)], **style)
            else:
                ax.plot(own["horizon"], own[metric], markersize=4, label=literal(model), **style)
        if single:
            ax.set_ylim(len(models) - 0.5, -0.5)
            ax.locator_params(axis="x", nbins=3, min_n_ticks=2)
        else:
            ax.set_xlabel("horizon")
            ax.locator_params(axis="x", integer=True, min_n_ticks=2)
        ax.set_title(title, fontsize=10)
    (axes[-1].axvline if single else axes[-1].axhline)(0.8, color=OBSERVED, linestyle=":")
    if not single:
        legend_below(figure, axes[0].lines, 3)
    return figure


def _years(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    figure, axes = panels(2, columns=1, height=2.2, sharex=True)
    for ax, metric in zip(axes, ("rmsfe", "cover80"), strict=True):
        for model, own in table.groupby("model", sort=False):
            style: dict = {
                "color": colours[str(model)],
                "linestyle": _SEE_THROUGH if model == STACKED else "-",
            }
            ax.plot(own["year"], own[metric], marker="o", markersize=3, label=literal(model), **style)
        ax.set_title(_METRICS[metric], fontsize=10)
    axes[0].set_ylim(bottom=0)
    axes[1].axhline(0.8, color=OBSERVED, linestyle=":")
    axes[1].locator_params(axis="x", integer=True)
    legend_below(figure, axes[0].lines, 3)
    return figure


def _weights(backtest: Backtest) -> Figure:
    table = backtest.further["weights"].pivot_table("weight", "origin", "model", fill_value=0, sort=False)
    figure, [ax] = panels()
    labels, colours = (
        list(map(literal, table.columns)),
        table.columns.map(_colours(backtest)).fillna(OBSERVED),
    )
    areas = ax.stackplot(periods.as_years(table.index), table.T, labels=labels, colors=colours, alpha=0.85)
    ax.set(ylim=(0, 1), xmargin=0, xlabel="origin")
    ax.locator_params(axis="x", integer=True)
    legend_below(figure, areas, 3)
    return figure


def _boxes(backtest: Backtest) -> Figure:
    table = backtest.wide(by_label=True)
    models = table[table["horizon"] == table["horizon"].min()].groupby("model", sort=False)
    metrics = ["crps", *(("kld", "jsd") if "kld" in table else ("rmsfe", "interval80"))]
    figure, axes = panels(3, height=max(1.6, 0.35 * len(models)), sharey=True)
    for ax, metric in zip(axes, metrics, strict=True):
        ax.boxplot(
            [own[metric].dropna() for _, own in models],
            orientation="horizontal",
            widths=0.6,
            medianprops={"color": COLOURS[1]},
            flierprops={"markersize": 3},
        )
        ax.set_title(_METRICS.get(metric, metric), fontsize=10)
        ax.locator_params(axis="x", nbins=4)
    axes[0].set_yticks(np.arange(len(models)) + 1, [literal(model) for model, _ in models])
    axes[0].invert_yaxis()
    return figure


def _over_time(forecasts: pd.DataFrame, key: str, colours: dict[str, str]) -> Figure:
    """``colours`` has the best model first."""
    first = forecasts[forecasts["horizon"] == forecasts["horizon"].min()]
    series = list(first.assign(year=periods.as_years(first["time"].to_numpy())).groupby(key, sort=False))
    figure, axes = panels(
        min(len(series), _MOST_PANELS), columns=2, height=1.6 if len(series) > 2 else 3, sharex=True
    )
    for ax, (label, table) in zip(axes, series, strict=False):
        outcomes = table.drop_duplicates("year").sort_values("year")
        ax.plot(outcomes["year"], outcomes["actual"], color=OBSERVED, linewidth=1.3, label="outcome")
        for rank, (model, colour) in enumerate(colours.items()):
            own = table[table["model"] == model]
            dashes = _SEE_THROUGH if model == STACKED else "-"
            ax.plot(
                own["year"], own["mean"], color=colour, linewidth=1, linestyle=dashes, label=literal(model)
            )
            if not rank:
                ax.fill_between(own["year"], own["q10"], own["q90"], color=colour, alpha=0.2, linewidth=0)
        ax.set_title(literal(label), fontsize=9)
    legend_below(figure, axes[0].lines, 4)
    return figure
