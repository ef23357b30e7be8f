"""Wide tables made long."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from data_adapters.cells.dates import bare_period, full_year, is_period
from data_adapters.cells.period_codes import spelt_out
from data_adapters.errors import CellError, InputError, listing
from data_adapters.formats.table import TIME_NAMES, Table, key_of

Split = tuple[str, str] | None
"""A header's stem and period."""
Stems = dict[str, dict[str, str]]
"""For each stem, the column for each period."""
_INNER_PERIOD = re.compile(r"(.*?)(?<!\d)(\d{4}(?:[-_ ]?[QqMm]\d\d?|[-/]\d\d)?)(\D.*)")
_NUMBERED = re.compile(r"(\D*)(\d\d?)(\D*)", re.ASCII)
_CODED = re.compile(r"[12]\d{3}([.,]\d+)?|\d{5}", re.ASCII)
_WAVE_MARK = re.compile(r"(^|[ _.])(w|wave|welle|t|r|round)[ _.]?$", re.I)
_YEAR_MARK = re.compile(r"(^|[ _.])(y|yr|year)[ _.]?$", re.I)


def ending_in_period(name: str) -> Split:
    """``1984``, ``2005 (p)``, ``income1984`` or ``Income (1984)``."""
    if is_period(name):
        return "value", name
    text = re.sub(r"[(\[](\d{4}[^()]*)[)\]]$", r"\1", name)
    for digit in re.finditer(r"\d(?=\d)", text[:200]):
        if is_period(period := text[digit.start() :]):
            return _stem(text[: digit.start()]), period
    return None


def _around_period(name: str) -> Split:
    """``1984_income`` or ``income_1984_eur``."""
    match = _INNER_PERIOD.fullmatch(name)
    return (_stem(match[1], match[3]), match[2]) if match and is_period(match[2]) else None


def _numbered(name: str) -> Split:
    """``inc84``, ``inc_w1`` or ``w1_inc``."""
    match = _NUMBERED.fullmatch(name)
    if not match or name.startswith("(column "):
        return None
    return _stem(_YEAR_MARK.sub("", _WAVE_MARK.sub("", match[1])), match[3]), match[2]


def _coded(name: str) -> Split:
    """``2015.25``, ``20151`` or a spreadsheet's ``42005``."""
    return ("value", name) if _CODED.fullmatch(name) else None


def _has_coded_periods(table: Table) -> bool:
    """Such headers are periods only if they are so together."""
    names = list(filter(_coded, table.frame.columns))
    if len(names) < 2 or all(map(is_period, names)):
        return False
    try:
        return all(map(is_period, spelt_out(names, table.options.periods).texts))
    except CellError:
        return False


def _stem(*parts: str) -> str:
    stem = "_".join(filter(None, (part.strip(" _.-") for part in parts)))
    return "value" if stem in ("X", "x", "") else stem


def stems_of(names: Sequence[str], split: Callable[[str], Split]) -> Stems:
    """Spellings of a stem or of a period are joined. Of two columns for a period, the one without a flag wins."""
    found: Stems = defaultdict(dict)
    stems: dict[str, str] = {}
    labels: dict[str, str] = {}
    for name in names:
        if parts := split(name):
            own = found[stems.setdefault(key_of(parts[0]), parts[0])]
            label = labels.setdefault(bare_period(parts[1]), parts[1])
            own[label] = min(own.get(label, name), name, key=len)
    return dict(found)


def stack_periods(table: Table, numbered: bool = False) -> bool:
    """Periods in the header become a column. If ``numbered``, so do waves and two-digit years."""
    if table.find(*filter(None, [table.options.time, table.roles.get("time")]), *TIME_NAMES):
        return False
    typed = getattr(table.options, "value", None)
    splits = (ending_in_period, _around_period, _numbered)[: 2 + numbered]
    for split in (_coded,) if _has_coded_periods(table) else splits:
        columns = _joined(stems_of(table.frame.columns, split), typed)
        if columns := {
            stem: own for stem, own in columns.items() if len(own) > 1 or _stands_alone(stem, split)
        }:
            break
    else:
        return False
    # With periods down the side, those across are dates of publication.
    first = table.frame.columns[0]
    if not (table.is_numeric(first) or getattr(table.options, "unit", None)) and table.holds_periods(first):
        return False
    if list(columns) == ["value"] and typed:
        columns = {typed: columns["value"]}
    if split is _numbered:
        if any(map(table.holds_periods, table.frame.columns)):
            return False
        columns = _as_years_or_waves(table, columns)
    key = table.options.time or "time"
    stack(table, key, columns)
    if len(columns) == 1:
        table.roles |= dict.fromkeys(("value", "count"), next(iter(columns)))
    table.roles["time"] = key
    table.notes.append("Read as wide, with a column for each period.")
    return True


def _stands_alone(stem: str, split: Callable[[str], Split]) -> bool:
    return stem == "value" and split is ending_in_period


def _joined(columns: Stems, typed: str | None) -> Stems:
    """``data.value=income,income_rev`` takes each period from the first stem that has it."""
    stems = {key_of(stem): stem for stem in columns}
    parts = [stems.get(key_of(part.strip()), "") for part in (typed or "").split(",")]
    if not typed or len(parts) < 2 or not all(parts):
        return columns
    joined = {label: name for part in reversed(parts) for label, name in columns[part].items()}
    return {stem: own for stem, own in columns.items() if stem not in parts} | {typed: joined}


