"""How the forecasts of an earlier run have changed in a later one."""

from collections.abc import Mapping

import pandas as pd

from data_adapters import periods
from models.entry import Fit, Forecast
from models.gdp.calendar import published
from models.gdp.rates import Rates
from models.gdp.tables import growth_tables

_KEYS = ["measure", "unit", "time"]


def revisions(runs: Mapping[str, tuple[Fit, Forecast]]) -> dict[str, pd.DataFrame]:
    """Of two runs, the old one is that whose data end first, or else the first. Forecasts are means."""
    if len(runs) != 2:
        return {}
    old, new = sorted(runs.values(), key=lambda run: periods.as_years(run[0].data["time"].values[-1:])[0])
    outturns = published(Rates(new[0].data, new[0].options)).astype({"time": str})
    later = pd.concat([_means(*new).assign(kind="forecast"), outturns.assign(kind="outturn")])
    table = _means(*old).merge(later.drop_duplicates(_KEYS), on=_KEYS)
    table = table.rename(columns={"value_x": "old", "value_y": "new"})
    return {
        "revisions": table.assign(change=table["new"] - table["old"])[
            [*_KEYS, "old", "new", "change", "kind"]
        ]
    }


def _means(fit: Fit, forecast: Forecast) -> pd.DataFrame:
    tables = growth_tables(fit, forecast)
    # The two runs may hold different measures in their main table.
    main = tables.pop("growth")
    tables = {Rates(fit.data, fit.options).measure: main} | tables
    table = pd.concat(tables, names=["measure"]).reset_index().astype({"time": str})
    return table.rename(columns={"mean": "value"})[[*_KEYS, "value"]]
