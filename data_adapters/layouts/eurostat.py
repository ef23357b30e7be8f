"""Eurostat's own shapes: keys packed in one column, flags beside figures, and the data browser's workbooks."""

import re

import numpy as np
import polars as pl

from data_adapters.formats.sheets import Sheet, drop_footer
from data_adapters.formats.table import Table
from data_adapters.layouts.crosstabs import SEARCHED_ROWS, spread, unfold
from data_adapters.layouts.wide import stack_columns, stack_periods

FLAGS = "OBS_FLAG"
_PACKED = re.compile(r"(.+)\\(time|time_period|geo)", re.I)
_FLAGGED = r"([0-9:])\s*([A-Za-z@|][A-Za-z@| ]*)$"
_DIMENSION = re.compile(r"(TIME|TIME_PERIOD)|([A-Z][A-Z0-9_]*) \((Labels|Codes)\)")
_CORNER = re.compile(r"([A-Z][A-Z0-9_]*)/(TIME|GEO)")
_LEGEND = r"(?i)^(special value|available flags|observation flags|confidentiality status)"
_TITLES = {"Geopolitical entity (reporting)": "geo", "Unit of measure": "unit"}


def unpack(table: Table) -> None:
    """The bulk download, whose header begins ``unit,geo\\time``."""
    at, match = next(
        ((at, m) for at, name in enumerate(table.frame.columns) if (m := _PACKED.fullmatch(name))), (0, None)
    )
    if match is None:
        return
    keys, frame = match[1].split(","), table.frame
    parts = (
        frame[:, at]
        .cast(pl.String)
        .str.split_exact(",", len(keys) - 1)
        .struct.rename_fields(keys)
        .struct.unnest()
    )
    table.frame = pl.DataFrame([*frame.get_columns()[:at], *parts, *frame.get_columns()[at + 1 :]])
    keys = [name for name in table.frame.columns[: at + len(keys)] if not name.startswith("(column ")]
    if match[2].lower() == "geo":
        stack_columns(table, frame.columns[at + 1 :], "geo", "value")
        keys.append("geo")
    elif not stack_periods(table):
        return
    value = table.frame.columns[-1]
    cells = pl.col(value).cast(pl.String)
    table.frame = table.frame.with_columns(
        cells.str.replace(_FLAGGED, "${1}"), cells.str.extract(_FLAGGED, 2).alias(FLAGS)
    )
    _name_roles(table, keys, value)


def of_workbook(sheet: Sheet) -> Table | None:
    """Titles, then rows such as ``TIME, 2012, , 2013``, then one such as ``GEO (Labels)``."""
    top = sheet.top(SEARCHED_ROWS)
    for at, row in enumerate(top):
        if row and (corner := _CORNER.fullmatch(row[0])) and any(row[1:]):
            return _unfolded(sheet, top, at, [corner[1].lower()], {corner[2].lower(): row})
        width = sum(map(bool, row))
        if not (0 < width < len(row) and all(map(_DIMENSION.fullmatch, row[:width]))):
            continue
        upper = [above for above in top[:at] if _DIMENSION.fullmatch(above[width - 1]) and above[width]]
        if upper:
            names = _names([*row[:width], *(above[width - 1] for above in upper)])
            return _unfolded(sheet, top, at, names[:width], dict(zip(names[width:], upper, strict=True)))
    return None


def _names(cells: list[str]) -> list[str]:
    """Where there are both, the codes get the plain name."""
    names = [cell.partition(" ")[0].lower() for cell in cells]
    return [
        name + " label" * (names.count(name) > 1 and cell.endswith("(Labels)"))
        for name, cell in zip(names, cells, strict=True)
    ]


def _unfolded(
    sheet: Sheet, top: list[list[str]], at: int, keys: list[str], across: dict[str, list[str]]
) -> Table:
    table = sheet.rows_from(at + 1)
    legend = table.frame[:, 0].str.contains(_LEGEND).fill_null(False).to_numpy()
    table.keep(~np.logical_or.accumulate(legend), "the legend")
    drop_footer(table)
    # A column without a heading holds the flags of the one before.
    headed = [any(cells) for cells in zip(*across.values(), strict=True)]
    subjects = {
        place: "value" if headed[place] else FLAGS
        for place in range(len(keys), len(headed))
        if headed[place] or headed[place - 1]
    }
    labels = {name: spread(row) for name, row in across.items()}
    for title, *cells in top[:at]:
        if (name := _TITLES.get(title)) and name not in (*keys, *across):
            labels[name] = [max(cells)] * len(headed)
    unfold(table, keys, labels, subjects)
    for name in (name for name in table.frame.columns if name.endswith(" label")):
        pairs = table.frame.select(pl.col(name).str.to_lowercase(), name.removesuffix(" label")).unique()
        table.synonyms[name.removesuffix(" label")] = dict(pairs.iter_rows())
    _name_roles(table, [name for name in (*keys, *labels) if not name.endswith(" label")], "value")
    return table


def _name_roles(table: Table, keys: list[str], value: str) -> None:
    keys = [key for key in keys if key not in ("time", "time_period")]
    unit = "geo" if "geo" in keys else next(reversed(keys), None)
    table.roles |= {"value": value, "count": value} | ({"unit": unit} if unit else {})
    table.publisher, table.measures = "Eurostat", [key for key in keys if key != unit]
    table.used.add(FLAGS)
