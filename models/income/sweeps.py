"""How many sweeps the income models take where their labels are summed out, which is costly and goes far."""

import numpy as np
import xarray as xr

from models.income.options import ClusterOptions

_DRAWS_TIMES_INCOMES, _FEWEST_DRAWS, _MOST_DRAWS = 14_000_000, 1300, 2500


def departures(data: xr.Dataset, options: ClusterOptions) -> dict[str, int]:
    """A small panel's sweeps are cheaper, and its posterior is further from normal."""
    draws = np.clip(_DRAWS_TIMES_INCOMES // int(data["value"].count()), _FEWEST_DRAWS, _MOST_DRAWS)
    return {"tune": 200, "draws": int(draws) // 100 * 100, "backtest_tune": 200, "backtest_draws": 250}
