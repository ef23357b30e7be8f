"""One forecast from several fits, mixed by the weights of a backtest."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import InputError
from data_adapters.errors import listing
from inference.config.catalogue import UNWRITTEN, Choice
from inference.config.settings import STACKED
from inference.results.backtest import Backtest
from inference.results.diagnostics import Verdict
from inference.results.mixtures import mixture
from inference.results.run import Run
from models.entry import Entry, Forecast, ModelOptions
from models.summaries import summarise, summary_table

_NO_MODEL = "this run is a mixture of fits; forecast from those again"
_NEGLIGIBLE = 0.005


def weights_for(runs: Sequence[Run], backtest: Any) -> pd.DataFrame:
    """``model,weight``, with a row for each run."""
    if not isinstance(backtest, Backtest) or "weights" not in backtest.further:
        raise InputError("weights= needs a backtest that was run with backtest.combine=true")
    table = backtest.further["weights"]
    final = table[table["origin"] == table["origin"].iloc[-1]].set_index("model")["weight"]
    labels = [_label_in(backtest, run) for run in runs]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"two of the fits are {twice[0]}; give each model once")
    if len(lacking := final.drop(labels, errors="ignore").loc[lambda each: each > _NEGLIGIBLE]):
        raise InputError(
            f"the backtest gives {lacking.index[0]} a weight of {lacking.iloc[0]:.2f}; add a fit of it to the runs"
        )
    weights = final.reindex(labels, fill_value=0)
    return (weights / weights.sum()).rename_axis("model").reset_index()


def _label_in(backtest: Backtest, run: Run) -> str:
    """A fit has settled the options that the backtest left to the data."""
    own, tried = run.settings.choice, backtest.settings.choices

    def is_same(other: Choice) -> bool:
        settled = own.entry.settle(run.data, other.options) if own.entry.settle else other.options
        return own.options.model_dump() == settled.model_dump()

    if not (named := [each for each in tried if each.entry.name == own.entry.name]):
        raise InputError(
            f"the backtest has no weight for {own.label}; it has {listing(each.label for each in tried)}"
        )
    if not (same := [each for each in named if each.absent or is_same(each)]):
        raise InputError(
            f"the fit of {own.label} has other options than the backtest's {named[0].label}; refit it with those"
        )
    return next((each.label for each in same if each.label == own.label), same[0].label)


def combined(runs: Sequence[Run], table: pd.DataFrame) -> Run:
    first, weights = runs[0], table["weight"].to_numpy()
    forecasts = [run.forecast for run in runs]
    for run in runs[1:]:
        for dim, labels in first.forecast.draws.indexes.items():
            if dim not in ("chain", "draw") and not labels.equals(run.forecast.draws.indexes.get(dim)):
                raise InputError(
                    f"{first.settings.choice.label} and {run.settings.choice.label} differ in the {dim} of their "
                    "forecasts; fit them to the same data"
                )
    shared = [
        name for name in forecasts[0].derived or () if all(name in (each.derived or ()) for each in forecasts)
    ]
    derived = _derived(forecasts, [name for name in shared if name != "forecast"], weights)
    notes = list(dict.fromkeys(note for each in forecasts for note in each.notes))
    has_mean = all(each.has_mean for each, weight in zip(forecasts, weights, strict=True) if weight)
    forecast = Forecast(
        mixture([each.draws for each in forecasts], weights), derived, has_mean=has_mean, notes=notes
    )
    # `Run.tables` makes the forecast's table; it stands here to be the headline.
    tables = {"forecast": pd.DataFrame(), "weights": table, **_statistics(derived)}
    family = replace(first.settings.family, tables=lambda *_: tables, figures=None)
    entry = Entry(STACKED, f"A mixture of {listing(table['model'], 20)}", family, _refuse)
    general = first.settings.general
    general = general.model_copy(update={"weights": general.weights or UNWRITTEN})
    settings = replace(
        first.settings, general=general, choices=(Choice(STACKED, STACKED, entry, ModelOptions(), _NO_MODEL),)
    )
    warnings = list(dict.fromkeys(each for run in runs for each in run.record["warnings"]))
    seconds = {"forecast": round(sum(run.record["seconds"]["forecast"] for run in runs), 2)}
    record = {"plan": [], "seconds": seconds, "warnings": warnings, "verdict": asdict(_verdict(runs, table))}
    return Run(settings, first.data, {"observed_data": first.data}, first.request, forecast, record)


def _refuse(*_: Any) -> NoReturn:
    raise InputError(_NO_MODEL)


def _derived(forecasts: Sequence[Any], names: list[Any], weights: np.ndarray) -> xr.Dataset | None:
    return (
        xr.Dataset({name: mixture([each.derived[name] for each in forecasts], weights) for name in names})
        or None
    )


def _statistics(derived: xr.Dataset | None) -> dict[str, pd.DataFrame]:
    """A table for each set of dimensions."""
    groups: dict[str, dict[Any, xr.DataArray]] = {}
    for name, draws in (derived or {}).items():
        stem = "_by_".join(["statistics", *(str(dim) for dim in draws.dims[2:] if dim != "time")])
        groups.setdefault(stem, {})[name] = draws
    return {
        stem: summary_table(summarise(xr.Dataset(own).to_dataarray("statistic")))
        for stem, own in groups.items()
    }


def _verdict(runs: Sequence[Run], table: pd.DataFrame) -> Verdict:
    """That of the worst fit that has weight."""
    used = [
        (run.verdict, *row)
        for run, row in zip(runs, table.itertuples(index=False), strict=True)
        if row.weight
    ]
    used.sort(key=lambda each: [False, True, None].index(each[0].converged))
    lines = [f"{label}, with the weight {weight:.2f}. {verdict.lines[0]}" for verdict, label, weight in used]
    return Verdict(used[0][0].converged, lines, outcome=used[0][0].outcome)
