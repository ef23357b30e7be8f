"""From a table's rows to cells on a regular grid of periods."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits
from data_adapters.cells.dates import Periods, parse_periods
from data_adapters.errors import CellError, InputError, listing
from data_adapters.formats.table import TIME_NAMES, Table
from data_adapters.periods import labels_of


def time_column(table: Table) -> str:
    """A year column beside one of quarters or months is joined with it."""
    year, part = table.find("year"), table.find("quarter", "month")
    if not table.options.time and year and part and not table.find("time"):
        within = table.keys(part)
        if all(label.upper().removeprefix("Q").isdigit() and len(label) <= 2 for label in within.labels):
            years, mark = table.keys(year), "Q" if part.lower() == "quarter" else "-"
            parts = np.array([mark + label.upper().removeprefix("Q") for label in within.labels], object)
            joined = np.array(years.labels, object)[years.codes] + parts[within.codes]
            table.frame = table.frame.drop(year, part).hstack([pl.Series("time", list(joined))])
            table.notes.append(f"The periods are {year} with {part}.")
    return table.required("time", TIME_NAMES)


def within_limits(table: Table, periods: Periods) -> np.ndarray:
    """Which periods lie inside ``data.since`` and ``data.until``."""
    wanted = np.ones(periods.start.size, bool)
    for option in ("since", "until"):
        if text := getattr(table.options, option):
            try:
                [start], months = parse_periods([text], table.options.dates)
            except CellError as error:
                raise InputError(f"data.{option}: {error}") from None
            wanted &= periods.start >= start if option == "since" else periods.start < start + months
    return wanted


def read_periods(table: Table) -> Periods:
    """Each row's period, after setting aside those outside the wanted ones."""
    name = time_column(table)
    periods = table.periods(name)
    if not periods.months:
        raise InputError(
            f"{table.name}, column {name} holds days; give a column of years, quarters or months"
        )
    if (wanted := within_limits(table, periods)).all():
        return periods
    table.keep(wanted, "outside data.since and data.until")
    return Periods(periods.start[wanted], periods.months)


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
        other, remedy = int(last[one]), "keep one"
        for column in table.frame:
            if column[one] != column[other] and not table.is_numeric(column.name) and column.n_unique() <= 20:
                values = listing(column.drop_nulls().unique().sort())
                remedy = f"keep one, or choose among {values} with data.where.{column.name}="
                break
        raise InputError(
            f"{table.name}: rows {table.rows[one]} and {table.rows[other]} are both {self.name(self.cell[one])}; {remedy}"
        )


def check_cells(table: Table, coords: dict[str, np.ndarray]) -> None:
    cells = np.prod([len(labels) for labels in coords.values()], dtype=float)
    if cells > min(limits.CELLS, max(limits.FREE_CELLS, limits.EMPTINESS * len(table))):
        sizes = " by ".join(f"{len(each):,} {dim}s ({each[0]} to {each[-1]})" for dim, each in coords.items())
        raise InputError(
            f"{table.name} spans {sizes}, which is past the limit for {len(table):,} rows; "
            "look for a mistyped period or a wrong column, or set data.since= and data.until="
        )


def attributes(table: Table, timeline: Timeline, **more: object) -> dict[str, object]:
    return {"step": timeline.step, "notes": "\n".join(dict.fromkeys(table.notes)), **more}


def notes_of(data: xr.Dataset) -> list[str]:
    return str(data.attrs.get("notes", "")).splitlines()
