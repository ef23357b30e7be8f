"""Counts by sex and age: what the tables of positions and of future populations share."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from data_adapters.cells import ages
from data_adapters.datasets.grid import Grid
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table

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
_TOTAL = re.compile(
    r"(sub ?)?(total|totaal|insgesamt)(\b|_).*|.*[ _]total|all|all (ages|sexes|positions)|both( sexes)?|_?t"
)


def are_totals(table: Table, name: str) -> np.ndarray:
    codes, labels = table.labels(name)
    return np.array([*(bool(_TOTAL.fullmatch(label.lower())) for label in labels), False])[codes]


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
        with table.locating(name):
            return codes, [ages.parse_age(label) for label in labels]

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
                f"{table.name}: the age groups {pair} overlap; remove one, or use data.where.{name}="
            )
        if before[1] < after[0]:
            raise InputError(
                f"{table.name} lacks the ages {ages.label_of((before[1], after[0]))}, between {pair}"
            )
    return np.array([groups.index(group) for group in found])[codes], groups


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


def read_counts(table: Table, name: str, grid: Grid) -> np.ndarray:
    counts = table.numbers(name, whole=True)
    if (negative := np.flatnonzero(counts < 0)).size:
        cells = listing(
            (f"{grid.name(grid.cell[at])} (row {table.rows[at]})" for at in negative[:50]), 5, "; "
        )
        raise InputError(f"{table.name}, column {name} has negative counts: {cells}; correct them")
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
