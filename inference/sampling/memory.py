"""The memory that is free, and whether a forecast fits in it. Imports no PyMC."""

from bisect import bisect_right
from pathlib import Path
from typing import Any

import psutil
import xarray as xr

from data_adapters import InputError
from inference.config.settings import Settings

_BYTES_A_VALUE = 8
_COPIES = 3
"""Of the draws: their pieces, the whole, and what is saved."""
_BYTES_A_ROW = 250
"""Of ``forecast.csv``, as a summary, a table and text."""
_USUAL_PATHS, _USUAL_KEPT, _FEWEST_ADVISED = 1000, 200, 100
_ADVISED_SHARE = 0.6
_INCOMES_AT_ONCE = 1000
"""A panel's people are forecast in chunks, and its paths are tallied in histograms, of about this size."""
_STATISTICS_A_CURVE = 4


def free_memory() -> float:
    """Within a container's limit and the process's own, if there are such."""
    free, limit = [psutil.virtual_memory().available], Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (allowed := limit.read_text().strip()).isdigit():
        free.append(int(allowed))
    if (
        hasattr(psutil, "RLIMIT_AS")
        and (own := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY
    ):
        free.append(max(own - psutil.Process().memory_info().vms, 0))
    return min(free)


def check_forecast(settings: Settings, data: xr.Dataset, posterior_draws: int | None = None) -> None:
    """Refuse, before any work, a forecast that cannot fit. Without ``posterior_draws`` the fit is yet to come."""
    choice, asked, horizon = settings.choice, settings.forecast.draws or 0, settings.horizon
    if settings.general.task == "backtest":
        horizon = min(horizon, data.sizes["time"])
    if posterior_draws is None and choice.entry.build:
        sizes = settings.sampling(choice.entry)
        posterior_draws = sizes["chains"] * sizes["draws"]
    rows, of_a_kept_path, of_any_path = _values_a_period(data, choice.options)
    # Lorenz curves are simulated at every draw of the posterior, however few are kept.
    fewest_paths = (posterior_draws or 0) if "knot" in data.dims else 0

    def bytes_a_period(draws: int) -> int:
        paths = max(draws, fewest_paths) or min(posterior_draws or _USUAL_PATHS, _USUAL_PATHS)
        values = paths * of_any_path + (draws or min(paths, _USUAL_KEPT)) * max(
            of_a_kept_path - of_any_path, 0
        )
        return _BYTES_A_ROW * rows + _COPIES * _BYTES_A_VALUE * values

    if horizon * (per_period := bytes_a_period(asked)) <= (free := free_memory()):
        return
    # The advice leaves room for what sampling adds.
    room = _ADVISED_SHARE * free
    most = bisect_right(range(1, asked), room / horizon, key=bytes_a_period)
    remedies = [f"forecast.draws={most}"] * (most >= _FEWEST_ADVISED)
    remedies += [f"forecast.horizon={int(room // per_period)}"] * (room >= per_period)
    remedy = (
        f"set at most {' or '.join(remedies)}"
        if remedies
        else "lower forecast.horizon and forecast.draws, or forecast fewer units at a time"
    )
    raise InputError(
        f"the forecast needs about {horizon * per_period / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free; {remedy}"
    )


def _values_a_period(data: xr.Dataset, options: Any) -> tuple[int, int, int]:
    """The rows of the forecast's table, the values of a path that is kept whole, and those of any path."""
    units = data.sizes.get("unit", 1)
    if "knot" in data.dims:
        return (points := units * getattr(options, "grid", 1)), points, units * _STATISTICS_A_CURVE
    if "position" in data.dims:
        return (cells := data["count"].size // data.sizes["time"]), cells, cells // data.sizes["age"]
    if "logged" in data.attrs:
        return units, min(units, _INCOMES_AT_ONCE), min(units, _INCOMES_AT_ONCE)
    return units, units, units
