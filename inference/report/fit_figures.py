"""Figures that any fit has: fans, predictive checks, and traces with their ranks."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from data_adapters import limits, periods
from inference.results import mixing
from inference.results.diagnostics import judged
from inference.results.privacy import Privacy
from inference.results.run import Run
from models.entry import Fit, Forecast
from models.plotting import FORECAST, OBSERVED, fan, literal, panels
from models.summaries import summarise

Figures = Iterator[tuple[str, Figure]]
_SERIES, _JUDGED, _PARAMETERS, _RANK_BINS = 6, 3, 3, 10
_WIDE = 1.5


def fans(fit: Fit, forecast: Forecast) -> Figures:
    """For a family without figures of its own."""
    draws = forecast.draws
    keys = [dim for dim in draws.dims if dim not in ("chain", "draw", "time")]
    series = list(islice(product(*(draws[key].values for key in keys)), _SERIES))
    figure, axes = panels(len(series))
    for ax, labels in zip(axes, series, strict=True):
        chosen = dict(zip(keys, labels, strict=True))
        fan(ax, periods.as_years(draws["time"].values), summarise(draws.sel(chosen)))
        if "value" in fit.data and set(fit.data["value"].dims) == {*keys, "time"}:
            past = fit.data["value"].reindex({key: [label] for key, label in chosen.items()})[..., -40:]
            ax.plot(
                periods.as_years(past["time"].values), past.values.ravel(), ".-", color=OBSERVED, linewidth=1
            )
        ax.set_title(literal(", ".join(map(str, labels))), fontsize=10)
    yield "History, and the forecast's median with its 50, 80 and 90% bands.", figure


def pooled_fan(fit: Fit, forecast: Forecast) -> Figures:
    """In place of `fans` where the units are people: their mean, and the means of their own bands."""
    figure, [ax] = panels()
    summary = summarise(forecast.draws) if forecast.summary is None else forecast.summary
    fan(
        ax,
        periods.as_years(summary["time"].values),
        summary.mean([dim for dim in summary.dims if dim not in ("time", "summary")]),
    )
    past = fit.data["value"].mean("unit").where(fit.data["value"].count("unit") >= limits.FEWEST_SHOWN)[-40:]
    ax.plot(periods.as_years(past["time"].values), past, ".-", color=OBSERVED, linewidth=1)
    yield (
        "The mean over all units of their history, and of their own medians and 50, 80 and 90% bands.",
        figure,
    )


def predictive_checks(run: Run, fewest: int = 0) -> Figures:
    for name, replicates in islice(run.groups.get("posterior_predictive", {}).items(), 3):
        data = run.groups["observed_data"][name]
        known = np.isfinite(observed := data.to_numpy().ravel().astype(float))
        observed, replicated = (
            observed[known],
            replicates.to_numpy().reshape(-1, known.size)[:, known].astype(float),
        )
        yield (
            f"{name} beside data simulated from the fit. A band that misses zero marks a misfit.",
            _beside_replicates(str(name), observed, replicated, fewest),
        )
        later = _later_in_series(data[known]) if data.ndim == 1 else np.empty(0, int)
        if later.size and stats.iqr(replicated, nan_policy="omit") > _WIDE * stats.iqr(observed):
            seen, simulated = (each[..., later] - each[..., later - 1] for each in (observed, replicated))
            yield (
                "The same for changes within a series. They say more if the replicates draw each series' level afresh.",
                _beside_replicates(f"change of {name}", seen, simulated, fewest),
            )


def _later_in_series(data: xr.DataArray) -> np.ndarray:
    """The observations that follow one of their own series, by the label that changes least often."""
    labels = [each.to_numpy() for key, each in data.coords.items() if key not in data.dims and each.ndim]
    return max(
        (np.flatnonzero(each[1:] == each[:-1]) + 1 for each in labels), key=len, default=np.empty(0, int)
    )


def _beside_replicates(name: str, observed: np.ndarray, replicated: np.ndarray, fewest: int) -> Figure:
    """Nothing is drawn that rests on fewer observations than ``fewest``."""
    figure, (density, quantiles) = panels(2, height=3)
    tail = min(fewest / observed.size, 0.5)
    low, high = np.quantile(observed, [max(0.002, tail), 1 - max(0.002, tail)]) + np.array([-0.5, 0.5]) * (
        observed.std() or 1
    )
    edges = np.linspace(low, high, int(np.clip(observed.size**0.5, 10, 50)))
    if (observed == observed.round()).all():
        # Bins with unequal numbers of whole values would look like peaks.
        step = np.ceil(edges[1] - edges[0])
        edges = np.arange(max(np.floor(low), observed.min()) - 0.5, high + step, step)
    centres = (edges[1:] + edges[:-1]) / 2
    for index, values in enumerate([*replicated[:: max(1, len(replicated) // 30)], observed][::-1]):
        style: dict = {"color": FORECAST, "alpha": 0.2} if index else {"color": OBSERVED, "zorder": 3}
        label = {0: "observed", 1: "replicates"}.get(index)
        counts = np.histogram(values, edges)[0]
        shares = np.where(index or (counts >= fewest), counts / values.size, np.nan)
        density.plot(centres, shares, label=label, linewidth=1.2, **style)
    density.set(xlabel=literal(name), ylabel="share")
    density.legend(frameon=False)
    levels = np.linspace(max(0.01, tail), 1 - max(0.01, tail), 50)
    seen, simulated = np.quantile(observed, levels), np.nanquantile(replicated, levels, axis=1)
    gaps = xr.DataArray((simulated - seen[:, None])[None], dims=("chain", "level", "draw"))
    fan(quantiles, 100 * levels, summarise(gaps))
    quantiles.axhline(0, color=OBSERVED, linewidth=1)
    quantiles.set(xlabel="percentile", ylabel="replicated less observed")
    return figure


def traces(run: Run) -> Figures:
    posterior = run.groups["posterior"]
    quantities, monitored = judged(run.groups, run.forecast), run.settings.choice.entry.monitored
    personal = Privacy(run).variables
    posterior = posterior.drop_vars(personal, errors="ignore")
    rows = [row for row in run.verdict.quantities if row["quantity"] not in personal]
    slowest = sorted(rows, key=lambda row: row["ess_bulk"])[:_JUDGED]
    # A verdict that an earlier release stored names quantities that are no longer judged.
    keys = [key for row in slowest if (key := (row.get("kind"), row["quantity"])) in quantities]
    shown = {key[1]: quantities[key] for key in keys} | {
        name: posterior[name] for name in monitored if name in posterior
    }
    shown |= dict(
        islice(((str(k), v) for k, v in posterior.items() if k not in shown and v.size), _PARAMETERS)
    )
    if not shown:
        return
    figure, axes = panels(2 * len(shown), columns=2, height=1.5)
    for draws, trace, rank in zip(shown.values(), axes[::2], axes[1::2], strict=True):
        values, label = _most_split(draws)
        ranks = (stats.rankdata(values).reshape(values.shape) - 0.5) / values.size
        for chain, own in zip(values, ranks, strict=True):
            trace.plot(chain, linewidth=0.4, alpha=0.8)
            rank.stairs(
                np.histogram(own, _RANK_BINS, (0, 1))[0] / own.size,
                np.linspace(0, 1, _RANK_BINS + 1),
                baseline=None,
            )
        rank.axhline(1 / _RANK_BINS, color=OBSERVED, linewidth=0.8, linestyle=":")
        rank.set_ylim(0, max(2 / _RANK_BINS, rank.get_ylim()[1]))
        trace.set_title(literal(label), fontsize=9, loc="left")
    axes[-2].set_xlabel("draw")
    axes[-1].set_xlabel("rank among all chains")
    yield (
        "Traces and rank plots, a colour a chain, for the element on which chains differ most. Ranks should be flat.",
        figure,
    )


def _most_split(draws: xr.DataArray) -> tuple[np.ndarray, str]:
    values = mixing.flat(draws)
    with np.errstate(all="ignore"):
        at = int(np.nan_to_num(values.mean(axis=1).var(axis=0) / values.var(axis=(0, 1)), nan=-1).argmax())
    return values[..., at], mixing.label(draws, at)
