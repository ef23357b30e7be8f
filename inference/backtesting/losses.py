"""Proper scores of predictive draws, in one window."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from inference.results.scores import PIT_BINS, PIT_COLUMNS
from models.entry import Scoring


def losses(draws: np.ndarray, actual: np.ndarray) -> dict[str, np.ndarray]:
    """For draws (sample, n). The squared error is the mean's, and the absolute error the median's."""
    ordered = np.sort(np.asarray(draws.T, float), axis=1)
    median, low80, high80, low95, high95 = np.quantile(ordered, [0.5, 0.1, 0.9, 0.025, 0.975], axis=1)
    return {
        "msfe": (ordered.mean(axis=1) - actual) ** 2,
        "mafe": np.abs(median - actual),
        "crps": _crps(ordered, actual),
        "cover80": (low80 <= actual) & (actual <= high80),
        "cover95": (low95 <= actual) & (actual <= high95),
        "interval80": _interval_score(actual, low80, high80, 0.2),
        "interval95": _interval_score(actual, low95, high95, 0.05),
    }


def _crps(ordered: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The fair estimator, whose expectation does not depend on the number of draws.

    The tests hold it against scoringrules, which compiles for seconds whenever it is imported.
    """
    errors, count = ordered - actual[:, None], ordered.shape[1]
    weights = (2 * np.arange(count) + 1 - count) / max(count * (count - 1), 1)
    return np.abs(errors).mean(axis=1) - errors @ weights


def _interval_score(actual: np.ndarray, low: np.ndarray, high: np.ndarray, alpha: float) -> np.ndarray:
    return high - low + 2 / alpha * (np.maximum(low - actual, 0) + np.maximum(actual - high, 0))


def score_segment(
    draws: xr.DataArray, actual: xr.DataArray, scoring: Scoring, data: xr.Dataset, segment: str
) -> Iterator[dict]:
    """Mean losses of one period's draws: one row, or one for each label of ``scoring.by``."""
    drawn, happened = draws.transpose("chain", "draw", *actual.dims).to_numpy(), actual.to_numpy()
    parts = [(segment, drawn, happened)]
    if scoring.by and segment == "all":
        axis, labels = actual.dims.index(scoring.by), enumerate(actual[scoring.by].values)
        parts = [(str(label), drawn.take(at, axis + 2), happened.take(at, axis)) for at, label in labels]
    for name, own_draws, own_actual in parts:
        outcomes = np.ravel(own_actual)
        samples = own_draws.reshape(-1, outcomes.size)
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
            **dict(zip(PIT_COLUMNS, np.histogram(rank, PIT_BINS, (0, 1))[0] / rank.size, strict=True)),
        }
