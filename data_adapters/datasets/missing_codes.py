"""Numbers such as -8 and 9999999, by which surveys mark a missing answer."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from data_adapters import limits
from data_adapters.datasets import top_codes
from data_adapters.errors import listing
from data_adapters.formats.table import Table, condition

Scale = Literal["money", "trait", "category", "signed"]
"""What a column holds: incomes or counts, a numeric or a categorical covariate, or a rate that is often negative."""
_NINES = re.compile(r"9+[4-9]|8{2,}|7{2,}|6{3,}|[789]")
_SMALL_CODES = {*range(1, 12), 20, 21}
_HEAPS = [10**digits - less for digits in range(4, 10) for less in (1, 2, 3)]
_SAMPLED = 20_000
_AGE = re.compile(r"age|alter|leeftijd", re.I)
_NEVER_NEGATIVE = re.compile(
    r"(^|[\W_])(age|alter|leeftijd|educ)|hours|school|kids|child|size|sex|gender", re.I
)


def doubt(table: Table, columns: Mapping[str, tuple[np.ndarray, Scale]], remedy: str = "") -> None:
    """Question the codes in these columns. Without another ``remedy``, ``data.missing.<column>`` settles each."""
    harmful, harmless = {}, {}
    for name, (values, scale) in columns.items():
        if labels := table.no_answers(name):
            table.notes.append(f"In {name}, the codes labelled {listing(labels, 4, '; ')} count as missing.")
        codes = _suspects(table, name, values, "trait" if scale == "category" else scale)
        if codes and scale == "money":
            codes = sorted(set(codes) - top_codes.declared(table, values), key=abs)
        # Such a code becomes a category of its own.
        if scale == "category":
            harmless[name] = codes
        else:
            harmful[name] = codes
        if len(columns) > 1 and scale != "money":
            _doubt_shared_marks(table, name, values)
    if any(harmful.values()):
        table.doubt(_question(table, harmful, remedy), "codes")
    if any(harmless.values()):
        table.warn(_question(table, harmless, remedy))


def _question(table: Table, found: Mapping[str, list[float]], remedy: str) -> str:
    codes = {name: list(map(_written, own)) for name, own in found.items() if own}
    where = "; ".join(f"{', '.join(own)} in {name}" for name, own in codes.items())
    options = (
        condition(name, ",".join([*table.own_marks(name), *own]), "missing") for name, own in codes.items()
    )
    return f"these look like codes for a missing value: {where}. If they are, {remedy or 'set ' + ' '.join(options)}"


def _doubt_shared_marks(table: Table, name: str, values: np.ndarray) -> None:
    """A mark for every column that lies in the midst of this one's values, as 8 does among years of school."""
    marks = pl.Series(table.options.missing, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
    if marks.is_empty() or not np.isfinite(values).any():
        return
    inside = marks.filter((marks > np.nanmin(values)) & (marks < np.nanmax(values)) & (marks.abs() < 90))
    cells = table.frame[name].cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    if lost := [_written(mark) for mark in inside if (cells == mark).any()]:
        table.doubt(
            f"data.missing blanks {listing(lost)} in {name} too, among values that count; "
            "give each column its own marks, as data.missing.<column>=",
            "codes",
        )


def _written(code: float) -> str:
    return f"{code:.12g}"


def _is_nines(number: float) -> bool:
    return bool(_NINES.fullmatch(_written(abs(number)).replace(".", ""))) and abs(number) >= 7


def _suspects(table: Table, name: str, values: np.ndarray, scale: Scale) -> list[float]:
    labels = table.value_labels.get(name, {})
    found: set[float] = set()
    if not values.size:
        return []
    top = np.fmax.reduce(values)
    if scale == "money":
        some = values[:: values.size // _SAMPLED + 1]
        found |= {*_heaped(some), *_stray(values, some, top)}
    elif top > limits.OLDEST_AGE and _AGE.fullmatch(name):
        found |= _past_any_age(values)
    if np.fmin.reduce(values) < 0 or _is_nines(top):
        tally = pl.Series("value", values, nan_to_null=True).drop_nulls().value_counts().sort("value")
        distinct, counts = tally["value"].to_numpy(), tally["count"].to_numpy()
        high = _high(distinct, counts, scale, name)
        rest = slice(distinct.size - len(high))
        # A code with a label of its own is a category, whatever its number.
        found |= {*high, *_low(distinct[rest], counts[rest], scale, name)} - {
            code for code in labels if code > 0 and scale == "trait"
        }
    return sorted(found, key=abs)


def _heaped(some: np.ndarray) -> list[float]:
    """Nines among real amounts, if they are far commoner than the amounts just below them."""
    ordered, codes = np.sort(some), np.array(_HEAPS, float)
    counts = ordered.searchsorted(codes, "right") - ordered.searchsorted(codes)
    nearby = (ordered.searchsorted(codes - 3) - ordered.searchsorted(codes - 103)) / 100
    return codes[counts > np.where(codes < 900_000, 2, 0) + 20 * nearby].tolist()


def _stray(values: np.ndarray, some: np.ndarray, top: float) -> list[float]:
    """A largest value, such as 2147483647, that is a hundred times the next."""
    others = some[(some > 0) & (some < top)]
    if np.unique(others).size < 10 or top < 100 * others.max():
        return []
    return [top] if top >= 100 * values[values < top].max() else []


def _past_any_age(values: np.ndarray) -> set[float]:
    """Many such values are ages in months."""
    old = np.unique(values[values > limits.OLDEST_AGE])
    return set(old.tolist()) if old.size <= 3 else set()


def _high(distinct: np.ndarray, counts: np.ndarray, scale: Scale, name: str) -> list[float]:
    """The largest values, if they are all nines or nearly, and far from the others."""
    whole, found = bool((distinct % 1 == 0).all()), []
    for at in range(distinct.size - 1, max(distinct.size - 8, 0), -1):
        code, below, count = distinct[at], distinct[at - 1], counts[at:].sum()
        if not _is_nines(code):
            break
        if code > 100:
            far = code >= (5 if scale == "signed" else 1.5) * abs(below) or (code > 900_000 and count > 1)
        elif code > 10:
            repeated = count > 1 or _NEVER_NEGATIVE.search(name)
            far = (
                distinct[-1] > 90
                and repeated
                and code >= (1.4 if whole and scale == "trait" else 4) * abs(below)
            )
        else:
            far = (
                scale == "trait"
                and whole
                and distinct[-1] >= 9
                and below <= 5
                and count > max(1, counts.sum() / 200)
            )
        if far:
            found = distinct[at:].tolist()
    return found


def _low(distinct: np.ndarray, counts: np.ndarray, scale: Scale, name: str) -> list[float]:
    negative = distinct[distinct < 0]
    if not 0 < negative.size < distinct.size:
        return []
    coded = np.isin(-negative, list(_SMALL_CODES))
    coded[:50] |= [_is_nines(each) for each in negative[:50]]
    if scale != "signed" and coded.all() and not (scale == "trait" and _is_signed(distinct, counts, name)):
        return negative.tolist()
    others = np.abs(distinct[np.r_[~coded, np.ones(distinct.size - negative.size, bool)]])
    far = coded & (negative < -90) & (-negative > 3 * np.quantile(others, 0.99))
    heaped = coded & (counts[: negative.size] >= 3) & (scale == "money")
    return negative[far | heaped].tolist()


def _is_signed(distinct: np.ndarray, counts: np.ndarray, name: str) -> bool:
    """A scale from -3 to 3, or a difference whose frequencies fall away below zero."""
    if _NEVER_NEGATIVE.search(name):
        return False
    upto_zero = int(np.searchsorted(distinct, 0, "right"))
    unbroken = upto_zero == 1 - distinct[0] and (upto_zero > 5 or (np.diff(counts[:upto_zero]) >= 0).all())
    return bool(distinct[0] == -distinct[-1] or (unbroken and distinct.size > 6))
