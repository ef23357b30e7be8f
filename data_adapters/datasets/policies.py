"""Tables of tax bands and benefits."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters.cells.lists import split_list
from data_adapters.datasets import sides
from data_adapters.datasets.features import covariates
from data_adapters.datasets.projections import labelled_cells
from data_adapters.errors import InputError, listing
from data_adapters.formats.labels import matching
from data_adapters.formats.sources import open_sheet
from data_adapters.formats.table import Table, key_of
from data_adapters.kind import suggestion
from data_adapters.options import TableOptions

FIGURES = ("from", "rate", "amount")
POLICY, TIME = "policy", "time"
_NUMBER = r"-?\d+(\.\d+)?"
_NUMBERS = re.compile(rf"{_NUMBER}(\.\.({_NUMBER})?)?|\.\.{_NUMBER}")


def read_policies(sources: Mapping[str, Any], data: xr.Dataset) -> xr.Dataset:
    """`FIGURES` by band. A band's ``label`` has its policy's name and its conditions, which are empty for "any"."""
    frames, notes = [], []
    with sides.reading("policy", data, TableOptions) as options:
        for name, source in sources.items():
            table = open_sheet(source, options).table()
            table.select(options.where)
            frames.append(_bands(table, name, data))
            notes += table.notes
    names = [name for frame in frames for name in frame[POLICY].unique()]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"forecast.policy has two that are called {twice[0]}; rename one")
    bands = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=[POLICY, *FIGURES])
    read = labelled_cells(bands.drop(columns=list(FIGURES)).fillna("")).assign(
        {name: ("cell", bands[name].to_numpy(float)) for name in FIGURES}
    )
    return sides.with_notes(read, "\n".join(notes), "policy")


def meets(condition: str, labels: list[str]) -> np.ndarray:
    """Which labels are this value, one of ``a,b,c``, or a number in ``25..40``."""
    return np.any([matching(labels, each.strip()) for each in split_list(condition, labels)], axis=0)


def _bands(table: Table, name: str, data: xr.Dataset) -> pd.DataFrame:
    table.need_rows()
    columns = {role: found for role in (*FIGURES, POLICY) if (found := table.find(role))}
    if not columns.keys() & {"rate", "amount"}:
        raise InputError(f"{table.name} needs a column rate or amount; it has {listing(table.frame.columns)}")
    figures = {role: np.zeros(len(table)) for role in FIGURES}
    for role in figures.keys() & columns.keys():
        figures[role] = np.nan_to_num((table.fractions if role == "rate" else table.numbers)(columns[role]))
    if "rate" in columns:
        table.refuse(columns["rate"], abs(figures["rate"]) > 1, "is no rate; write a fifth as 0.2 or as 20%")
    if "from" in columns:
        table.refuse(columns["from"], figures["from"] < 0, "is below zero, where no income lies")
    names = _texts(table, columns[POLICY], name) if POLICY in columns else name
    bands = pd.DataFrame({**figures, POLICY: names, **_conditions(table, set(columns.values()), data)})
    table.refuse(
        columns.get("from", table.frame.columns[0]),
        bands.drop(columns=["rate", "amount"]).duplicated().to_numpy(),
        "starts a band that an earlier row has for the same households; make them one row",
    )
    return bands


def _conditions(table: Table, taken: set[str], data: xr.Dataset) -> dict[str, np.ndarray]:
    levels = {each.name: each.levels for each in covariates(data)}
    meant = dict.fromkeys((TIME, "year", key_of(data.attrs.get("time_column", TIME))), TIME)
    meant |= {key_of(name): name for name in levels}
    found = {}
    for column in (each for each in table.frame.columns if each not in taken):
        texts = _texts(table, column, "")
        if not any(texts):
            continue
        if (name := meant.get(key_of(column))) is None:
            raise InputError(
                f"{table.name} has the column {column}, which is not in data.covariates; "
                f"{suggestion(column, [*FIGURES, *levels, TIME])}"
            )
        for text in set(texts) - {""} if name != TIME else ():
            if (own := levels[name]) is None:
                known, choices = (
                    bool(_NUMBERS.fullmatch(text)),
                    "is no number, and no range such as 25..40 or 65..",
                )
            else:
                known = all(matching(list(own), each.strip()).any() for each in split_list(text, own))
                choices = f"is not among the data's: {listing(own)}"
            table.refuse(column, (texts == text) & (not known), choices)
        found[name] = texts
    return found


def _texts(table: Table, column: str, empty: str) -> np.ndarray:
    codes, labels = table.labels(column)
    return np.array([*labels, empty], object)[codes]
