"""Numbers as people write them: decimal commas, thousands marks, currency signs and marks for missing."""

import re
from collections.abc import Callable, Collection

import polars as pl

from data_adapters.errors import CellError

MISSING = ("", "na", "n/a", "n.a.", "nan", "null", "<na>", "#n/a", "#null!", ".", "..", "...", "…", ":")
_NO_NUMBER = (*MISSING, "none", "missing", "no data", "nil", "-", "--", "–", "—", "?", "x", "\\n")
UNCALCULATED = "the formula "
"""Stands before a spreadsheet's formula that has no stored value."""
_DECORATION = r"^(?:[$€£¥]|EUR|USD|GBP|CHF)\s*|\s*(?:[$€£¥%]|EUR|USD|GBP|CHF)$"
_GROUPED = r"^[+-]?[0-9]{1,3}(?:[\s'’][0-9]{3})+(?:[.,][0-9]*)?$"
_EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _written_with(mark: str) -> str:
    thousands = "," if mark == "." else "."
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{2,3}})*[{thousands}][0-9]{{3}})"
    return rf"^[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


def is_number(text: str) -> bool:
    """A quick look at one cell."""
    return bool(re.fullmatch(r"[-+−]?[$€£¥]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?[%€]?", text.strip()))


def is_gap(text: str) -> bool:
    return text.strip().lower() in _NO_NUMBER


def parse_numbers(
    texts: pl.Series,
    decimal: str | None = None,
    *,
    missing: Collection[str] = (),
    undecided: Callable[[pl.Series], str | None] = lambda texts: None,
) -> pl.Series:
    """Floats, null where missing. ``undecided`` is asked for the decimal mark if every text reads both ways."""
    if not missing and (whole := _all_whole(texts)) is not None:
        return whole
    plain = texts.cast(pl.Float64, strict=False)
    if (
        decimal != ","
        and not missing
        and plain.null_count() == texts.null_count()
        and _surely_plain(texts, plain)
    ):
        return plain
    bare = undecorated(texts, missing)
    readable = bare.str.contains(_written_with(".")) | bare.str.contains(_written_with(","))
    _refuse(
        texts,
        texts.str.starts_with(UNCALCULATED),
        "was never calculated; open the workbook and save it again",
    )
    _refuse(texts, ~readable, "is not a number; correct it, or set data.missing= if it marks a gap")
    mark = decimal or evident_mark(bare)
    if mark is None and (either := bare.str.contains(_EITHER)).any():
        mark = undecided(bare)
        if mark is None:
            _refuse(
                texts,
                either,
                "has a decimal or a thousands mark; set data.decimal=point or data.decimal=comma",
            )
    mark = mark or "."
    name = "point" if mark == "." else "comma"
    _refuse(
        texts,
        ~bare.str.contains(_written_with(mark)),
        f"does not fit a column with a decimal {name}; correct it",
    )
    bare = bare.str.replace_all("," if mark == "." else ".", "", literal=True)
    parsed = bare.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    _refuse(
        texts, bare.is_not_null() & ~parsed.is_finite().fill_null(False), "is not a finite number; correct it"
    )
    return parsed


def undecorated(texts: pl.Series, missing: Collection[str] = ()) -> pl.Series:
    text = pl.first().str.strip_chars()
    bare = text.str.replace_all("[−–]", "-").str.replace(r"""^(?:'|="?)([^"]*)"?$""", "${1}")
    bare = bare.str.replace(r"^\((.*)\)$", "-${1}").str.replace(r"^(.*[0-9])-$", "-${1}")
    bare = bare.str.replace(r"^-\s*[$€£¥]", "-").str.replace_all(_DECORATION, "")
    marks = [*_NO_NUMBER, *(mark.lower() for mark in missing)]
    bare_column = texts.to_frame().select(pl.when(~text.str.to_lowercase().is_in(marks)).then(bare))
    grouped = pl.first().str.contains(_GROUPED)
    ungrouped = pl.when(grouped).then(pl.first().str.replace_all(r"[\s'’]", "")).otherwise(pl.first())
    return bare_column.select(ungrouped).to_series()


def evident_mark(bare: pl.Series) -> str | None:
    """The decimal mark that most of the texts which read only one way have."""
    point, comma = (bare.str.contains(_written_with(mark)) for mark in ".,")
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points and not commas else "." if points >= commas else ","


def _all_whole(texts: pl.Series) -> pl.Series | None:
    """The quickest case. The first rows spare most other columns the attempt."""
    for part in (texts.head(1000), texts):
        if (whole := part.cast(pl.Int64, strict=False)).null_count() > part.null_count():
            return None
    return whole.cast(pl.Float64)


def _surely_plain(texts: pl.Series, parsed: pl.Series) -> bool:
    """Whether no point can be a thousands mark. The first rows nearly always tell."""
    if not parsed.is_finite().all():
        return False
    return evident_mark(texts.head(1000)) == "." or not texts.str.contains(".", literal=True).any()


def _refuse(texts: pl.Series, wrong: pl.Series, problem: str) -> None:
    if wrong.any():
        raise CellError(texts[wrong.fill_null(False).arg_true()[0]], problem)
