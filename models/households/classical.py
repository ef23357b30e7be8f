"""Forecasts of ``household_naive``, a random walk from the last shares, and of ``household_lc``."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.entry import Fit, Forecast, Request
from models.households.lee_carter import LeeCarter
from models.households.outlook import CLASSICAL_DRAWS, outlook
from models.households.table import Table


def naive_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    """Each period adds a random mix of the past changes in log-odds, which keeps their covariance."""
    table, draws = (
        Table(fit.data, fit.options.hierarchy, fit.options.record_weight),
        request.draws or CLASSICAL_DRAWS,
    )
    past = table.crude_log_odds()[table.waves]
    changes = np.diff(past, axis=0) / np.sqrt(np.diff(table.waves) * (len(past) - 1))[:, None, None, None]

    def paths() -> Iterator[np.ndarray]:
        mix = np.sqrt(len(table.counts) - 1 - table.waves[-1]) * rng.standard_normal((draws, len(changes)))
        for _ in range(request.horizon):
            mix += rng.standard_normal(mix.shape)
            yield past[-1] + np.tensordot(mix, changes, 1)

    return outlook(table, fit.options, request, paths(), (1, draws), rng, scatter=False)


def lee_carter_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    table, draws = (
        Table(fit.data, fit.options.hierarchy, fit.options.record_weight),
        request.draws or CLASSICAL_DRAWS,
    )
    fitted = LeeCarter(table, fit.options.freeze_after, fit.options.ratio_drift, fit.options.components)
    paths = fitted.simulate(request.horizon, draws, rng)
    forecast = outlook(table, fit.options, request, paths, (1, draws), rng, scatter=False)
    assert forecast.details is not None
    note = f"The residuals of neighbouring age groups have a correlation of {fitted.age_correlation:.2f}."
    details = forecast.details.assign(lee_carter=fitted.estimates())
    return replace(forecast, details=details, notes=[*forecast.notes, note])
