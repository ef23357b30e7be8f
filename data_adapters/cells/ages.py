"""Age groups as intervals ``[start, end)``; an open group ends at infinity."""

import re
from collections.abc import Sequence

import numpy as np

from data_adapters import limits
from data_adapters.errors import CellError

Interval = tuple[float, float]
_WORDS = r"\b(?:aged?|years?|yrs?|old|jaar|jahre?|ans|from|van)\b|^y_?|(?<=\d)y\b|(?<=-)y|^'"
_N = r"(\d{1,3})"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Each form with what its last number lacks of the interval's end.
_RANGES = (
    (rf"{_N} ?(?:-|to|bis|t/m|t|_|\.\.) ?{_N}", 1),
    (rf"{_N} ?(?:tot|to under|bis unter) ?{_N}", 0),
    (rf"\[{_N}, ?{_N}\)", 0),
)
_OVER = r"(?:&|and|or|of|en|und) ?(?:over|above|older|more|ouder|meer|mehr|älter)"
_OPEN = rf"{_N} ?(?:\+|&|plus|{_OVER})|(?:>=|≥|ge) ?{_N}"


def parse_age(text: str) -> Interval:
    bare = " ".join(re.sub(_WORDS, " ", re.sub("[–—−]", "-", text[:60].lower().strip())).split())
    start, end = _interval(text, bare)
    if start >= end or start > limits.OLDEST_AGE or limits.OLDEST_AGE + 1 < end < np.inf:
        raise CellError(text, f"is not an age group between 0 and {limits.OLDEST_AGE}; correct it")
    return start, end


def _interval(text: str, bare: str) -> Interval:
    if match := re.fullmatch(rf"{_N}(?:[.,]0+)?", bare):
        return int(match[1]), int(match[1]) + 1
    for form, lacking in _RANGES:
        if match := re.fullmatch(form, bare):
            return int(match[1]), int(match[2]) + lacking
    if match := re.fullmatch(_OPEN, bare):
        return int(match[1] or match[2]), np.inf
    if match := re.fullmatch(rf"(?:<|lt|under|less than|jonger dan|unter) ?{_N}", bare):
        return 0, int(match[1])
    # A spreadsheet turns 5-9 into 9-May or 5-Sep, and 10-14 into Oct-14.
    numbered = re.sub("|".join(_MONTHS), lambda month: str(_MONTHS.index(month[0]) + 1), bare)
    if match := re.fullmatch(r"(\d\d?)-(\d\d?)", numbered):
        low, high = sorted(map(int, match.groups()))
        return low, high + 1
    raise CellError(text, "is not an age or age group; write it like 7, 5-9 or 85+")


def label_of(group: Interval) -> str:
    start, end = group
    return f"{start:g}+" if np.isinf(end) else f"{start:g}" if end == start + 1 else f"{start:g}-{end - 1:g}"


def subtotals(groups: Sequence[Interval]) -> list[Interval]:
    """The groups that narrower ones cover from end to end."""

    def covered(group: Interval) -> bool:
        reached = {group[0]}
        for start, end in sorted(groups):
            if (start, end) != group and start in reached and end <= group[1]:
                reached.add(end)
        return group[1] in reached

    return [group for group in groups if covered(group)]
