"""Text files: their separator and their cells."""

import re
from collections import Counter

import chardet
import polars as pl

from data_adapters import limits
from data_adapters.errors import InputError
from data_adapters.formats.headers import SAMPLED_ROWS, head_length, rows_to_sample
from data_adapters.formats.sheets import Sheet
from data_adapters.options import TableOptions

_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
"""A table has too few words to tell one code page from another, so only the Western one is among them."""
_PACKED_KEYS = re.compile(r"[\w,]+\\\w+ *([\t;])")
"""Eurostat's first cell, whose commas may outnumber the real separators."""
_SAMPLED = 1_000_000


def read_delimited(raw: bytes, file: str, options: TableOptions) -> Sheet:
    telling = (raw[:_SAMPLED] if raw.isascii() else raw).rstrip(b"\x1a\0")
    found = chardet.detect(telling, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS)
    encoding = options.encoding or found["encoding"]
    try:
        text = raw if found["encoding"] == encoding == "ascii" else raw.decode(encoding or "").encode()
    except (LookupError, UnicodeError):
        raise InputError(
            f"{file} is not text in {options.encoding or 'Unicode or a Western code page'}, nor Parquet, Excel, Stata, "
            "SPSS, SAS or R; save it as one of those, or name its code page as in data.encoding=cp1250"
        ) from None
    guessed = encoding == "Windows-1252" and not options.encoding
    note = "WARNING: not Unicode, so read as Windows Western (cp1252). If letters look wrong, set data.encoding=."
    text = text.removeprefix("\ufeff".encode()).rstrip(b"\x1a\0")
    if not (sample := text[:_SAMPLED].decode(errors="ignore")).strip():
        raise InputError(f"{file} is empty; check data=")
    if re.match(r"\s*(\[?\s*\{\s*\"|<[?!]|<html|<table)", sample, re.I):
        raise InputError(f"{file} is JSON, XML or a web page, not a table; download it as CSV")
    lines = re.split(r"\r\n?|\n", re.sub(r'"[^"]*"', "", sample))
    declared = re.match(r'"?sep=(.)"?\r?\n', sample) or _PACKED_KEYS.match(sample)
    separator = declared[1] if declared else max("\t;,|", key=lambda mark: _regularity(lines, mark))
    cells = _cells(text, separator, [line.count(separator) + 1 for line in lines], file)
    first_rows = cells.head(rows_to_sample(options)).rows()
    length = head_length(first_rows, file, options)
    return Sheet(first_rows[:length], cells.slice(length), file, options, [note] * guessed, separator)


def _regularity(lines: list[str], separator: str) -> float:
    """The cells in rows of the commonest length. A title or a decimal comma cannot match the real separator."""
    marks = Counter(line.count(separator) for line in lines[:SAMPLED_ROWS])
    return max((rows * (count + 0.5) * rows for count, rows in marks.items() if count), default=0)


def _cells(text: bytes, separator: str, widths: list[int], file: str) -> pl.DataFrame:
    """All rows, titles and empty ones too. A spare column takes what later rows hold beyond the first ones' ``widths``."""
    if (width := max(widths)) > limits.COLUMNS:
        raise InputError(
            f"{file} has {width:,} columns, and the limit is {limits.COLUMNS:,}; save those you need"
        )
    if width * len(widths) > limits.FREE_CELLS + limits.EMPTINESS * sum(widths):
        raise InputError(f"{file} has a row of {width:,} cells, far more than its others; correct it")
    mark, start = re.escape(separator), text[:_SAMPLED].decode(errors="ignore")
    if re.search(rf'{mark} +"|" +({mark}|\r?$)', start, re.M):
        text = re.sub(rf'(?<![^{mark}\r\n]) *("(?:[^"]|"")*") *(?![^{mark}\r\n])'.encode(), rb"\1", text)
    end = "\r" if start.count("\r") > 2 * start.count("\n") else "\n"
    names = separator.join(map(str, range(width + 1))) + end
    try:
        cells = pl.read_csv(
            names.encode() + text,
            separator=separator,
            eol_char=end,
            infer_schema=False,
            null_values="",
            truncate_ragged_lines=True,
        )
    except (pl.exceptions.PolarsError, ValueError):
        row = next(
            (f", row {at}" for at, line in enumerate(text.splitlines(), 1) if line.count(b'"') % 2), ""
        )
        raise InputError(
            f"{file}{row}: a quote is not closed, or stands inside a cell; remove it or add its partner"
        ) from None
    return cells if cells[:, -1].count() else cells[:, :-1]
