"""The tables of docs/gdp.md."""

import numpy as np

from results.pages import Cell, Filler
from results.runs import by_horizon, headline, score, table


def _by_origins(run: str) -> Filler:
    """Rows are labelled by the years of their origins, as in ``2020–21``."""

    def fill(cell: Cell) -> float | None:
        if cell.column == "model":
            return None
        rows, first, last = table(run, "windows"), int(cell.label[:4]), 2000 + int(cell.label[-2:])
        rows = rows[
            (rows["model"] == cell.row["model"]) & rows["origin"].str[:4].astype(int).between(first, last)
        ]
        if cell.column == "worst error":
            return float(np.sqrt(rows["msfe"].max()))
        means = rows.groupby(["horizon", "segment"])[["msfe", "crps", "cover80"]].mean()
        if cell.column.startswith("RMSFE"):
            return float(np.sqrt(means["msfe"][int(cell.column[-1])]).mean())
        return float(means[{"CRPS": "crps", "80% cover": "cover80"}[cell.column]].mean())

    return fill


def _overall(run: str) -> Filler:
    return lambda cell: (
        by_horizon(run)(cell) if cell.column[-1].isdigit() else score(run, cell.label, cell.column)
    )


def _by_country(metric: str) -> Filler:
    return lambda cell: score("thesis", cell.column, metric, segment=cell.label)


TABLES = {
    "defaults": _overall("defaults"),
    "defaults-by-period": _by_origins("defaults"),
    "pandemic": _by_origins("pandemic"),
    "real-time": _by_origins("real-time"),
    "thesis": _overall("thesis"),
    "thesis-by-period": _by_origins("thesis"),
    "countries-rmsfe": _by_country("rmsfe"),
    "countries-mafe": _by_country("mafe"),
    "headlines": headline("gdp", "real-time"),
}
