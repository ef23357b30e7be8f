"""The tables of CBS StatLine: people by household position (37620, 71488ned), and population forecasts."""

import re

import numpy as np
import polars as pl

from data_adapters.errors import InputError, listing
from data_adapters.formats.sheets import names_of
from data_adapters.formats.table import Table, key_of
from data_adapters.layouts.wide import stack_columns, stack_periods

_POSITIONS = {
    "thuiswonendkind": "child",
    "alleenstaand": "living_alone",
    "partnerinnietgehuwdpaarzonderki": "cohabiting_no_children",
    "partneringehuwdpaarzonderki": "married_no_children",
    "partnerinnietgehuwdpaarmetki": "cohabiting_with_children",
    "partneringehuwdpaarmetki": "married_with_children",
    "ouderineenouder": "lone_parent",
    "overiglid": "other",
    "institutionele": "institution",
}
_SEXES = {"3000": "male", "4000": "female", "T001038": "total"}
_AGES = {
    "10000": "total",
    "22000": "95+",
    **{str(70100 + 100 * at): f"{5 * at}-{5 * at + 4}" for at in range(19)},
}
_AGES |= {"10010": "0", **{str(10000 + 100 * age): str(age) for age in range(1, 100)}}
_UNITS = {"aantal": 1, "x1000": 1000}


def recognise(table: Table) -> bool:
    """Undo stacked headers and codes."""
    _unstack_header(table)
    if not table.find("Perioden", "Geslacht"):
        return False
    sex, age = table.find("Geslacht"), table.find("Leeftijd")
    if not (sex and age):
        title = next((row[0] for row in table.above if row and row[0]), listing(table.frame.columns, 4))
        raise InputError(
            f"{table.name} is another StatLine table ({title}), not one of people by sex and age; "
            "download table 37620 or 71488ned"
        )
    table.frame = table.frame.with_columns(
        pl.col(name).cast(pl.String).str.strip_chars().replace(codes)
        for name, codes in ((sex, _SEXES), (age, _AGES))
    )
    stack_periods(table)
    table.roles |= {"sex": sex, "age": age}
    table.measures = list(filter(None, [table.find("RegioS")]))
    table.notes.append("Recognised the layout of CBS StatLine.")
    return True


def stack_positions(table: Table) -> None:
    """The nine positions become a column. Totals and subtotals stay behind."""
    if table.find("position"):
        return
    found = {
        position: name
        for name in table.frame.columns
        for word, position in _POSITIONS.items()
        if word in key_of(name)
    }
    if not found:
        raise InputError(
            f"{table.name} has no household positions; a population forecast goes in data.population="
        )
    if lacking := [position for position in _POSITIONS.values() if position not in found]:
        raise InputError(
            f"{table.name} is incomplete: it lacks the positions {', '.join(lacking)}; "
            "download it again with every subject selected"
        )
    totals = [name for name in table.frame.columns if "totaal" in name.lower() and name not in found.values()]
    if totals:
        table.notes.append(f"Set aside {len(totals)} column(s) of totals.")
    table.frame = table.frame.drop(totals).rename({name: position for position, name in found.items()})
    stack_columns(table, list(found), "position", "count")


def _unstack_header(table: Table) -> None:
    """The last header row names the keys, and has only a unit over each figure. The rows above name those."""
    header = [re.sub(r" \(\d+\)$|^\(column \d+\)$", "", name) for name in table.frame.columns]
    first_rows = [[str(cell or "").strip() for cell in row] for row in table.frame.head(5).iter_rows()]
    rows = [[*row, *[""] * len(header)][: len(header)] for row in (*table.above, header, *first_rows)]
    at = next((at for at, row in enumerate(rows) if row and key_of(row[-1]) in _UNITS), 0)
    if not at:
        return
    subjects = next((row for row in rows[:at] if "Perioden" in row), rows[at - 1])
    factors = [_UNITS.get(key_of(cell)) for cell in rows[at]]
    table.keep(np.arange(len(table)) >= at - len(table.above), "further header rows")
    names = [
        subject if factor else own for own, subject, factor in zip(rows[at], subjects, factors, strict=True)
    ]
    table.frame.columns = names_of(names, table.name)
    table.frame = table.frame.with_columns(
        pl.Series(name, table.numbers(name) * factor)
        for name, factor in zip(table.frame.columns, factors, strict=True)
        if factor and factor > 1
    )
