"""Small tables for the readers' tests, and what a dataset says about its reading."""

import pandas as pd


def incomes(years=(2001, 2002, 2003), people=6):
    rows = [
        (person, year, 9000.0 * person + 100 * at, 20 + 5 * person + at)
        for person in range(1, people + 1)
        for at, year in enumerate(years)
    ]
    return pd.DataFrame(rows, columns=["id", "year", "income", "age"])


def warnings_of(data):
    return "\n".join(line for line in data.attrs["notes"].splitlines() if line.startswith("WARNING"))


def series_of(data, unit=None):
    values = data["value"].isel(unit=0) if unit is None else data["value"].sel(unit=unit)
    return values.to_series().dropna().to_dict()
