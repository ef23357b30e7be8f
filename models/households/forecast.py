"""Forecasts of ``household_shares``: each posterior draw goes on from its own last state."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from models.distributions.age_trend import PARAMETERS, cohort_surface, dynamics_of, index_changes, loadings_of
from models.distributions.nested_binomial import SIGNS
from models.entry import Fit, Forecast, Request
from models.households.graphs import SHOCK_FREEDOM
from models.households.outlook import outlook
from models.households.table import Table
from models.kernels.age.dynamics import filter_drift, simulate_changes

_CHUNK = 200


def shares_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    table = Table(fit.data, fit.options.hierarchy)
    draws = {str(name): each.to_numpy().reshape(-1, *each.shape[2:]) for name, each in fit.posterior.items()}
    paths = future_log_odds(table, draws, request.horizon, rng)
    return outlook(table, fit.options, request, paths, fit.posterior["log_odds"].shape[:2], rng)


def future_log_odds(
    table: Table, draws: dict[str, np.ndarray], horizon: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """(draw, sex, age, node) for each period ahead."""
    series, basis = draws["log_odds"].shape[:3], table.cohort_basis(horizon)[1]
    cohort = np.zeros((*series, basis.shape[-1]))
    if "cohort" in draws:
        cohort = draws["cohort_sd"][..., None] * rng.standard_normal(cohort.shape)
        cohort[..., : draws["cohort"].shape[-1]] = draws["cohort"]
    chunks = (slice(start, start + _CHUNK) for start in range(0, series[0], _CHUNK))
    drift = np.concatenate([_last_drift(table, draws, cohort, chunk, rng) for chunk in chunks])
    future = _parameters(table, draws, slice(None))
    future.turbulence = SHOCK_FREEDOM / rng.chisquare(SHOCK_FREEDOM, (*series[:2], horizon))
    loadings, parts = loadings_of(future), draws["log_odds"][..., -1]
    entering = np.diff(basis, axis=1)[:, -horizon:]
    for period, change in enumerate(simulate_changes(drift, dynamics_of(future), rng)):
        parts = (
            parts
            + (loadings.to_ages(change[..., None]) + cohort_surface(cohort, entering[:, [period]]))[..., 0]
        )
        yield np.einsum("sc,dnca->dsan", SIGNS, parts)


def _parameters(table: Table, draws: dict[str, np.ndarray], chunk: slice) -> SimpleNamespace:
    own = {name: draws[name][chunk] for name in (*PARAMETERS, "turbulence")}
    return SimpleNamespace(**own, age=table.age, step=table.step)


def _last_drift(
    table: Table, draws: dict[str, np.ndarray], cohort: np.ndarray, chunk: slice, rng: np.random.Generator
) -> np.ndarray:
    given = _parameters(table, draws, chunk)
    given.value, given.basis = draws["log_odds"][chunk], table.cohort_basis()[1]
    given.cohort = cohort[chunk, ..., : given.basis.shape[-1]]
    means, variances, _ = filter_drift(index_changes(given), dynamics_of(given))
    return rng.normal(means[..., -1], np.sqrt(variances[..., -1]))
