"""Stata, SPSS, SAS and R files: their codes, and beside them the labels that name categories."""

import importlib
import io
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from data_adapters.cells.dates import is_period
from data_adapters.cells.numbers import is_number
from data_adapters.errors import InputError

ValueLabels = dict[str, dict[float, str]]
_SPSS_EPOCH_TO_1970 = 12_219_379_200
"""Seconds from 14 October 1582."""
_SPSS_PERIODS = {"QYR": "Q", "MOYR": "M"}


def read_stata(raw: bytes) -> tuple[pd.DataFrame, ValueLabels]:
    """The missing values ``.`` and ``.a`` to ``.z`` are gaps."""
    with pd.read_stata(io.BytesIO(raw), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses.
        used = zip(frame.columns, reader._lbllist, strict=True)
        return _labelled(frame, {column: sets[name] for column, name in used if name in sets})


def read_spss(raw: bytes, file: str) -> tuple[pd.DataFrame, ValueLabels]:
    """The values that the file declares missing are gaps."""
    frame, about = _library("pyreadstat", file).read_sav(io.BytesIO(raw))
    for column, shown in about.original_variable_types.items():
        if (length := _SPSS_PERIODS.get((shown or "").rstrip("0123456789."))) and frame[
            column
        ].dtype.kind == "f":
            dates = pd.to_datetime(frame[column] - _SPSS_EPOCH_TO_1970, unit="s")
            frame[column] = dates.dt.to_period(length)
    return _labelled(frame, about.variable_value_labels)


def read_sas(raw: bytes, file: str) -> tuple[pd.DataFrame, ValueLabels]:
    library = _library("pyreadstat", file)
    return (library.read_xport if raw.startswith(b"HEADER") else library.read_sas7bdat)(io.BytesIO(raw))[
        0
    ], {}


def read_r(raw: bytes, file: str) -> dict[str, pd.DataFrame]:
    """The data frames in a ``.rda`` or ``.rds`` file. They are parsed, and nothing in them is run."""
    rdata = _library("rdata", file)
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s"),
    }
    with warnings.catch_warnings(action="ignore"):
        found = rdata.conversion.convert(rdata.parser.parse_data(raw), classes, default_encoding="utf-8")
    named = found.items() if isinstance(found, dict) else [("data", found)]
    return {str(name): each for name, each in named if isinstance(each, pd.DataFrame)}


def _library(name: str, file: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{file} is an SPSS, SAS or R file, which needs: pip install 'econzoo[survey]'"
        ) from None


def _labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping]) -> tuple[pd.DataFrame, ValueLabels]:
    kept: ValueLabels = {}
    for column, own in labels.items():
        present = frame[column].dropna().unique()
        if frame[column].dtype.kind not in "iuf":
            if any(code in own for code in present):
                frame[column] = frame[column].replace(dict(own))
        # R saves a factor of years or ages as the codes 1, 2, 3, with the real values as labels.
        elif all(code in own and (is_number(own[code]) or is_period(own[code])) for code in present):
            frame[column] = frame[column].map(own)
        else:
            kept[column] = {float(code): own[code].strip() for code in present if own.get(code, "").strip()}
    return frame, {column: own for column, own in kept.items() if own}
