"""The forecast of a model that has no forecast code: processes go on from their last state, and all else from its prior.

The model's function is called again on longer data. What that second graph means is checked, never assumed, and a
model that fails a check is refused.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from models.entry import Fit, Forecast, Request
from models.forecasting.continuation import CannotCarryError
from models.forecasting.longer import checks, lags, omissions
from models.forecasting.longer.builds import CannotBuildError, ChosenByValueError, Key, failure
from models.forecasting.longer.data import GRID, OUTCOME, LongerData
from models.forecasting.longer.equations import System
from models.forecasting.longer.graph import LongerGraph
from models.forecasting.longer.layout import Layout
from models.forecasting.longer.simulation import Equations, Simulation
from models.forecasting.longer.trial import Trial
from models.summaries import thin

FUTURE = "data.future"
_DRAWS, _REBUILT_DRAWS, _VALUES_A_CHUNK = 4000, 1000, 20_000_000


def forecast(fit: Fit, request: Request, rng: np.random.Generator) -> Forecast:
    simulation, trial = _checked(fit, request)
    posterior, paths = _simulated(simulation, request, rng)
    # Simulated paths may go where the past never was, and there a lag may prove to be more than a sum of terms.
    while missed := checks.missed_lags(simulation, paths):
        simulation = _rebuilding(simulation, trial, missed)
        posterior, paths = _simulated(simulation, request, rng)
    data = simulation.graph.data
    draws = paths[:, data.cells[OUTCOME][:, fit.data.sizes["time"] :][:, : request.horizon]]
    if np.isnan(draws).any():
        raise InputError(
            "the forecast is not a number in some draws, as when a simulated value is negative and its log is a lag; "
            "give the outcome a distribution that keeps it in range"
        )
    coords = {dim: posterior[dim].values for dim in ("chain", "draw")}
    coords |= {"unit": fit.data["unit"].values, "time": periods.later_periods(fit.data, request.horizon)}
    shape = [len(each) for each in coords.values()]
    return Forecast(xr.DataArray(draws.reshape(shape), coords), notes=list(_notes(simulation, request)))


def rehearse(fit: Fit, request: Request, rng: np.random.Generator) -> None:
    """The checks, and one draw of the first period. Later ones may leave their range at a starting point."""
    _simulated(_checked(fit, request)[0], replace(request, horizon=1, draws=1), rng)


def _checked(fit: Fit, request: Request) -> tuple[Simulation, Trial]:
    if request.history is not None:
        raise InputError(
            "a forecast from the graph alone is for the units of its fit; leave out data=, or refit"
        )
    if OUTCOME not in fit.data or fit.data[OUTCOME].dims != GRID:
        raise InputError("a forecast from the graph alone needs data with a value for each unit and period")
    data = LongerData(fit.data, request.horizon, request.inputs.get(FUTURE), bridged=False)
    try:
        return _at_two_horizons(fit, data)
    except ChosenByValueError:
        # A model of logs leaves zeros out. If it has a second term, that may be for them.
        if len(fit.model.observed_RVs) > 1 or fit.model.potentials:
            raise
        return _at_two_horizons(fit, replace(data, positive=True))


def _at_two_horizons(fit: Fit, data: LongerData) -> tuple[Simulation, Trial]:
    """It takes two to see whether the horizon matters, but a model may have numbers for one further period only."""
    if data.horizon == 1:
        with suppress(CannotBuildError):
            return _first_proved(fit, replace(data, horizon=2))
    return _first_proved(fit, data)


def _first_proved(fit: Fit, unbridged: LongerData) -> tuple[Simulation, Trial]:
    """The first reading of the model that passes the checks. If none does, the refusal of the first.

    Units that end early are bridged if the graph allows it. Summaries are held unless the two graphs cannot be paired,
    as when a loop over the periods has made them.
    """
    bridged, refusals = replace(unbridged, bridged=True), []
    readings = [bridged, unbridged] if bridged.last_step > unbridged.last_step else [unbridged]
    for data, holding in product(readings, (True, False)):
        try:
            return _proved(fit, System(fit, data), holding)
        except InputError as refusal:
            refusals.append(refusal)
        except (ValueError, IndexError, AssertionError, NotImplementedError, CannotCarryError) as error:
            # Arrays of the wrong length often fail only when the graph is evaluated.
            refusals.append(CannotBuildError(failure(data, error)))
    raise refusals[0]


def _proved(fit: Fit, system: System, holding: bool) -> tuple[Simulation, Trial]:
    graph = LongerGraph(
        fit, Layout.of(fit, system.data, system.build), system.build, system.equations, holding
    )
    ties, trial = omissions.nothing_is_left_out(graph, system), Trial(graph)
    terms = lags.measured(graph, [*system.equations, *trial.moved], trial.replays, trial.arrays[0])
    simulation = Simulation(
        graph, Equations(graph, terms), {key: terms.get(key) for key in trial.moved}, ties
    )
    checks.past_does_not_move(simulation, trial)
    checks.horizon_does_not_matter(simulation, trial)
    checks.functions_hide_nothing(simulation, trial)
    checks.basis_covers_the_horizon(simulation, trial)
    for rv, each in ties.items():
        each.check(trial.state(simulation, graph.arrays)[rv], trial.fitted, trial.rng)
    simulation.schedule = checks.causal_order(simulation, trial)
    return simulation, trial


def _rebuilding(simulation: Simulation, trial: Trial, keys: Collection[Key]) -> Simulation:
    slower = Simulation(
        simulation.graph, simulation.equations, {**simulation.lags, **dict.fromkeys(keys)}, simulation.ties
    )
    slower.schedule = checks.causal_order(slower, trial)
    return slower


def _simulated(
    simulation: Simulation, request: Request, rng: np.random.Generator
) -> tuple[xr.Dataset, np.ndarray]:
    """The draws that were used, and their paths (draw, cell), chain after chain."""
    graph = simulation.graph
    assert graph.fit.posterior is not None
    posterior = thin(graph.fit.posterior, request.draws or (_REBUILT_DRAWS if simulation.rebuilt else _DRAWS))
    size = max(1, _VALUES_A_CHUNK // (graph.size + 4 * sum(each.size for each in simulation.ties.values())))
    chunks = (
        posterior.isel(chain=[chain], draw=slice(start, start + size))
        for chain in range(posterior.sizes["chain"])
        for start in range(0, posterior.sizes["draw"], size)
    )
    return posterior, np.concatenate([simulation(chunk, request.horizon, rng) for chunk in chunks])


def _notes(simulation: Simulation, request: Request) -> Iterator[str]:
    data = simulation.graph.data
    columns = {name: each.attrs["column"] for name, each in data.past.items() if "column" in each.attrs}
    simulated = [column for name, column in columns.items() if name in data.series]
    if simulated:
        yield f"Simulated from equations of their own: {', '.join(simulated)}."
    if lagged := [columns[name] for name in data.lagged_outcomes]:
        yield f"Taken for lags of the outcome, which they equal throughout the data: {', '.join(lagged)}."
    if len(simulated) + len(lagged) < len(columns):
        where, which = (
            "Beyond" if FUTURE in request.inputs else "Without",
            "other " * bool(simulated or lagged),
        )
        yield f"{where} {FUTURE}, {which}covariates stay at their last values."
    if data.positive:
        yield "The model leaves out values at or below zero, and so the forecast is of a value given that it is above."
    if simulation.rebuilt:
        yield (
            f"The model was built again for every draw and period, which is slow, to compute "
            f"{simulation.graph.describe(simulation.rebuilt)} from the outcome. It is far quicker to put "
            "the outcome in a tensor with pytensor.tensor.as_tensor, and compute from that."
        )
