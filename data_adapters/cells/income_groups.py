"""Groups of an income distribution in words: tax brackets, and deciles and their like."""

import re
from collections.abc import Sequence

import numpy as np

from data_adapters.errors import CellError

NO_BRACKET = "is not a bracket; write it like 10000, 10000 to 19999 or under 10000"
_SCALES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "mln": 1e6, "mio": 1e6, "million": 1e6, "bn": 1e9}
_AMOUNT = re.compile(rf"(\d+(?:[.,]\d+)?) ?(?:({'|'.join(_SCALES)})s?\b)?", re.ASCII)
_BELOW = re.compile(
    r"\W*(under|below|less|up ?to|at most|not over|to\b|bis|unter|weniger|tot\b|minder|fino|minore|moins|jusqu|hasta|menos)"
    r"|\s*([<≤]|[\[(]-inf)|[^-]*\b(or|and|of|oder) (less|under|below|minder|weniger)\W*$"
)
_NOTHING = re.compile(r"\b(no|none|nil|zero|negative|loss(es)?|deficit|geen|kein|negativo)\b")
_UNANSWERED = re.compile(
    r"\b(unknown|refus\w*|missing|not (stated|reported|known|specified|given)|(no|non).?(answer|response|reply)|"
    r"do(n.?t| not) know|(ohne|keine) angaben?|unbekannt|onbekend|non (déclaré|indicato)|no consta)\b"
)

Range = tuple[float, float]
"""The percentiles between which a group lies."""
_NUMBER = r"(\d{1,3}(?:\.\d+)?)"
_SIZES = {"d": 10, "dec": 10, "decile": 10, "qu": 5, "quintile": 5, "quartile": 4, "ventile": 20}
_SIZES |= {"p": 100, "percentile": 100, "q": 0, "quantile": 0, "group": 0, "": 0}
_KIND = f"(?P<kind>{'|'.join(_SIZES)})"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_RANKED = (
    re.compile(rf"{_KIND}[ _.]?(?P<rank>\d{{1,3}})(?: ?\(.*\))?", re.ASCII),
    re.compile(
        rf"(?P<rank>\d{{1,3}}|top)(?:st|nd|rd|th|\.)?(?: |$){_KIND}(?: group)?(?: ?\(.*\))?", re.ASCII
    ),
)


def bracket_bounds(text: str) -> tuple[float, float]:
    """Of ``Under $10,000``, ``10 to 25k`` or ``25.000 oder mehr``. A bound that the text does not give is NaN."""
    bare = re.sub(r"\[\d\]|\(\d\)|^\d\d?[.):] (?=.*\d)", "", text[:80].lower()).strip()
    # In [0,100) the comma parts two numbers.
    bare = bare.replace(",", " to ") if re.fullmatch(r"[\[(][^,]*,[^,]*[\])]", bare) else bare
    bare = re.sub(r"(?<=\d)[.,'’ ](?=\d{3}(?!\d))", "", bare)
    amounts = [(float(number.replace(",", ".")), scale) for number, scale in _AMOUNT.findall(bare)]
    if not amounts and _NOTHING.search(bare) and not is_unanswered(bare):
        return -np.inf, 0
    if not 1 <= len(amounts) <= 2 or re.search(r"\d[a-jln-su-z]\d", bare):
        raise CellError(text, NO_BRACKET)
    (first, scale), (last, last_scale) = amounts[0], amounts[-1]
    low = first * _SCALES.get(scale or (last_scale if first < last else ""), 1)
    if re.match(r"[\[(]?[$€£]?[-−][$€£]?\d", bare):
        low = -low
    if len(amounts) == 2:
        high = last * _SCALES.get(last_scale, 1)
        return low, -high if low < 0 and re.search(r"\s[-−][$€£]?\d", bare) else high
    return (np.nan, low) if _BELOW.match(bare) else (low, np.nan)


def bracket_order(text: str) -> float:
    """A number that sorts brackets from poor to rich."""
    low, high = bracket_bounds(text)
    if np.isnan(low):
        return float(np.nextafter(high, -np.inf))
    return float(np.nextafter(low, np.inf)) if np.isfinite(low + high) else low


def is_unanswered(text: str) -> bool:
    """Whether a row counts those whose income is not known."""
    return bool(_UNANSWERED.search(text[:80].lower()))


