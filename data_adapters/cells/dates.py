"""Texts as periods. A period is its first month, counted from year zero, and its length in months."""

import calendar
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from data_adapters import limits
from data_adapters.errors import CellError

_YEAR, _GAP = r"(?P<year>\d{4})", r"[-_ :./]?"
_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NAME, _ANY_YEAR = rf"(?P<name>{_NAMES})[a-z]*\.?", r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?:(?:w|wave|round|welle)[ _]?)?(?P<count>\d{1,3})(?:[.,]0+)?",
        r"fy ?(?P<year>\d\d)",
        rf"(?:y|yr|fy ?)?{_YEAR}(?:[.,]0+|jj00|a| \[yr\d+\])?",
        r"(?P<year>[12][,.' ]\d{3})(?:[.,]0+)?",
        rf"{_YEAR}{_GAP}(?:q0?|kw0?|k|t|qtr ?|quarter )(?P<quarter>\d)",
        rf"(?P<year>\d\d){_GAP}q(?P<quarter>\d)",
        rf"{_YEAR}[-_ :./]q?(?P<roman>i{{1,3}}|iv)",
        rf"(?P<quarter>\d)(?:st|nd|rd|th|\.) (?:quarter|qtr|quartal),? {_YEAR}",
        rf"{_YEAR} (?P<quarter>\d)e kwartaal",
        rf"(?:q|kw|t|qtr ?|quarter )(?P<quarter>\d){_GAP}{_YEAR}",
        r"q(?P<quarter>\d)[-_ /']+(?P<year>\d\d)",
        rf"(?P<quarter>\d)q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}(?:{_GAP}mm?|[-/])(?P<month>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_ANY_YEAR}",
        rf"(?P<day>\d\d?){_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_ANY_YEAR}",
    )
]
_CLOCK = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_FLAG = re.compile(
    r"(?<=\d) ?(\([^()]*\)|\[[^\[\]]*\]|[¹²³⁴†]+|[bpref]|(est|prov|prel|rev|proj|forec)[a-z]*\.?)$|(?<=\d) \d\)$"
)
_FORECAST = re.compile(r"\d ?[(\[]?(f|proj[a-z]*\.?|forecast)[)\]]?$", re.I)
_FISCAL = re.compile(r"(?:fy ?)?(\d{4}) ?[-/_] ?(\d\d?|\d{4})|(?:fy ?)?(\d\d)[-/](\d\d)", re.ASCII)
_WIDE_BRACKETS = str.maketrans("（）", "()")
_PIVOT = 40
"""Two-digit years from here on lie in the twentieth century."""
_LENGTHS = {12: "a year", 3: "a quarter", 1: "a month", 0: "a date"}


class Periods(NamedTuple):
    start: np.ndarray
    months: int
    """12, 3 or 1; or 0 for days, of which ``start`` keeps only the month."""


def bare_period(text: str) -> str:
    """In lower case, without a time of day, and without a flag as in ``2005 (p)``."""
    spaced = " ".join(text[:60].translate(_WIDE_BRACKETS).lower().replace("–", "-").split()).strip("*' ")
    return _FLAG.sub("", _CLOCK.sub("", spaced))


def marks_forecast(text: str) -> bool:
    return bool(_FORECAST.search(text))


def full_year(two_digits: int) -> int:
    return two_digits + (1900 if two_digits >= _PIVOT else 2000)


def fiscal_start(text: str) -> int | None:
    """The first year of ``2001/02``, ``2001/2`` or ``2001-2002``."""
    if not (match := _FISCAL.fullmatch(bare_period(text))):
        return None
    first, second = int(match[1]) if match[1] else full_year(int(match[3])), match[2] or match[4]
    return first if str(first + 1).endswith(second) else None


def length_of(text: str) -> int | None:
    """In months, with 0 for a date; None if the text is no calendar period."""
    try:
        fields = _fields(text)
        if "first" in fields:
            return 0
        start, months, _ = _period(text, fields)
    except CellError:
        return 12 if 1500 <= (fiscal_start(text) or 0) <= limits.LAST_YEAR else None
    return months if start >= 1500 * 12 else None


