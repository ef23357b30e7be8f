"""Counts by sex and age: what the tables of positions and of future populations share."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from data_adapters.cells import ages
from data_adapters.datasets import missing_codes
from data_adapters.datasets.grid import Grid
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table, condition
from data_adapters.layouts import statline

SEX_NAMES = ("gender", "geslacht", "geschlecht", "sexe")
AGE_NAMES = ("age_group", "age_band", "agegrp", "leeftijd", "alter")
SEXES = np.array(["male", "female"], object)
_SEX_WORDS = (
    ("male", "males", "m", "man", "men", "mannen", "männlich", "männer", "hommes", "1"),
    (
        "female",
        "females",
        "f",
        "w",
        "v",
        "woman",
        "women",
        "vrouw",
        "vrouwen",
        "weiblich",
        "frauen",
        "femmes",
        "2",
    ),
)
_UNKNOWN, _OPEN = ("unk", "unknown", "_u", "onbekend"), ("y_open", "open-ended age class")
_TOTAL = re.compile(
    r"(sub ?)?(total|totale|totaal|insgesamt|gesamt)(\b|_).*|.*[ _]total|alle?|both( sexes)?|_?t|tot|"
    r"(all )?persons|ensemble|summe|"
    r"all (ages|sexes|positions|returns|brackets|ranges|incomes|taxpayers)"
)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.lower()))


def are_totals(table: Table, name: str) -> np.ndarray:
    codes, labels = table.labels(name)
    return np.array([*map(is_total, labels), False])[codes]


def drop_totals(table: Table, names: Sequence[str]) -> None:
    for name in names:
        table.keep(~are_totals(table, name), f"totals in {name}")
    table.need_rows()


def read_sexes(table: Table, name: str) -> np.ndarray:
    """0 for men and 1 for women."""
    codes, labels = table.keys(name)
    known = [
        next((at for at, words in enumerate(_SEX_WORDS) if label.lower() in words), -1) for label in labels
    ]
    sexes = np.array(known)[codes]
    table.refuse(name, sexes < 0, "is not a sex; write male and female, or 1 and 2")
    return sexes


def read_ages(table: Table, name: str) -> tuple[np.ndarray, list[ages.Interval]]:
    """Each row's place among age groups that follow on one another. Rows of subtotals are set aside."""

    def parse() -> tuple[np.ndarray, list[ages.Interval]]:
        codes, labels = table.keys(name)
        try:
            with table.locating(name):
                return codes, _intervals(labels)
        except InputError:
            # A label such as "newborn" on an age in years.
            if name not in table.value_labels or len(table.value_labels.pop(name)) == len(labels):
                raise
            return parse()

    codes, labels = table.keys(name)
    table.keep(~np.isin([label.lower() for label in labels], _UNKNOWN)[codes], f"unknown ages in {name}")
    table.need_rows()
    codes, found = parse()
    if subtotals := ages.subtotals(sorted(set(found))):
        wanted = np.array([group not in subtotals for group in found])[codes]
        table.keep(wanted, f"subtotals of ages ({listing(map(ages.label_of, subtotals))})")
        codes, found = parse()
    groups = sorted(set(found))
    starts = np.array([start for start, _ in groups])
    if len(groups) > 2 and all(end == start + 1 for start, end in groups) and np.diff(starts).min() > 1:
        table.notes.append(f"The ages are read as the starts of groups, and {starts[-1]:g} as open.")
        return np.searchsorted(starts, [start for start, _ in found])[codes], list(
            pairwise([*starts, np.inf])
        )
    for before, after in pairwise(groups):
        pair = f"{ages.label_of(before)} and {ages.label_of(after)}"
        if before[1] > after[0]:
            raise InputError(
                f"{table.name}: the age groups {pair} overlap; remove one, or list those to keep in {condition(name)}"
            )
        if before[1] < after[0]:
            raise InputError(
                f"{table.name} lacks the ages {ages.label_of((before[1], after[0]))}, between {pair}"
            )
    return np.array([groups.index(group) for group in found])[codes], groups


def _intervals(labels: Sequence[str]) -> list[ages.Interval]:
    """Eurostat's open group starts where the others end."""
    closed = {label: ages.parse_age(label) for label in labels if label.lower() not in _OPEN}
    last = max((end for _, end in closed.values() if end < np.inf), default=0)
    return [closed.get(label, (last, np.inf)) for label in labels]


def age_labels(groups: Sequence[ages.Interval]) -> np.ndarray:
    return np.array([ages.label_of(group) for group in groups], object)


def summing(groups: Sequence[ages.Interval], wanted: Sequence[ages.Interval], file: str) -> np.ndarray:
    """The (group, wanted) matrix that sums ages. Groups wholly outside the wanted ones are left out."""
    starts, ends = ({group[side] for group in groups} for side in (0, 1))
    if uneven := [group for group in wanted if group[0] not in starts or group[1] not in ends]:
        cut = [own for own in groups if any(own[0] < end and start < own[1] for start, end in uneven)]
        raise InputError(
            f"{file}: its age groups ({listing(age_labels(cut or groups))}) cannot be summed to "
            f"{listing(age_labels(uneven))}; give finer or matching groups"
        )
    return np.array([[start <= low and high <= end for start, end in wanted] for low, high in groups], float)


def drop_unpublished_ages(table: Table, age: str, count: str) -> None:
    """A publisher's table has the ages of every country, and leaves empty those that this one lacks."""
    if table.publisher and table.publisher != statline.PUBLISHER:
        codes = table.keys(age).codes
        known = np.bincount(codes, np.isfinite(table.numbers(count)))[codes] > 0
        table.keep(known | ~known.any(), "ages without any count")


def _people_per_count(table: Table) -> float:
    factor = 1.0
    if table.publisher and (power := table.find("UNIT_MULT")) and power not in table.used:
        factor = 10 ** float(np.nan_to_num(table.numbers(table.column(power))[0]))
    elif (
        table.publisher
        and (unit := table.find("unit"))
        and re.match("ths|thousand", str(table.frame[unit][0]), re.I)
    ):
        factor = 1000
    table.notes += [f"The counts are multiplied by {factor:,.0f}, which is their unit."] * (factor != 1)
    return factor


def read_counts(table: Table, name: str, grid: Grid) -> np.ndarray:
    factor = _people_per_count(table)
    counts = table.numbers(name, whole=factor == 1) * factor
    if (negative := np.flatnonzero(counts < 0)).size:
        cells = listing(
            (f"{grid.name(grid.cell[at])} (row {table.rows[at]})" for at in negative[:50]), 5, "; "
        )
        raise InputError(
            f"{table.name}, column {name} has negative counts: {cells}; correct them, or leave out their years"
        )
    missing_codes.doubt(table, {name: (counts, "money")}, "fill in the counts, or leave out their years")
    return grid.lay(counts)


def refuse_gaps(table: Table, coords: dict[str, np.ndarray], known: np.ndarray) -> None:
    """``known`` is (time, ...). A period has all of its cells or none."""
    lacking = np.argwhere(~known & known.any(axis=tuple(range(1, known.ndim)), keepdims=True))
    if lacking.size:
        cells = (
            ", ".join(str(each[at]) for each, at in zip(coords.values(), cell, strict=False))
            for cell in lacking
        )
        raise InputError(f"{table.name} is incomplete: it has no counts for {listing(cells, 5, '; ')}")


def single(table: Table) -> Coded:
    return Coded(np.zeros(len(table), int), ["1"])
