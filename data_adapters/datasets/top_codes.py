"""Incomes that are known only to lie at or above a cap."""

import numpy as np

from data_adapters.cells.numbers import is_number
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table

TIDY_COLUMN = "top_code [cap]"
_ROUNDING = 1e-6
_FEWEST, _LEAST_SHARE, _NEIGHBOURS, _SAMPLED = 5, 0.002, 20, 20_000


def column_of(table: Table, given: str | None) -> str | None:
    """None if ``data.top_code`` gives numbers, or nothing."""
    if given is None or given.lower() == "none":
        return table.column(TIDY_COLUMN) if not given and table.find(TIDY_COLUMN) else None
    return None if not table.find(given) and all(map(is_number, given.split(","))) else table.column(given)


def caps(table: Table, given: str | None, values: np.ndarray, period: np.ndarray) -> np.ndarray | None:
    """Each row's cap, NaN where it has none."""
    if column := column_of(table, given):
        found = table.numbers(column)
        if np.isin(found[np.isfinite(found)], (0, 1)).all():
            found = np.where(found == 1, values, np.nan)
    elif given and given.lower() != "none":
        found = _by_wave(_numbers(given), values, period)
        if values.size and np.isnan(found).all():
            table.doubt(
                f"every wave has incomes above data.top_code={given}; check it against the file's units",
                "scale",
            )
    else:
        return None
    found = np.where(found > 0, found, np.nan)
    # A cap that a file holds in single precision is a hair below the same number as text.
    return np.where(np.abs(values - found) <= _ROUNDING * found, values, found)


def declared(table: Table, values: np.ndarray) -> set[float]:
    """The amounts that are said to be caps."""
    given = getattr(table.options, "top_code", None)
    found = caps(table, given, values, np.zeros(values.size, int)) if column_of(table, given) else None
    if found is not None:
        return set(np.unique(found[np.isfinite(found)]).tolist())
    return set(_numbers(given)) if given and given.lower() != "none" else set()


def _numbers(given: str) -> list[float]:
    try:
        if not any(part.startswith("00") for part in given.split(",")):
            return sorted(map(float, given.split(",")))
    except ValueError:
        pass
    raise InputError(f"data.top_code={given}: write numbers as 75000 or 12.5, with commas only between caps")


def _by_wave(numbers: list[float], values: np.ndarray, period: np.ndarray) -> np.ndarray:
    """A wave has the lowest cap that none of its values passes, unless by a single value that stands in for all."""
    found = np.full(values.size, np.nan)
    for wave in np.unique(period):
        own = values[rows := period == wave]
        for cap in numbers:
            beyond = own[own > cap * (1 + _ROUNDING)]
            if not beyond.size or (beyond.size > 1 and np.ptp(beyond) == 0):
                found[rows] = cap
                break
    return found


def account(table: Table, capped: np.ndarray, times: np.ndarray, given: str | None) -> None:
    """``capped`` is by (unit, time)."""
    if capped.any():
        waves = listing(times[capped.any(axis=0)], 12)
        table.notes.append(
            f"{capped.sum():,} values are top-coded, in {waves}, and count as at least their cap."
        )
    elif given:
        table.warn(f"no value is capped at data.top_code={given}; check it against the file's units")


def doubt_heaps(table: Table, name: str, values: np.ndarray, times: np.ndarray) -> None:
    """Of ``values`` by (unit, time) that are not known to be capped."""
    heaps = []
    for time, own in zip(times, values[:: len(values) // _SAMPLED + 1].T, strict=True):
        distinct, counts = np.unique(own[np.isfinite(own)], return_counts=True)
        # Nines far above the other incomes are a code for a missing value, and are questioned as such.
        if distinct.size > 1 and distinct[-1] > 3 * distinct[-2] and f"{distinct[-1]:.0f}".startswith("999"):
            continue
        # People report round numbers, so a cap must stand out from the heaps below it.
        if distinct.size > _NEIGHBOURS and counts[-1] >= max(
            _FEWEST, _LEAST_SHARE * counts.sum(), 2 * counts[-11:-1].max()
        ):
            heaps.append((time, distinct[-1], counts[-1] / counts.sum()))
    if heaps:
        (time, top, share), tops = heaps[0], ",".join(dict.fromkeys(f"{each[1]:.10g}" for each in heaps))
        others = f", and likewise in {listing([each[0] for each in heaps[1:]], 6)}" if heaps[1:] else ""
        table.doubt(
            f"{share:.1%} of {name} in {time} is at its maximum, {top:.10g}{others}; "
            f"if that is a cap, set data.top_code={tops} or name a column of caps, and otherwise data.top_code=none"
        )