def quantile_groups(texts: Sequence[str]) -> list[tuple[int, int] | None]:
    """Each text's rank and number of equal groups: ``D3`` and ``Third decile`` are (3, 10)."""
    found = [_ranked(text) for text in texts]
    # Q4 is the last of four, unless there is a Q5 or a top.
    most = max((rank for rank, size in filter(None, found) if not size), default=0) + ((0, 0) in found)
    groups = [each and (each[0] or most * (each == (0, 0)), each[1] or most) for each in found]
    return [each if each and 1 <= each[0] <= each[1] else None for each in groups]


def percentile_range(text: str) -> Range | None:
    """``p50p90``, ``pct50to90``, ``50-90%``, ``50th to 90th percentile``, ``Bottom 50%`` or ``Top 1 percent``."""
    bare = _plain(text)
    if match := re.fullmatch(rf"p{_NUMBER}-?p{_NUMBER}|p?{_NUMBER}%?(?:-|to)p?{_NUMBER}%?", bare, re.ASCII):
        low, high = (float(each) for each in match.groups() if each)
    elif match := re.fullmatch(rf"(bottom|top){_NUMBER}%?", bare, re.ASCII):
        low, high = (0, float(match[2])) if match[1] == "bottom" else (round(100 - float(match[2]), 6), 100)
    elif re.fullmatch(r"middle40%?", bare):
        low, high = 50, 90
    else:
        return None
    return (low, high) if 0 <= low < high <= 100 else None


def group_ranges(texts: Sequence[str]) -> list[Range | None]:
    """Each text's percentiles, where ``Next 9%`` and ``81st to 90th`` take their ends from the other groups."""
    ranges = [
        percentile_range(text) or (group and (100 * (group[0] - 1) / group[1], 100 * group[0] / group[1]))
        for text, group in zip(texts, quantile_groups(texts), strict=True)
    ]
    following = [
        (float(match[2]), match[1], at)
        for at, text in enumerate(texts)
        if (match := re.fullmatch(rf"(next|remainingtop){_NUMBER}%?", _plain(text), re.ASCII))
    ]
    # Groups widen from the top down.
    reached = max((own[0] for own in ranges if own and own[1] == 100), default=0)
    for width, kind, at in sorted(following):
        low = round((reached if kind == "next" else 100) - width, 6)
        ranges[at], reached = (low, reached) if 0 <= low < reached else None, low
    ends = {0, *(own[1] for own in ranges if own)}
    return [
        own and (own[0] - (own[0] not in ends and own[0] - 1 in ends and own[1] - own[0] > 1), own[1])
        for own in ranges
    ]


def _plain(text: str) -> str:
    """Without spaces and ordinals' endings, and with one word for per cent."""
    bare = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[\s_]", "", text[:80].lower()).replace("–", "-")
    bare = re.sub(r"^(pct|percentiles?)", "p", re.sub(r"(percentiles?|percent|pct)$", "%", bare))
    return re.sub(r"(?<=top)pt", "0.", bare).replace("half", "50")


def _ranked(text: str) -> tuple[int, int] | None:
    """A rank of 0 is the top one, and a size of 0 is for the other groups to tell."""
    bare = text[:80].lower().strip().removeprefix("income share held by ")
    if ends := percentile_range(bare):
        rank, size = (round(end / (ends[1] - ends[0]), 6) for end in (ends[1], 100))
        return None if rank % 1 or size % 1 else (int(rank), int(size))
    if bare in _ROMAN:
        return _ROMAN.index(bare) + 1, 0
    bare = re.sub("^middle (?=quintile|fifth|20)", "3 ", bare)
    if match := re.fullmatch(r"si\.dst\.(frst|\d\d)\w*\.([12]0)", bare):
        return 1 if match[1] == "frst" else int(match[1]), 100 // int(match[2])
    bare = re.sub(r"(?<=\w) fifth$", " quintile", re.sub(r"(?<=\w) tenth$", " decile", bare))
    bare = re.sub("|".join(_ORDINALS), lambda word: str(_ORDINALS.index(word[0]) + 1), bare, count=1)
    bare = re.sub("^(lowest|bottom|poorest)", "1", re.sub("^(highest|richest)", "top", bare))
    bare = re.sub(" 20 ?%$", " quintile", re.sub(" 10 ?%$", " decile", bare))
    if not (match := next(filter(None, (form.fullmatch(bare) for form in _RANKED)), None)):
        return None
    size = _SIZES[match["kind"]]
    if match["rank"] == "top":
        return size, size
    return (rank, size) if (rank := int(match["rank"])) else None
