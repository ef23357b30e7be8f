"""How many sweeps a fit of `income_sssm` takes by default."""

import xarray as xr

from models.income.households import Cells
from models.income.options import SwitchingTrendOptions
from models.income.training import fitted_households
from models.kernels.trend import enumeration, kalman

_MOST_CELLS, _CELL_DRAWS, _MOST_DRAWS = 25_000, 40_000_000, 8000


def departures(data: xr.Dataset, options: SwitchingTrendOptions) -> dict[str, int]:
    """A sweep that sums the labels out is costly and goes far. Any other is cheap on a small panel, and crawls."""
    households = fitted_households(data, options)
    cells = Cells.spanning(households.observed)
    if options.groups or options.clusters == 1 or cells.period.size > _MOST_CELLS:
        return {}
    panel = kalman.Panel(
        cells.starts, cells.period, households.log_income[cells.inside], options.memory == "spell"
    )
    if enumeration.patterns_of(panel, options.clusters):
        return {"tune": 300}
    return {"draws": min(_CELL_DRAWS // cells.period.size, _MOST_DRAWS) // 100 * 100}
