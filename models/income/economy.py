"""The economy's growth as an input: its past joins the data of a fit, and its future drives a forecast."""

import json

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from data_adapters.datasets import national
from data_adapters.errors import listing
from models.entry import Forecast, Request

KEY = "data.economy"
BASELINE, STILL = "(baseline)", "(still)"
_RESAMPLED_PATHS = 1000


def read_run(observed: xr.Dataset, forecast: Forecast, data: xr.Dataset) -> xr.Dataset:
    return national.growth_of_run(observed, forecast.draws, data)


def joined(data: xr.Dataset, economy: xr.Dataset) -> xr.Dataset:
    return data.assign(economy=("time", np.append(0, _known(economy, data["time"].values[1:]).mean(axis=0))))


def _known(economy: xr.Dataset, times: np.ndarray, advice: str = "") -> np.ndarray:
    growth = economy["growth"].reindex(time=times).to_numpy()
    if (lacking := times[np.isnan(growth).any(axis=0)]).size:
        raise InputError(f"{KEY} has no growth for {listing(lacking, 6)}; extend it{advice}")
    return growth


def growth_paths(
    fitted: xr.Dataset, histories: xr.Dataset, request: Request, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], list[str]]:
    """`BASELINE` and any scenarios as (path, period from the fit's first to the horizon), and notes.

    The fit's past always stays as it was.
    """
    given = request.inputs.get(KEY)
    if "economy" not in fitted:
        if given is not None:
            raise InputError(
                f"this fit was made without {KEY}, so it knows no response to growth; fit again with it"
            )
        return {}, []
    past, notes = fitted["economy"].values, []
    count = int(periods.steps_from_start(fitted, histories["time"].values[-1:])[0]) + 1 + request.horizon
    times = periods.later_periods(fitted, max(count - past.size, 0))
    if given is None:
        future = rng.choice(past[1:] if past.size > 1 else past, (_RESAMPLED_PATHS, times.size))
        notes.append("The economy's future growth is resampled from its past.")
    else:
        future = _known(given, times, ", or shorten forecast.horizon")
        again = given["growth"].reindex(time=fitted["time"].values).to_numpy().mean(axis=0)
        if (np.abs(again - past)[1:] > 0.05).any():
            notes.append(f"The past growth in {KEY} differs from the fit's, which is kept.")
    paths = np.hstack([np.tile(past, (len(future), 1)), future])[:, :count]
    if given is None or "scenarios" not in given.attrs:
        return {BASELINE: paths}, notes
    scenarios = dict(zip(json.loads(given.attrs["scenarios"]), paths[:, None], strict=True))
    return {BASELINE: scenarios.pop(given.attrs["baseline"]), **scenarios}, notes
