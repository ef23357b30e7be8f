"""Proper scores of predictive draws, by window and over all windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr

from models.entry import Scoring

KEYS = ["model", "origin", "segment", "horizon"]
PIT_BINS = 10
_PIT = [f"pit{index}" for index in range(PIT_BINS)]
_ROOTED = {"msfe": "rmsfe"}


def losses(draws: np.ndarray, actual: np.ndarray) -> dict[str, np.ndarray]:
    """For draws (sample, n). The squared error is the mean's, and the absolute error the median's."""
    ordered = np.sort(np.asarray(draws.T, float), axis=1)
    median, low80, high80, low95, high95 = np.quantile(ordered, [0.5, 0.1, 0.9, 0.025, 0.975], axis=1)
    # The fair estimator, whose expectation does not depend on the number of draws.
    crps = scoringrules.crps_ensemble(actual, ordered, sorted_ensemble=True, estimator="pwm", backend="numpy")
    return {
        "msfe": (ordered.mean(axis=1) - actual) ** 2,
        "mafe": np.abs(median - actual),
        "crps": crps,
        "cover80": (low80 <= actual) & (actual <= high80),
        "cover95": (low95 <= actual) & (actual <= high95),
        "interval80": _interval_score(actual, low80, high80, 0.2),
        "interval95": _interval_score(actual, low95, high95, 0.05),
    }


def _interval_score(actual: np.ndarray, low: np.ndarray, high: np.ndarray, alpha: float) -> np.ndarray:
    return high - low + 2 / alpha * (np.maximum(low - actual, 0) + np.maximum(actual - high, 0))


def score_segment(
    draws: xr.DataArray, actual: xr.DataArray, scoring: Scoring, data: xr.Dataset, segment: str
) -> Iterator[dict]:
    """Mean losses of one period's draws: one row, or one for each label of ``scoring.by``."""
    parts = [(segment, draws, actual)]
    if scoring.by and segment == "all":
        labels = enumerate(actual[scoring.by].values)
        parts = [(str(label), draws[{scoring.by: at}], actual[{scoring.by: at}]) for at, label in labels]
    for name, own_draws, own_actual in parts:
        outcomes = own_actual.to_numpy().ravel()
        samples = own_draws.transpose("chain", "draw", *own_actual.dims).to_numpy().reshape(-1, outcomes.size)
        if scoring.scale:
            samples, outcomes = scoring.scale(samples, data), scoring.scale(outcomes, data)
        known = np.isfinite(outcomes) & ~np.isnan(samples).all(axis=0)
        if not known.any():
            continue
        samples, outcomes = samples[:, known], outcomes[known]
        if not np.isfinite(samples).all():
            raise FloatingPointError("the forecast has draws that are not finite")
        rank = (samples < outcomes).mean(axis=0) + (samples == outcomes).mean(axis=0) / 2
        yield {
            "segment": name,
            "pooled": name != segment or (bool(scoring.by) and segment == "all"),
            "count": outcomes.size,
            **{metric: float(values.mean()) for metric, values in losses(samples, outcomes).items()},
            **(scoring.metrics(samples, outcomes) if scoring.metrics else {}),
            **dict(zip(_PIT, np.histogram(rank, PIT_BINS, (0, 1))[0] / rank.size, strict=True)),
        }


def aggregate(windows: pd.DataFrame, scoring: Scoring) -> pd.DataFrame:
    """``model,segment,horizon,metric,value``: each outcome counts once, whatever its window."""
    keys = ["model", "segment", "horizon"]
    metrics = windows.columns.drop([*KEYS, "pooled", "count", *_PIT])
    weights = windows[metrics].notna().mul(windows["count"], axis=0)
    by = [windows[key] for key in [*keys, "pooled"]]
    table = (windows[metrics] * weights).groupby(by, sort=False).sum() / weights.groupby(by, sort=False).sum()
    table = table.assign(msfe=np.sqrt(table["msfe"])).rename(columns=_ROOTED)
    if scoring.coverage_gaps:
        table = table.assign(cpd80=abs(table["cover80"] - 0.8), cpd95=abs(table["cover95"] - 0.95))
    table = table.reset_index()
    overall = table[table["pooled"]].drop(columns="segment").groupby(["model", "horizon"], sort=False).mean()
    table = pd.concat([overall.reset_index().assign(segment="all"), table]).drop(columns="pooled")
    return table.set_index(keys).rename_axis(columns="metric").stack().dropna().rename("value").reset_index()


def calibration(windows: pd.DataFrame) -> pd.DataFrame:
    """For each model, the share of outcomes in each tenth of their predictive distribution."""
    overall = windows[windows["pooled"] | (windows["segment"] == "all")]
    counts = overall[_PIT].mul(overall["count"], axis=0).groupby(overall["model"], sort=False).sum()
    return counts.div(counts.sum(axis=1), axis=0)
