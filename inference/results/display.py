"""Numbers and tables cut down for people to read."""

from typing import Any

import numpy as np
import pandas as pd


def number(value: Any) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:#.4g}"


def excerpt(table: pd.DataFrame, rows: int) -> pd.DataFrame:
    """At most ``rows`` rows; of a long forecast, the first and the last period."""
    if len(table) > rows and "time" in table:
        table = table[table["time"].isin([table["time"].min(), table["time"].max()])]
    return table.head(rows)
