"""Text files: their encoding, their separator and their cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import polars as pl

from data_adapters import limits
from data_adapters.errors import InputError
from data_adapters.formats.headers import SAMPLED_ROWS, head_length, header_of, names_of, rows_to_sample
from data_adapters.formats.sheets import Sheet
from data_adapters.options import TableOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PACKED_KEYS = re.compile(r"[\w,]+\\\w+ *([\t;])")
"""Eurostat's first cell, whose commas may outnumber the real separators."""
_SAMPLED_BYTES = _LARGE_BYTES = 1_000_000


def read_delimited(raw: bytes, file: str, options: TableOptions) -> Sheet:
    raw, notes = _as_utf8(raw, file, options.encoding)
    sample = raw[:_SAMPLED_BYTES].decode(errors="ignore")
    if not sample.strip():
        raise InputError(f"{file} is empty; check data=")
    if sample.lstrip()[:1] in ("{", "<") and re.match(r"\s*(\{\s*\"|<[?!]|<html|<table)", sample, re.I):
        raise InputError(f"{file} is JSON, XML or a web page, not a table; download it as CSV")
    declared = re.match(r'"?sep=(.)"?\r?\n', sample) or _PACKED_KEYS.match(sample)
    separator = declared[1] if declared else max("\t;,|", key=lambda mark: _regularity(sample, mark))
    first_rows = _rows(sample, separator, file, rows_to_sample(options), strict=False)
    head = first_rows[: head_length(first_rows, file, options)]
    width = len(names_of(header_of(head, options), file)) if head else 1
    body = _large_body(raw, separator, head) if head and len(raw) > _LARGE_BYTES else None
    if body is None:
        body = _body(_rows(raw.decode(), separator, file)[len(head) :], width, file)
    return Sheet(head, body, file, options, notes, separator)


def _as_utf8(raw: bytes, file: str, given: str | None) -> tuple[bytes, list[str]]:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), given)
    if encoding is None and b"\0" in (start := raw[:400]):
        if max(odd := start[1::2].count(0), even := start[::2].count(0)) < len(start) / 4:
            raise InputError(
                f"{file} holds NUL bytes: it is not text, Parquet, Excel, Stata or SPSS; save it as one of those"
            )
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and raw.isascii():
        return raw.rstrip(b"\x1a\0"), []
    try:
        return raw.decode(encoding or "utf-8").rstrip("\x1a\0").encode(), []
    except LookupError:
        raise InputError(f"data.encoding={given} is no known encoding; try cp1252 or cp1250") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{file} is not valid {encoding} ({error}); set data.encoding=") from None
    if re.search("[^\x00-\x7f\ufffd]", text := raw.decode(errors="replace")) and text.count("\ufffd") == 1:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{file}, line {line} has a byte that is not UTF-8; retype it, or set data.encoding="
        )
    if run := re.search(rb"[\x80-\xff]{4}", raw):
        line = raw.count(b"\n", 0, run.start()) + 1
        raise InputError(
            f"{file}, line {line} is in neither UTF-8 nor a Western code page; set data.encoding=, as in cp1251"
        )
    note = "WARNING: not Unicode, so read as Windows Western (cp1252). If letters look wrong, set data.encoding=."
    return raw.decode("cp1252", errors="backslashreplace").encode(), [note]


def _rows(
    text: str, separator: str, file: str, most: int | None = None, strict: bool = True
) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(reader, most))
    except csv.Error as error:
        if strict or not rows:
            raise InputError(
                f"{file}, row {len(rows) + 1}: {error}; look for a quote that is not closed"
            ) from None
    if strict and text.count('"') % 2:
        for at, row in enumerate(rows, 1):
            if any("\n" in cell and separator in cell for cell in row):
                raise InputError(f"{file}, row {at}: a quote is not closed; remove it or add its partner")
    return rows


def _regularity(sample: str, separator: str) -> float:
    """The cells in rows of the commonest length. A title or a decimal comma cannot match the real separator."""
    try:
        lengths = Counter(len(row) for row in _rows(sample, separator, "", SAMPLED_ROWS, strict=False))
    except InputError:
        return 0
    return max((count * (length - 0.5) * count for length, count in lengths.items() if length > 1), default=0)


def _body(rows: list[list[str]], header_width: int, file: str) -> pl.DataFrame:
    width = max(header_width, *map(len, rows), 1)
    if width > limits.COLUMNS or width * len(rows) > limits.FREE_CELLS + limits.EMPTINESS * sum(
        map(len, rows)
    ):
        raise InputError(f"{file} has a row of {width:,} cells, far more than its others; correct it")
    columns = {str(at): [row[at] or None if at < len(row) else None for row in rows] for at in range(width)}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _large_body(raw: bytes, separator: str, head: list[list[str]]) -> pl.DataFrame | None:
    """By polars, which is many times faster but gives up on ragged rows and stray quotes."""
    if b"\n" not in raw[:_SAMPLED_BYTES] or f'{separator} "'.encode() in raw[:_SAMPLED_BYTES]:
        return None
    try:
        cells = pl.read_csv(
            raw, has_header=False, separator=separator, skip_rows=len(head) - 1, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    return cells.slice(1) if [(cell or "").lstrip(" ") for cell in cells.row(0)] == head[-1] else None
