"""Forecasts of ``household_shares``: each posterior draw goes on from its own last state."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import xarray as xr

from data_adapters import InputError
from models.entry import Fit, Forecast, Request
from models.forecasting.draws import Draws, must_match, the_process
from models.forecasting.moments import Still, as_moments, judged_draws
from models.graph.structure import arguments, family, unwrap
from models.households.outlook import outlook
from models.households.table import Table
from models.processes.age.distribution import (
    PARAMETERS,
    cohort_surface,
    dynamics_of,
    last_drift,
    loadings_of,
)
from models.processes.age.dynamics import simulate_changes
from models.processes.age.nested_binomial import SIGNS

_CHUNK = 200


def shares_forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    assert fit.posterior is not None
    table, shape = (
        Table(fit.data, fit.options.hierarchy, fit.options.record_weight),
        (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]),
    )
    paths = _future_log_odds(table, read_trend(fit, request, rng), request.horizon, rng)
    return outlook(table, fit.options, request, paths, shape, rng)


def moments(fit: Fit, request: Request) -> xr.Dataset:
    """The expected log-odds at the horizon, and the spread of a period's change in them, with an ordinary shock."""
    posterior, table = judged_draws(fit), Table(fit.data, fit.options.hierarchy, fit.options.record_weight)
    draws = read_trend(replace(fit, posterior=posterior), request, Still())
    *_, last = _future_log_odds(table, draws, request.horizon, Still())
    given = _given(table, draws, slice(None))
    variance = (table.step * given.drift_sd) ** 2 + table.step * given.shock_sd**2
    spread = np.sqrt((variance[..., None] * loadings_of(given).scale ** 2).sum(axis=2))
    return as_moments(posterior, predictive_mean=last, predictive_spread=spread)


def read_trend(fit: Fit, request: Request, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The value and arguments of the graph's `AgeTrend` at each draw, with later periods and later cohorts."""
    assert fit.posterior is not None
    table, draws = (
        Table(fit.data, fit.options.hierarchy, fit.options.record_weight),
        Draws(fit.model, fit.posterior, rng),
    )
    counts = the_process(fit.model, ["nested_binomial"])
    if family(trend := unwrap(arguments(counts)["log_odds"])) != "age_trend":
        raise InputError(
            f"the forecast cannot carry forward the log_odds of {counts.name}, which must be an AgeTrend itself"
        )
    known = table.cohort_basis()[1]
    must_match(counts, "the branches", draws.argument(counts, "branches")[0], table.hierarchy.branches)
    for name, expected in {"basis": known, "age": table.age, "step": table.step}.items():
        must_match(trend, f"the {name}", draws.argument(trend, name)[0], expected)
    born = table.cohort_basis(request.horizon)[1].shape[-1] - known.shape[-1]
    turbulence = draws.argument(trend, "turbulence", (0, request.horizon))
    return {name: draws.argument(trend, name) for name in PARAMETERS} | {
        "value": draws.value(trend),
        "turbulence": np.broadcast_to(
            turbulence, (*turbulence.shape[:2], known.shape[1] - 1 + request.horizon)
        ),
        "cohort": draws.argument(trend, "cohort", (0, 0, born)),
    }


def _future_log_odds(
    table: Table, draws: dict[str, np.ndarray], horizon: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """(draw, sex, age, node) for each period ahead."""
    chunks = (slice(start, start + _CHUNK) for start in range(0, len(draws["value"]), _CHUNK))
    drift = np.concatenate([_last_drift(table, draws, chunk, rng) for chunk in chunks])
    future = _given(table, draws, slice(None))
    future.turbulence = future.turbulence[..., -horizon:]
    loadings, parts = loadings_of(future), future.value[..., -1]
    entering = np.diff(table.cohort_basis(horizon)[1], axis=1)[:, -horizon:]
    for period, change in enumerate(simulate_changes(drift, dynamics_of(future), rng)):
        parts = (
            parts
            + (loadings.to_ages(change[..., None]) + cohort_surface(future.cohort, entering[:, [period]]))[
                ..., 0
            ]
        )
        yield np.einsum("sc,dnca->dsan", SIGNS, parts)


def _given(table: Table, draws: dict[str, np.ndarray], chunk: slice) -> SimpleNamespace:
    return SimpleNamespace(
        **{name: each[chunk] for name, each in draws.items()}, age=table.age, step=table.step
    )


def _last_drift(
    table: Table, draws: dict[str, np.ndarray], chunk: slice, rng: np.random.Generator
) -> np.ndarray:
    given = _given(table, draws, chunk)
    given.basis = table.cohort_basis()[1]
    given.cohort, given.turbulence = (
        given.cohort[..., : given.basis.shape[-1]],
        given.turbulence[..., : given.basis.shape[1] - 1],
    )
    return rng.normal(*last_drift(given))
