"""Forecasts as long tables, and tables as CSV files that are safe in a spreadsheet."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from data_adapters import InputError
from models.entry import Forecast
from models.summaries import summarise, summary_table

_FORMULA = r"^[=+\-@\t\r]"


def forecast_table(forecast: Forecast) -> pd.DataFrame:
    """Keys, ``time``, ``horizon``, and the mean and quantiles."""
    summary = summarise(forecast.draws) if forecast.summary is None else forecast.summary
    summary = summary.transpose(..., "time", "summary")
    table = summary_table(summary)
    horizons = np.resize(np.arange(1, summary.sizes["time"] + 1, dtype=np.int16), len(table))
    table.insert(table.columns.get_loc("time") + 1, "horizon", horizons)
    if not forecast.has_mean:
        table["mean"] = np.nan
    # A unit that joins later has no forecast before then.
    known = table["q50"].notna()
    return table if known.all() else table[known].reset_index(drop=True)


def write_csv(table: pd.DataFrame | pl.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    frame = (pl.from_pandas(table) if isinstance(table, pd.DataFrame) else table).fill_nan(None)
    texts = [name for name, kind in frame.schema.items() if kind in (pl.String, pl.Categorical, pl.Enum)]
    frame = frame.with_columns(_defused(pl.nth(frame.columns.index(name))).alias(name) for name in texts)
    frame.columns = pl.select(_defused(pl.lit(pl.Series(frame.columns)))).to_series().to_list()
    frame.write_csv(path)


def read_csv(path: Path, texts: Iterable[str]) -> pd.DataFrame:
    """What `write_csv` wrote. The columns named in ``texts`` stay text, even if they look like numbers."""
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(texts, str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    apostrophe = f"^'(?={_FORMULA[1:]})"
    table.columns = table.columns.str.replace(apostrophe, "", regex=True)
    return table.replace(apostrophe, "", regex=True)


def _defused(column: pl.Expr) -> pl.Expr:
    text = column.cast(pl.String)
    formula = text.str.contains(_FORMULA) & text.cast(pl.Float64, strict=False).is_null()
    return pl.when(formula).then("'" + text).otherwise(text)
