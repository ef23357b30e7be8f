"""Apply the publisher's layout that fits a table."""

import re

import numpy as np
import polars as pl

from data_adapters.cells.dates import is_period
from data_adapters.formats.table import Table, key_of
from data_adapters.layouts import eurostat, sdmx
from data_adapters.layouts.publishers import LAYOUTS, Layout
from data_adapters.layouts.wide import stack_periods

_PREAMBLE_ROWS = 15


def recognise(table: Table) -> Layout | None:
    """Name the roles of a table's columns. Crossed and packed tables have theirs from being unfolded."""
    if not table.publisher:
        eurostat.unpack(table)
    if table.publisher:
        return None
    sdmx.part_codes_from_labels(table)
    layout = next((each for each in LAYOUTS if _fits(table, each)), None)
    if layout is None:
        return None
    table.publisher, table.usual_months = layout.publisher, layout.usual_months
    table.roles |= {role: own for role, names in layout.roles.items() if (own := named(table, names))}
    measures = {named(table, names) for names in layout.measures}
    table.measures = [name for name in table.frame.columns if name in measures]
    if "value" in table.roles:
        table.roles["count"] = table.roles["value"]
    if layout.preamble:
        _drop_preamble(table, layout)
    if layout.finish:
        layout.finish(table)
    return layout


def named(table: Table, names: str, same_case: bool = False) -> str | None:
    """Of a code and a label column that differ only in case, the one so spelt, or else the first."""
    fold = str if same_case else key_of
    for name in names.split("|"):
        if found := [own for own in table.frame.columns if fold(own) == fold(name)]:
            return name if name in found else found[0]
    return None


def _fits(table: Table, layout: Layout) -> bool:
    if not len(table) or not all(named(table, names, layout.same_case) for names in layout.needs):
        return False
    if layout.preamble and not re.fullmatch(layout.preamble, str(table.frame[0, 0]).strip(), re.I):
        return False
    return (not layout.fits or layout.fits(table)) and (not layout.wide or stack_periods(table))


def _drop_preamble(table: Table, layout: Layout) -> None:
    table.roles["time"] = table.frame.columns[0]
    labels = table.frame[:, 0].head(_PREAMBLE_ROWS).cast(pl.String).fill_null("").str.strip_chars().to_list()
    count = next((at for at, label in enumerate(labels) if is_period(label)), 0)
    if layout.codes_row in labels:
        codes = table.frame.row(labels.index(layout.codes_row), named=True)
        table.aliases |= {key_of(str(code)): name for name, code in codes.items()}
    table.keep(np.arange(len(table)) >= count, f"metadata ({', '.join(labels[:count])})")
