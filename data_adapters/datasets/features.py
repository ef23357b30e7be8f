"""Covariates: numbers or categories, as variables ``covariate_<i>`` whose attributes hold the names."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits
from data_adapters.cells.numbers import MISSING
from data_adapters.datasets import top_codes
from data_adapters.errors import InputError
from data_adapters.formats.table import Coded, Table

_LARGEST_CODE = 14
_ODD_MINUS = re.compile(r"[−–]\d+|\(\d+\)|\d+-")
_MARKED = re.compile(r"(.*) \[(numeric|categorical|size|people|scale)\]")


class Covariate(NamedTuple):
    name: str
    values: np.ndarray
    """Numbers (NaN if missing), or places among the levels (-1 if missing)."""
    levels: tuple[str, ...] | None


def covariates(data: xr.Dataset) -> list[Covariate]:
    """The covariates of a panel, each (unit, time)."""
    return [
        Covariate(
            each.attrs["column"],
            each.values,
            tuple(map(str, np.atleast_1d(each.attrs["levels"]))) if "levels" in each.attrs else None,
        )
        for each in data.data_vars.values()
        if "column" in each.attrs
    ]


def as_variables(found: Sequence[Covariate]) -> dict[str, tuple]:
    return {
        f"covariate_{at}": (
            ("unit", "time"),
            values,
            {"column": name} | ({"levels": list(levels)} if levels else {}),
        )
        for at, (name, values, levels) in enumerate(found)
    }


def covariate_columns(table: Table, given: Sequence[str] | None) -> dict[str, str]:
    """Each covariate's column. In the tidy layout, all further columns are covariates unless some are named."""
    if given is not None:
        return {name: table.column(name) for name in given}
    keys, rest = table.frame.columns[:3], table.frame.columns[3:]
    if [key.lower().removeprefix("log_") for key in keys] != ["unit", "time", "value"] or table.publisher:
        return {}
    taken = [
        table.find(getattr(table.options, option, None) or usual)
        for option, usual in (("weight", "weight"), ("top_code", top_codes.TIDY_COLUMN))
    ]
    table.used.update(rest)
    return {
        match[1] if (match := _MARKED.fullmatch(name)) else name: name for name in rest if name not in taken
    }


def read_covariate(
    table: Table, name: str, column: str, kind: str | None, known: Sequence[str] = ()
) -> Covariate:
    """By row. Without a ``kind``, text and small whole numbers are categories. ``known`` levels keep their places."""
    kind = kind or (match[2] if (match := _MARKED.fullmatch(column)) else None)
    numeric = table.is_numeric(column)
    if kind is None and table.value_labels.get(column):
        kind = _kind_of_labelled(table, column)
    if kind is None and numeric and table.frame[column].head(2000).n_unique() > 4 * _LARGEST_CODE:
        kind = "numeric"
    if kind not in (None, "categorical"):
        return Covariate(name, table.numbers(column), None)
    codes, labels = _categories(table, column)
    if numeric and table.frame[column].dtype == pl.String and any(map(_ODD_MINUS.fullmatch, labels)):
        table.frame = table.frame.with_columns(pl.Series(column, table.numbers(column), nan_to_null=True))
        codes, labels = _categories(table, column)
    if not labels and not known:
        raise InputError(f"{table.name}, column {column} is empty; leave it out of data.covariates")
    if numeric and not any(re.match(r"0\d", label) for label in labels):
        if kind is None and not _are_codes(labels):
            return Covariate(name, table.numbers(column), None)
        labels = [re.sub(r"[.,]0+$", "", label) for label in labels]
    if len(labels) > limits.LEVELS:
        raise InputError(
            f"{table.name}, column {column} has {len(labels):,} different values, and a category may have "
            f"{limits.LEVELS:,}; if it is an identifier, leave it out of data.covariates"
        )
    levels = tuple(dict.fromkeys([*known, *labels]))
    return Covariate(name, np.array([*map(levels.index, labels), -1], np.int16)[codes], levels)


def _kind_of_labelled(table: Table, column: str) -> str:
    """Labels on a few codes, such as "refused" or "89 and over", do not make categories of numbers."""
    codes = np.unique(table.numbers(column))
    codes = codes[np.isfinite(codes)]
    answers = codes[codes >= 0]
    small = ((codes % 1 == 0) & (np.abs(codes) <= _LARGEST_CODE)).all()
    named = np.isin(answers, list(table.value_labels[column])).sum() > answers.size / 2
    return "categorical" if small or named else "numeric"


def as_numbers(table: Table, column: str, found: Covariate) -> np.ndarray | None:
    """The numbers or codes in a covariate's column; None for text."""
    if found.levels is None:
        return found.values
    if table.value_labels.get(column):
        return table.numbers(column)
    codes = pl.Series([*found.levels, None], dtype=pl.String).cast(pl.Float64, strict=False)
    return codes.to_numpy()[found.values] if codes.null_count() == 1 else None


def _categories(table: Table, column: str) -> Coded:
    """Among two-letter codes, NA is Namibia."""
    others = table.frame[column].cast(pl.String).head(2000).drop_nulls().unique()
    others = pl.Series(list(labels.values())) if (labels := table.value_labels.get(column)) else others
    others = others.filter(others != "NA")
    named = re.search("country|iso|geo", column, re.I)
    countries = (named or len(others)) and others.str.contains(r"^\s*[A-Z]{2}\s*$").all()
    return table.labels(
        column, [*(mark for mark in MISSING if mark != "na" or not countries), *table.options.missing]
    )


def _are_codes(labels: Sequence[str]) -> bool:
    whole = [re.fullmatch(r"-?(\d+)(?:[.,]0{1,2})?", label) for label in labels]
    return all(match and int(match[1]) <= _LARGEST_CODE for match in whole)


def tidy_columns(
    data: xr.Dataset, unit: np.ndarray, period: np.ndarray, marked: bool, roles: Mapping[str, str] = {}
) -> dict[str, pl.Series]:
    """If ``marked``, the name says a covariate's role, or its kind wherever a guess would be wrong."""
    columns = {}
    for name, values, levels in covariates(data):
        own = values[unit, period]
        if marked and name in roles:
            columns[f"{name} [{roles[name]}]"] = pl.Series(own)
        elif levels is None:
            seen = own[np.isfinite(own)]
            like_codes = marked and bool(((seen % 1 == 0) & (np.abs(seen) <= _LARGEST_CODE)).all())
            columns[name + " [numeric]" * like_codes] = pl.Series(own)
        else:
            like_numbers = not pl.Series(levels).cast(
                pl.Float64, strict=False
            ).has_nulls() and not _are_codes(levels)
            columns[name + " [categorical]" * like_numbers] = pl.Series([*levels, None]).gather(own)
    return columns


def describe_covariates(data: xr.Dataset) -> list[str]:
    present, parts = data["present"].values, []
    for name, values, levels in covariates(data):
        gaps = int(((np.isnan(values) if levels is None else values < 0) & present).sum())
        kind = "numbers" if levels is None else f"{len(levels)} categories"
        parts.append(f"{name} ({kind}" + (f", {gaps:,} missing)" if gaps else ")"))
    return [f"Covariates: {', '.join(parts)}."] if parts else []
