"""The tables of CBS StatLine: people by household position (37620, 71488ned), and population forecasts."""

from collections.abc import Collection

import polars as pl

from data_adapters.errors import InputError, listing
from data_adapters.formats.sheets import Sheet, drop_footer
from data_adapters.formats.table import Table, key_of
from data_adapters.layouts.crosstabs import SEARCHED_ROWS, spread, unfold
from data_adapters.layouts.wide import stack_columns

PUBLISHER = "CBS StatLine"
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
_KEYS, _SUBJECTS = ("perioden", "geslacht", "leeftijd", "regios"), ("onderwerp", "onderwerpen")


def decode(table: Table) -> bool:
    """Whether this is a table of people by sex and age. Their codes become words."""
    if table.publisher not in (None, PUBLISHER) or not table.find("Perioden", "Geslacht"):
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
    table.roles |= {"sex": sex, "age": age}
    table.publisher = PUBLISHER
    table.notes.append(f"Recognised the layout of {PUBLISHER}.")
    if region := table.find("RegioS"):
        table.roles["unit"] = region
    return True


def are_positions(names: Collection[str]) -> bool:
    """Whether these are the nine, of which none is a subtotal."""
    return set(names) == set(_POSITIONS.values())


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
        table.notes.append(f"Set aside the totals {listing(totals)}.")
    table.frame = table.frame.drop(totals).rename({name: position for position, name in found.items()})
    stack_columns(table, list(found), "position", "count")
    table.roles |= {"position": "position", "count": "count"}


def of_stacked_headers(sheet: Sheet) -> Table | None:
    """The last header row names the keys, and has only a unit over each figure. The rows above name those."""
    top = sheet.top(SEARCHED_ROWS)
    lasts = (next(filter(None, reversed(row)), "") for row in top)
    if not (at := next((at for at, last in enumerate(lasts) if key_of(last) in _UNITS), 0)):
        return None
    end = max(place for place, cell in enumerate(top[at], 1) if cell)
    top = [row[:end] for row in top]
    width = next(place for place, cell in enumerate(top[at]) if key_of(cell) in _UNITS)
    if not (width and all(top[at][:width]) and any(top[at - 1][width:])):
        return None
    across, subjects = _headings(top[:at], width)
    table = sheet.rows_from(at + 1)
    table.above, table.publisher = top[:at], PUBLISHER
    drop_footer(table)
    figures = table.frame.columns[width:end]
    # A dash is nil.
    table.frame = table.frame.with_columns(pl.col(figures).str.replace(r"^\s*-\s*$", "0"))
    if max(factors := [_UNITS.get(key_of(cell), 1) for cell in top[at][width:]]) > 1:
        table.frame = table.frame.with_columns(
            # A blank stays apart from a mark for an unknown count.
            pl.Series(name, table.numbers(name, whole=factor == 1) * factor).set(
                table.frame[name].is_null(), None
            )
            for name, factor in zip(figures, factors, strict=True)
        )
    unfold(table, top[at][:width], across, dict(list(enumerate(subjects))[width:]))
    if len(set(subjects[width:])) == 1:
        table.roles |= dict.fromkeys(("value", "count"), table.frame.columns[-1])
    return table


def _headings(rows: list[list[str]], width: int) -> tuple[dict[str, list[str]], list[str]]:
    """The keys that run across, and each column's subject. A key's name is left of its labels, or above them."""
    across: dict[str, list[str]] = {}
    subjects, announced = ["value"] * len(rows[0]), ""
    for row in rows:
        title, _, constant = row[0].partition(": ")
        if not any(row[width:]):
            across |= {title: [constant] * len(row)} if constant and key_of(title) in _KEYS else {}
        elif (
            not any(row[:width]) and not any(row[width + 1 :]) and key_of(row[width]) in (*_KEYS, *_SUBJECTS)
        ):
            announced = row[width]
        else:
            name, announced = row[width - 1] or announced, ""
            if name and key_of(name) not in _SUBJECTS and not name.startswith("Unnamed: "):
                across[name] = spread(row)
            else:
                subjects = spread(row)
    return across, subjects