def is_period(text: str) -> bool:
    """Whether a header names a calendar period."""
    return length_of(text) is not None


def parse_periods(texts: Sequence[str], order: str | None = None) -> Periods:
    """Distinct texts of one column. Dates stand for the years, quarters or months by which they are spaced."""
    fields = [_fields(text) for text in texts]
    slashed = [(text, own) for text, own in zip(texts, fields, strict=True) if "first" in own]
    if slashed:
        names = ("day", "month") if (order or _order(slashed)) == "dmy" else ("month", "day")
        for _, own in slashed:
            own.update(zip(names, (own["first"], own["second"]), strict=True))
    parsed = np.array([_period(text, own) for text, own in zip(texts, fields, strict=True)], int)
    start, months, day = parsed.reshape(-1, 3).T
    if (odd := np.flatnonzero(months != months[:1])).size:
        raise CellError(
            texts[odd[0]],
            f"is {_LENGTHS[months[odd[0]]]}, and {texts[0]!r} {_LENGTHS[months[0]]}; "
            "keep one kind with data.periods= or data.where",
        )
    if start.size and start.min() < 1000 * 12 <= start.max():
        raise CellError(texts[start.argmin()], "is too early to be a year beside the others; correct it")
    if not start.size or months[0]:
        return Periods(start, int(months[0]) if start.size else 12)
    if np.unique(start).size < np.unique(start * 32 + day).size:
        return Periods(start, 0)
    length = next(length for length in (12, 3, 1) if np.unique(start % length).size == 1)
    return Periods(start - start % length, length)


def _fields(text: str) -> dict[str, int]:
    bare = bare_period(text)
    if not (match := next(filter(None, (form.fullmatch(bare) for form in _FORMS)), None)):
        raise CellError(text, "is not a period; write it like 2018, 2018Q4, 2018-10 or 2018-10-01")
    found = match.groupdict()
    fields = {
        key: int(re.sub(r"\D", "", value)) for key, value in found.items() if key not in ("name", "roman")
    }
    if "roman" in found:
        fields["quarter"] = ("i", "ii", "iii", "iv").index(found["roman"]) + 1
    if "name" in found:
        fields["month"] = _NAMES.split("|").index(found["name"]) + 1
    if len(found.get("year", "")) == 2:
        fields["year"] = full_year(fields["year"])
    return fields


def _order(slashed: list[tuple[str, dict[str, int]]]) -> str:
    first, second = ({own[key] for _, own in slashed} for key in ("first", "second"))
    if max(first) > 12 or max(second) > 12:
        return "dmy" if max(first) > 12 else "mdy"
    # The first of several months is far likelier than several days of January.
    if (len(first) == 1) != (len(second) == 1) and {1} in (first, second):
        return "dmy" if first == {1} else "mdy"
    same_day = len(first) == len(second) == 1 and (len(slashed) > 1 or first == second)
    if same_day or all(own["first"] == own["second"] for _, own in slashed):
        return "dmy"
    text = next(text for text, own in slashed if own["first"] != own["second"])
    raise CellError(text, "has the day or the month first; set data.dates=dmy or data.dates=mdy")


def _period(text: str, fields: dict[str, int]) -> tuple[int, int, int]:
    year = fields.get("year", fields.get("count", 0))
    month = 3 * fields["quarter"] - 2 if "quarter" in fields else fields.get("month", 1)
    if year > limits.LAST_YEAR:
        raise CellError(text, f"lies after the year {limits.LAST_YEAR}; correct it")
    if (
        not 1 <= month <= 12
        or not 1 <= fields.get("day", 1) <= calendar.monthrange(year or date.min.year, month)[1]
    ):
        raise CellError(text, "is not in the calendar; correct it")
    months = 0 if "day" in fields else 1 if "month" in fields else 3 if "quarter" in fields else 12
    return year * 12 + month - 1, months, fields.get("day", 1)