def _as_years_or_waves(table: Table, columns: Stems) -> Stems:
    longest = max(columns.values(), key=len)
    label, name = next(iter(longest.items()))
    before, kind = name.partition(label)[0], table.options.periods
    two_digits = all(len(each) == 2 for each in longest) and not _WAVE_MARK.search(before)
    if kind != "years" and (kind or not two_digits):
        table.notes.append(f"{name} is read as wave {int(label)}.")
        return columns
    reading = f"{name} is read as the year {full_year(int(label))}"
    if kind or _YEAR_MARK.search(before) or any(full_year(int(each)) <= 2000 for each in longest):
        table.notes.append(f"{reading}.")
    else:
        table.warn(
            f"{reading}; data.periods=years confirms that, and data.periods=waves makes it wave {int(label)}"
        )
    return {
        stem: {str(full_year(int(each))): own for each, own in old.items()} for stem, old in columns.items()
    }


def doubt_lost_waves(table: Table, value: str) -> None:
    """Question unused columns that may be further waves of ``value``."""
    if not (own := table.stacked.get(value)) or table.roles.get("time") not in table.frame.columns:
        return
    first = next(iter(own.values()))
    split = next((each for each in (ending_in_period, _around_period, _numbered) if each(first)), None)
    if split is None:
        return
    [(stem, _), *_] = parts = list(filter(None, map(split, own.values())))
    taken = {bare_period(label) for _, label in parts}
    numeric = [name for name in table.unused() if table.is_numeric(name)]
    left = [old for name in numeric for old in table.stacked.get(name, {name: name}).values()]
    for other, columns in stems_of(left, split).items():
        names, akin = listing(columns.values()), stem == "value" or key_of(stem)[:3] in key_of(other)
        if key_of(other) == key_of(stem) == "value":
            table.doubt(
                f"{names} repeats a period and is not used; remove the column that you do not want", "columns"
            )
        elif not taken & set(map(bare_period, columns)) and (
            akin or len(columns) > 1 or _of_like_size(table, value, *columns.values())
        ):
            table.doubt(
                f"{names} may be further waves of {value}; data.value={shlex.quote(f'{value},{other}')} joins them",
                "columns",
            )
    for name in (name for name in left if not split(name)):
        year = re.search(r"(?<!\d)(19|20)\d\d(?!\d)", name)
        if year and not any(year[0] in label for label in own):
            table.doubt(
                f"{name} may be a further wave, and is not used; to use it, name it like {first}", "columns"
            )


def _of_like_size(table: Table, value: str, other: str) -> bool:
    if other not in table.frame.columns:
        return False
    try:
        first, second = (pl.Series(table.numbers(name)).drop_nans().abs().median() for name in (value, other))
    except InputError:
        return False
    return isinstance(first, float) and isinstance(second, float) and first / 3 < second < 3 * first


def stack_columns(table: Table, names: Sequence[str], key: str, value: str) -> None:
    stack(table, key, {value: {name: name for name in names}})


def _apply_own_marks(table: Table, names: Sequence[str]) -> None:
    """Before the columns lose their names."""
    for name in {table.find(typed) or "" for typed in table.options.missing_by_column} & set(names):
        column = table.frame[name]
        gaps = pl.Series(np.isnan(table.numbers(name))) & column.is_not_null()
        marked = (
            column.cast(pl.Float64).set(gaps, np.nan)
            if column.dtype.is_numeric()
            else column.cast(pl.String).set(gaps, "n/a")
        )
        table.frame = table.frame.with_columns(marked)


def stack(table: Table, key: str, columns: Stems) -> None:
    """``columns`` gives, for each new column, the old one that holds it for each label of ``key``."""
    _apply_own_marks(table, [name for own in columns.values() for name in own.values()])
    frame, labels = table.frame, list(dict.fromkeys(label for own in columns.values() for label in own))
    kept = frame.drop([name for own in columns.values() for name in own.values()])
    if displaced := [name for name in (key, *columns) if name in kept.columns]:
        table.notes.append(f"Not used, as the wide columns take their names: {listing(displaced)}.")
    kept = kept.drop(displaced)
    stacked = {key: pl.Series(labels).gather(np.repeat(np.arange(len(labels)), frame.height))}
    for new, own in columns.items():
        numeric = all(frame[name].dtype.is_numeric() for name in own.values())
        kind = pl.Float64 if numeric else pl.String
        empty = pl.repeat(None, frame.height, dtype=kind, eager=True)
        stacked[new] = pl.concat(
            [(frame[own[label]].cast(kind) if label in own else empty).rename(new) for label in labels]
        )
        named = {
            code: label for name in own.values() for code, label in table.value_labels.get(name, {}).items()
        }
        table.value_labels[new] = named if numeric else {}
    repeated = np.tile(np.arange(frame.height), len(labels))
    table.frame = pl.DataFrame({**{column.name: column.gather(repeated) for column in kept}, **stacked})
    table.rows = table.rows[repeated]
    table.stacked |= columns
