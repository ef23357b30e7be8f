"""The tables of the runs that the manual's commands write."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from results.pages import ROOT, Cell, Filler

_METRICS = {"80% cover": "cover80", "95% cover": "cover95"}


@cache
def table(run: str, stem: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "runs/results" / run / f"{stem}.csv", keep_default_na=False, na_values="")


def score(run: str, model: str, metric: str, horizon: int | None = None, segment: str = "all") -> float:
    """Without a horizon, the mean over all."""
    scores = table(run, "scores").set_index(["model", "metric", "segment", "horizon"])["value"].sort_index()
    own = scores[model, _METRICS.get(metric, metric.lower()), segment]
    return float(own.mean() if horizon is None else own[horizon])


def by_metric(run: str, horizon: int | None = None) -> Filler:
    """A row for each model, and a column for each metric."""
    return lambda cell: score(run, cell.label, cell.column, horizon)


def by_horizon(run: str, times: float = 1) -> Filler:
    """A row for each model, and columns such as ``CRPS 1``."""

    def fill(cell: Cell) -> float:
        metric, horizon = cell.column.rsplit(" ", 1)
        return (times if metric == "CRPS" else 1) * score(run, cell.label, metric, int(horizon))

    return fill


def headline(family: str, run: str) -> Filler:
    """The family's row in the README, whose models are named in it."""

    def fill(cell: Cell) -> Any:
        if not cell.label.startswith(f"[{family}]"):
            return None
        if cell.column == "origins":
            return np.unique(table(run, "windows")["origin"]).size
        if cell.column not in ("CRPS", "80% cover"):
            return None
        models = cell.row["model"], cell.row["baseline"]
        return tuple(score(run, each, cell.column) for each in models)

    return fill
