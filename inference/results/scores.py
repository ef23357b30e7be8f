"""Scores over all windows, from each window's mean losses."""

import numpy as np
import pandas as pd

from models.entry import Scoring

KEYS = ["model", "origin", "segment", "horizon"]
PIT_BINS = 10
PIT_COLUMNS = [f"pit{index}" for index in range(PIT_BINS)]
_ROOTED = {"msfe": "rmsfe"}


def aggregate(windows: pd.DataFrame, scoring: Scoring) -> pd.DataFrame:
    """``model,segment,horizon,metric,value``: each outcome counts once, whatever its window."""
    keys = ["model", "segment", "horizon"]
    metrics = windows.columns.drop([*KEYS, "pooled", "count", *PIT_COLUMNS])
    weights = windows[metrics].notna().mul(windows["count"], axis=0)
    by = [windows[key] for key in [*keys, "pooled"]]
    table = (windows[metrics] * weights).groupby(by, sort=False).sum() / weights.groupby(by, sort=False).sum()
    table = table.assign(msfe=np.sqrt(table["msfe"])).rename(columns=_ROOTED)
    if scoring.coverage_gaps:
        table = table.assign(cpd80=abs(table["cover80"] - 0.8), cpd95=abs(table["cover95"] - 0.95))
    table = table.reset_index()
    means = table[table["pooled"]].drop(columns="segment").groupby(["model", "horizon"], sort=False).mean()
    table = pd.concat([means.reset_index().assign(segment="all"), table]).drop(columns="pooled")
    return table.set_index(keys).rename_axis(columns="metric").stack().dropna().rename("value").reset_index()


def overall(windows: pd.DataFrame) -> pd.DataFrame:
    """The rows behind the segment ``all``."""
    return windows[windows["pooled"] | (windows["segment"] == "all")]


def calibration(windows: pd.DataFrame) -> pd.DataFrame:
    """For each model, the share of outcomes in each tenth of their predictive distribution."""
    rows = overall(windows)
    counts = rows[PIT_COLUMNS].mul(rows["count"], axis=0).groupby(rows["model"], sort=False).sum()
    return counts.div(counts.sum(axis=1), axis=0)
