"""Periods that only their whole column explains: 2001-02, 201501, 2015.25, 42005 and 84."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from data_adapters.cells.dates import bare_period, fiscal_start, full_year, length_of
from data_adapters.errors import STOPS_A_FIT, CellError

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_NAMED = {
    "quarters": r"quart|qtr|kwart|trim|^y*q+$",
    "months": r"month|maand|monat|mois|mm$|^y+m$",
    "years": r"year|^yr$|^yy$|jaar|jahr|anno|année",
    "serial": r"date|day|datum",
}


class Reading(NamedTuple):
    texts: Sequence[str]
    """In forms that need no neighbours."""
    note: str = ""


def spelt_out(texts: Sequence[str], kind: str | None, column: str = "") -> Reading:
    """The distinct texts of a column. ``kind`` is ``data.periods``; failing that, the column's name may tell."""
    bare = [bare_period(text) for text in texts]
    named = next((each for each, words in _NAMED.items() if re.search(words, column.lower())), None)
    for reader in (_fiscal, _five_digits, _decimal, _numbered, _two_digits):
        if bare and (reading := reader(bare, kind, named)):
            return reading
    return Reading(texts)


def _matches(form: str, texts: list[str]) -> list[re.Match[str]]:
    """Of all texts, or of none."""
    found = [match for text in texts if (match := re.fullmatch(form, text, re.ASCII))]
    return found if len(found) == len(texts) else []


def _fiscal(texts: list[str], kind: str | None, named: str | None) -> Reading | None:
    starts = {text: start for text in texts if (start := fiscal_start(text))}
    if not starts or any(length_of(text) != 12 for text in texts if text not in starts):
        return None
    could_be_months = all(length_of(text) == 1 for text in starts)
    if could_be_months and (kind or ("years" if len(starts) > 1 else named)) != "years":
        return None
    text, start = next(iter(starts.items()))
    note = f"Fiscal years are named by their start: {text} is {start}."
    return Reading([str(starts.get(text, text)) for text in texts], note)


def _five_digits(texts: list[str], kind: str | None, named: str | None) -> Reading | None:
    """A spreadsheet's count of days, or a year followed by its quarter."""
    numbers = [int(match[1]) for match in _matches(r"(\d{3,5})(?:[.,]\d+)?", texts)]
    if not numbers or (max(numbers) < 10_000 and kind != "serial"):
        return None
    days = [_SPREADSHEET_EPOCH + timedelta(number) for number in numbers]
    on_edges = any(all((day + timedelta(shift)).day == 1 for day in days) for shift in (0, 1))
    quarters = all(19_000 < number < 21_010 and 1 <= number % 10 <= 4 for number in numbers)
    if quarters and kind != "serial" and (not on_edges or "quarters" in (kind, named)):
        return _as_quarters(texts, [divmod(number, 10) for number in numbers])
    # Stata and R count days from 1960 and 1970, which gives smaller numbers for any recent date.
    recent = named == "serial" and min(numbers) > 30_000 and max(numbers) < 60_000
    if kind == "serial" or recent or (on_edges and not quarters):
        note = f"The periods are a spreadsheet's serial dates: {texts[0]} is {days[0]}."
        return Reading([str(day) for day in days], note)
    if min(numbers) < 10_000:
        return None
    other = f", or data.periods=quarters for {numbers[0] // 10}Q{numbers[0] % 10}" * quarters
    raise CellError(
        texts[0], f"is not a period; set data.periods=serial if it is a spreadsheet's {days[0]}{other}"
    )


def _decimal(texts: list[str], kind: str | None, named: str | None) -> Reading | None:
    """R's 2015.25, and 2015.1 or 2015.01 for a quarter or month."""
    found = _matches(r"([12]\d{3})(?:[.,](\d+))?", texts)
    years, parts = (
        [int(match[1]) for match in found],
        np.array([float(f"0.{match[2] or 0}") for match in found]),
    )
    if not parts.any():
        return None

    def counted(per_year: int, slack: float) -> list[tuple[int, int]]:
        steps = np.rint(parts * per_year).astype(int)
        fits = np.abs(parts * per_year - steps).max() <= slack
        return list(zip(years, steps.tolist(), strict=True)) if fits else []

    if (parts == 0.5).all() and kind in (None, "years"):
        return Reading([str(year) for year in years], f"{texts[0]} is read as the year {years[0]}.")
    if kind != "months":
        if pairs := counted(4, 1e-6):
            return _as_quarters(texts, [(year, step + 1) for year, step in pairs])
        if (pairs := counted(10, 1e-6)) and all(1 <= step <= 4 for _, step in pairs):
            return _as_quarters(texts, pairs)
    if pairs := counted(12, 0.05):
        return _as_months(texts, [(year, step + 1) for year, step in pairs])
    if (pairs := counted(100, 1e-6)) and all(1 <= step <= 12 for _, step in pairs):
        return _quarters_or_months(texts, pairs, kind, named) or _as_months(texts, pairs)
    return None


def _numbered(texts: list[str], kind: str | None, named: str | None) -> Reading | None:
    """201501, 2015-1 and 2015:1."""
    found = _matches(r"(\d{4})(?:[-/:_ ](\d\d?)|(\d\d))", texts)
    pairs = [(int(match[1]), int(match[2] or match[3])) for match in found]
    if not pairs or not all(1 <= step <= 12 for _, step in pairs):
        return None
    if reading := _quarters_or_months(texts, pairs, kind, named):
        return reading
    return _as_months(texts, pairs) if length_of(texts[0]) is None else None


def _quarters_or_months(
    texts: list[str], pairs: list[tuple[int, int]], kind: str | None, named: str | None
) -> Reading | None:
    """None for months."""
    years, steps = map(set, zip(*pairs, strict=True))
    if max(steps) > 4:
        return None
    if kind == "quarters" or (not kind and named == "quarters" and len(steps) > 1):
        return _as_quarters(texts, pairs)
    if kind or named == "months" or len(years) == 1 or len(steps) == 1:
        return None
    remedy = "set data.periods=quarters or data.periods=months"
    if _matches(r"\d{4}-\d\d", texts):
        return Reading(
            texts,
            f"WARNING: the periods are read as months, but none is after April; {remedy}. {STOPS_A_FIT}",
        )
    raise CellError(texts[0], f"is a quarter or a month, as no period ends in more than 4; {remedy}")


def _two_digits(texts: list[str], kind: str | None, named: str | None) -> Reading | None:
    numbers = [int(match[1]) for match in _matches(r"'?(\d\d?)(?:[.,]0+)?", texts)]
    if not numbers or kind not in (None, "years"):
        return None
    years = [full_year(number) for number in numbers]
    span = f"{min(years)} to {max(years)}"
    crosses_2000 = max(years) - min(years) < (max(numbers) - min(numbers)) / 2
    if kind or (crosses_2000 and (named == "years" or "00" in texts)):
        return Reading([str(year) for year in years], f"Two-digit years are read as {span}.")
    if named == "years" and max(years) < 2000:
        return Reading(texts, f"The years keep their two digits; data.periods=years makes them {span}.")
    return None


def _as_quarters(texts: list[str], pairs: list[tuple[int, int]]) -> Reading:
    labels = [f"{year}Q{quarter}" for year, quarter in pairs]
    return Reading(labels, f"The periods are quarters: {texts[-1]} is {labels[-1]}.")


def _as_months(texts: list[str], pairs: list[tuple[int, int]]) -> Reading:
    labels = [f"{year}-{month:02}" for year, month in pairs]
    return Reading(labels, f"The periods are months: {texts[-1]} is {labels[-1]}.")
