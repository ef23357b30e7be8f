"""What a backtest scores besides the shares: the population, and the counts of households."""

import xarray as xr

from models.entry import Forecast
from models.households.counting import Counting
from models.households.options import HouseholdOptions
from models.households.table import counts_of, is_sample


def counts(later: xr.Dataset, options: HouseholdOptions) -> dict[str, xr.DataArray]:
    if is_sample(later):
        return {}
    people = counts_of(later).reset_coords(drop=True)
    cells = people.sum("position", min_count=1)
    found = {"population": cells, "total_population": cells.sum(["sex", "age"], skipna=False)}
    counting = Counting(list(later["position"].values), options.other_size)
    if counting.types:
        labels = {"time": later["time"].values, "household": [*counting.types, "all"]}
        households = xr.DataArray(counting.totals(people.fillna(0).values), labels)
        found["households"] = households.where(found["total_population"].notnull())
    return found


def counted(forecast: Forecast) -> dict[str, xr.DataArray]:
    assert forecast.derived is not None and forecast.details is not None
    if "population" not in forecast.details:
        return {}
    found = {
        "population": forecast.details["population"].reset_coords(drop=True),
        "total_population": forecast.derived["total_population"],
    }
    if "household_count" in forecast.derived:
        found["households"] = forecast.derived["household_count"]
    return found
