"""The tables of docs/gdp.md."""

import numpy as np
import pandas as pd

from results.pages import Cell, Filler
from results.runs import by_horizon, headline, score, table


def real_time(model: str, metric: str, horizon: int | None, pandemic: bool) -> float:
    """Without the pandemic, a forecast counts if neither its origin nor its target is in 2020 or 2021."""
    rows = table("real-time", "windows")
    rows = rows[(rows["model"] == model) & (rows["horizon"] == (horizon or rows["horizon"]))]
    if not pandemic:
        origins = pd.PeriodIndex(rows["origin"], freq="Q")
        targets = origins + rows["horizon"].to_numpy()
        rows = rows[~(origins.year.isin([2020, 2021]) | targets.year.isin([2020, 2021]))]
    means = rows.groupby(["segment", "horizon"])[
        {"RMSFE": "msfe", "CRPS": "crps", "80% cover": "cover80"}[metric]
    ].mean()
    return float((np.sqrt(means) if metric == "RMSFE" else means).mean())


def _real_time(cell: Cell) -> float | None:
    if cell.column == "model":
        return None
    metric, _, horizon = (
        cell.column.partition(" ") if cell.column.startswith("RMSFE") else (cell.column, "", "")
    )
    return real_time(cell.row["model"], metric, int(horizon) if horizon else None, cell.label == "all")


def _overall(run: str) -> Filler:
    return lambda cell: (
        by_horizon(run)(cell) if cell.column[-1].isdigit() else score(run, cell.label, cell.column)
    )


def _by_country(metric: str) -> Filler:
    return lambda cell: score("thesis", cell.column, metric, segment=cell.label)


TABLES = {
    "defaults": _overall("defaults"),
    "real-time": _real_time,
    "thesis": _overall("thesis"),
    "countries-rmsfe": _by_country("rmsfe"),
    "countries-mafe": _by_country("mafe"),
    "headlines": headline("gdp", "real-time"),
}
