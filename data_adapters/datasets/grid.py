"""From a table's rows to cells on a regular grid of periods."""

import shlex
from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import limits
from data_adapters.cells.dates import Periods, is_period
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table, condition
from data_adapters.periods import labels_of

_MOST_CHOICES = 1000


@dataclass(frozen=True)
class Timeline:
    first: int
    last: int
    months: int
    step: int
    """Waves every second year make a grid with a step of two."""

    @classmethod
    def of(cls, periods: Periods) -> "Timeline":
        first = int(periods.start.min())
        offsets = np.flatnonzero(np.bincount(periods.start - first))
        step = int(np.gcd.reduce(offsets)) // periods.months or 1
        return cls(first, first + int(offsets[-1]), periods.months, step)

    @property
    def labels(self) -> np.ndarray:
        return labels_of(np.arange(self.first, self.last + 1, self.months * self.step), self.months)

    def places(self, periods: Periods) -> np.ndarray:
        return (periods.start - self.first) // (self.months * self.step)


class Grid:
    """Where each row of a table falls in an array with these coordinates."""

    def __init__(self, table: Table, coords: dict[str, np.ndarray], *places: np.ndarray) -> None:
        self.table, self.coords = table, coords
        self.shape = tuple(len(labels) for labels in coords.values())
        check_cells(table, coords)
        self.cell = places[0].astype(np.int64)
        for size, place in zip(self.shape[1:], places[1:], strict=True):
            self.cell *= size
            self.cell += place
        self.present = self.lay(np.ones(1, bool), False)

    def lay(self, values: np.ndarray, fill: object = np.nan) -> np.ndarray:
        laid = np.full(int(np.prod(self.shape)), fill, values.dtype)
        laid[self.cell] = values
        return laid.reshape(self.shape)

    def name(self, cell: int) -> str:
        places = np.unravel_index(cell, self.shape)
        return ", ".join(str(labels[at]) for labels, at in zip(self.coords.values(), places, strict=True))

    def refuse_repeats(self) -> None:
        if np.count_nonzero(self.present) == self.cell.size:
            return
        table, order = self.table, np.arange(self.cell.size)
        last = self.lay(order, 0).ravel()[self.cell]
        one = int((last != order).argmax())
        other = int(last[one])
        raise InputError(
            f"{table.name}: rows {table.rows[one]} and {table.rows[other]} are both {self.name(self.cell[one])}; "
            + remedy_for_repeat(table, one, other)
        )


def remedy_for_repeat(table: Table, one: int, other: int) -> str:
    """Name the column that tells two rows apart: a measure, say, or a date of publication."""
    differing = [
        table.frame[name] for name in table.unused() if table.frame[name][one] != table.frame[name][other]
    ]
    for column in sorted(differing, key=lambda column: table.is_numeric(column.name)):
        most = min(_MOST_CHOICES, len(table) / 4) if table.is_numeric(column.name) else _MOST_CHOICES
        if column.n_unique() <= most and not column.name.startswith("(column "):
            values = [label.partition(" 00:00:00")[0] for label in table.labels(column.name).labels]
            shown = listing(values) if len(values) <= 8 else f"{listing(values[:3])}, ..., {values[-1]}"
            dated = hasattr(table.options, "vintage") and all(map(is_period, values))
            real_time = (
                f"; if these are dates of publication, data.vintage={shlex.quote(column.name)} reads them all"
                * dated
            )
            return f"keep one, or choose among {shown} with {condition(column.name)}{real_time}"
    return "keep one"


def most_cells(table: Table) -> int:
    return min(limits.CELLS, max(limits.FREE_CELLS, limits.EMPTINESS * len(table)))


def check_cells(table: Table, coords: dict[str, np.ndarray]) -> None:
    if np.prod([len(labels) for labels in coords.values()], dtype=float) > most_cells(table):
        sizes = " by ".join(f"{len(each):,} {dim}s ({each[0]} to {each[-1]})" for dim, each in coords.items())
        raise InputError(
            f"{table.name} spans {sizes}, which is past the limit for {len(table):,} rows; "
            "look for a mistyped period or a wrong column, or set data.since= and data.until="
        )


def attributes(table: Table, timeline: Timeline, **more: object) -> dict[str, object]:
    return {"step": timeline.step, "notes": table.account(), **more}


def notes_of(data: xr.Dataset) -> list[str]:
    return str(data.attrs.get("notes", "")).splitlines()
