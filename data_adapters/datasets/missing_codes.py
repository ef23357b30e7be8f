"""Numbers such as -8 and 9999999, by which surveys mark a missing answer."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from data_adapters import limits
from data_adapters.formats.table import Table

Scale = Literal["money", "trait", "signed"]
"""What a column holds: incomes or counts, a covariate, or a rate that is often negative."""
_NINES = re.compile(r"9+[4-9]|8{2,}|7{2,}|6{3,}|[789]")
_SMALL_CODES = {*range(1, 12), 20, 21}
_HEAPS = [10**digits - less for digits in range(4, 10) for less in (1, 2, 3)]
_SAMPLED = 20_000
_AGE = re.compile(r"age|alter|leeftijd", re.I)
_NEVER_NEGATIVE = re.compile(
    r"(^|[\W_])(age|alter|leeftijd|educ)|hours|school|kids|child|size|sex|gender", re.I
)
_NO_ANSWER = re.compile(
    r"refus|don.?t know|do not know|no answer|not (asked|applicable|stated|in universe)|does not apply|"
    r"inapplicable|missing|non-?response|^(dk|niu|iap)\b|keine angabe|trifft nicht zu|weet niet",
    re.I,
)


def doubt(table: Table, columns: Mapping[str, tuple[np.ndarray, Scale]]) -> None:
    """One warning for all columns, with the ``data.missing`` that settles it."""
    found = {name: _suspects(table, name, *own) for name, own in columns.items()}
    if not (found := {name: codes for name, codes in found.items() if codes}):
        return
    where = "; ".join(f"{', '.join(map(_written, codes))} in {name}" for name, codes in found.items())
    codes = map(_written, sorted({code for own in found.values() for code in own}, key=abs))
    marks = ",".join([*table.options.missing, *codes])
    table.warn(f"these look like codes for a missing value: {where}. If they are, set data.missing={marks}")


def _written(code: float) -> str:
    return f"{code:.12g}"


def _is_nines(number: float) -> bool:
    return bool(_NINES.fullmatch(_written(abs(number)).replace(".", ""))) and abs(number) >= 7


def _suspects(table: Table, name: str, values: np.ndarray, scale: Scale) -> list[float]:
    labels = table.value_labels.get(name, {})
    found = {code for code, label in labels.items() if _NO_ANSWER.search(label) and (values == code).any()}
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
