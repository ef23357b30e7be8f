"""The layouts of the OECD, FRED, Eurostat and the World Bank. Each recogniser names the columns' roles."""

import re

import polars as pl

from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table
from data_adapters.layouts.wide import stack_periods

_MEASURES = {
    *("indicator", "subject", "measure", "frequency", "freq", "unit_measure", "unit", "na_item", "s_adj"),
    *("adjustment", "transformation", "transaction", "sector", "activity", "price_base", "methodology"),
}


def recognise(table: Table) -> None:
    for publisher, recogniser in _RECOGNISERS.items():
        if recogniser(table):
            table.notes.append(f"Recognised the layout of {publisher}.")
            return


def one_measure(table: Table, option: str = "data.where") -> None:
    """Refuse a mix of series, and list them."""
    varying = [name for name in table.measures if table.frame[name].n_unique() > 1]
    if varying:
        mixes = table.frame.select(varying).unique().sort(varying).iter_rows(named=True)
        choices = [" ".join(f"{option}.{name}={value}" for name, value in mix.items()) for mix in mixes]
        raise InputError(
            f"{table.name} holds {len(choices)} measures; choose one:\n  " + listing(choices, 20, "\n  ")
        )


def _coded_measures(table: Table, *taken: str) -> list[str]:
    """Of a code and a label column that differ only in case, the first."""
    names: dict[str, str] = {}
    for name in table.frame.columns:
        if name.lower() in _MEASURES and name not in taken:
            names.setdefault(name.lower(), name)
    return list(names.values())


def _oecd(table: Table) -> bool:
    if not {"LOCATION", "TIME", "Value"} <= set(table.frame.columns):
        return False
    table.roles |= {"unit": "LOCATION", "time": "TIME", "value": "Value"}
    table.measures = [name for name in _coded_measures(table) if name != "Unit"]
    return True


def _sdmx(table: Table) -> bool:
    time, value, unit = (
        table.find("TIME_PERIOD"),
        table.find("OBS_VALUE"),
        table.find("REF_AREA", "geo", "LOCATION"),
    )
    if not (time and value and unit):
        return False
    table.roles |= {"unit": unit, "time": time, "value": value}
    table.measures = _coded_measures(table)
    if (power := table.find("UNIT_MULT")) and table.frame[power].n_unique() > 1:
        exponent = pl.Series(table.numbers(power)).fill_nan(0)
        table.frame = table.frame.with_columns(
            (pl.Series(table.numbers(value)) * 10.0**exponent).alias(value)
        )
        table.notes.append(f"{value} is multiplied out by {power}, which varies.")
    return True


def _fred(table: Table) -> bool:
    time, *series = table.frame.columns
    if time not in ("observation_date", "DATE") or not series or not all(map(table.is_numeric, series)):
        return False
    table.roles |= {"time": time, "series": series[0]}
    return True


def _eurostat(table: Table) -> bool:
    packed = table.frame.columns[0]
    if not (match := re.fullmatch(r"(.+)\\time(_period)?", packed, re.I)):
        return False
    keys = match[1].split(",")
    parts = table.frame[packed].str.split_exact(",", len(keys) - 1).struct.rename_fields(keys).struct.unnest()
    unflagged = table.frame.drop(packed).select(pl.all().cast(pl.String).str.replace(r"\s+[a-z@|]+\s*$", ""))
    table.frame = parts.hstack(unflagged)
    stack_periods(table)
    table.roles["unit"] = "geo" if "geo" in keys else keys[-1]
    table.measures = [key for key in keys if key != table.roles["unit"]]
    return True


def _world_bank(table: Table) -> bool:
    unit, measure = table.find("Country Code"), table.find("Indicator Code", "Series Code")
    if not (unit and measure and stack_periods(table)):
        return False
    table.roles["unit"], table.measures = unit, [measure]
    return True


_RECOGNISERS = {
    "the OECD": _oecd,
    "SDMX-CSV (OECD, Eurostat)": _sdmx,
    "FRED": _fred,
    "Eurostat": _eurostat,
    "the World Bank": _world_bank,
}
