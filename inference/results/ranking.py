"""Rank models by CRPS, with standard errors of their differences from the best."""

import numpy as np
import pandas as pd


def standard_error(differences: np.ndarray, horizon: int) -> float:
    """Of the mean over origins, whose forecasts overlap for ``horizon - 1`` of them.

    This is Diebold and Mariano's (1995), with the small-sample factor of Harvey, Leybourne and Newbold (1997).
    If its variance is not positive, Bartlett's weights are used. NaN with too few origins.
    """
    count = differences.size
    if count < 2 * horizon:
        return np.nan
    centred, lags = differences - differences.mean(), np.arange(horizon)
    covariances = (
        np.array([centred[lag:] @ centred[: count - lag] for lag in lags]) * np.where(lags, 2, 1) / count
    )
    variance = covariances.sum() if covariances.sum() > 0 else covariances @ (1 - lags / horizon)
    return float(np.sqrt(max(variance, 0) / (count + 1 - 2 * horizon + horizon * (horizon - 1) / count)))


def ranking(windows: pd.DataFrame) -> pd.DataFrame:
    """For each horizon, on the origins that every model scored."""
    overall = windows[windows["pooled"] | (windows["segment"] == "all")]
    by_origin = overall.pivot_table("crps", ["horizon", "origin"], "model").dropna()
    rows = []
    for horizon, scores in by_origin.groupby("horizon"):
        means = scores.mean().sort_values()
        for rank, model in enumerate(means.index, 1):
            behind = (scores[model] - scores[means.index[0]]).to_numpy()
            error = standard_error(behind, int(str(horizon))) if rank > 1 else np.nan
            rows.append((horizon, rank, model, means[model], behind.mean(), error, len(scores)))
    return pd.DataFrame(
        rows, columns=["horizon", "rank", "model", "crps", "behind", "standard_error", "origins"]
    )
