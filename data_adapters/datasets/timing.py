"""Which column holds a table's periods, how to read it, and which periods to keep."""

import re

import numpy as np
import polars as pl
import xarray as xr

from data_adapters.cells.dates import (
    Periods,
    fiscal_start,
    full_year,
    is_period,
    length_of,
    marks_forecast,
    parse_periods,
)
from data_adapters.errors import CellError, InputError, listing
from data_adapters.formats.labels import distinct_values
from data_adapters.formats.table import TIME_NAMES, Table, key_of
from data_adapters.layouts.forecasts import FORECASTS
from data_adapters.periods import labels_of, parsed

MONTHS = {"years": 12, "quarters": 3, "months": 1}
_KINDS = {months: kind for kind, months in MONTHS.items()} | {0: "dates"}
_ABOUT_A_YEAR = 9
"""Months between two interviews."""
_FIRST_YEAR = 1000
_SAMPLED = 20_000
_QUARTER_NAMES = ("quarter", "qtr", "kwartaal", "quartal", "trimestre")
_OTHER_PARTS = (*_QUARTER_NAMES[1:], "maand", "monat", "period")
_BARE = r"^\s*[Qq][1-4]\s*$"
_ROMAN = ("i", "ii", "iii", "iv")


def kind_of(data: xr.Dataset) -> str:
    """The ``data.periods`` that fits a file read beside ``data``."""
    [start], months = parsed(data["time"].values[:1])
    return _KINDS[months] if start >= 12 * _FIRST_YEAR else "waves"


def time_column(table: Table, unit: str | None = None, kind: str | None = None) -> str:
    """A year column beside one of quarters or months is joined with it, unless that only dates a yearly interview."""
    if table.options.time or "time" in table.roles or table.find("time"):
        return table.required("time", ())
    if (year := table.find("year")) and (part := _part_of_year(table, unit)):
        _join_or_choose(table, year, part, unit, table.options.periods or kind)
    if name := table.role("time", TIME_NAMES):
        return name
    dated = [name for name in table.unused() if table.holds_periods(name)]
    return table.guess("time", dated[0]) if len(dated) == 1 else table.required("time", ())


def _part_of_year(table: Table, unit: str | None) -> str | None:
    """Rarer names count only where a year has one row for each unit, so that pooled records stay pooled."""
    if part := table.find("quarter", "month"):
        return part
    if not (unit or hasattr(table.options, "frequency")) or not (part := table.find(*_OTHER_PARTS)):
        return None
    labels = table.labels(part, named=False).labels
    lettered = all(re.fullmatch(r"[QqMm]\d\d?", label) for label in labels)
    return part if len(labels) > 1 and (lettered or key_of(part) != "period") else None


def _join_or_choose(table: Table, year: str, part: str, unit: str | None, kind: str | None) -> None:
    table.roles["part"] = part
    if kind in ("years", "waves"):
        table.roles["time"] = year
        return
    within = table.labels(part, named=False)
    by_quarter = key_of(part) in _QUARTER_NAMES or all(label[0] in "Qq" for label in within.labels)
    numbers = [_number_of(label) for label in within.labels]
    if None in numbers:
        return
    if not unit and table.frame[year].dtype == pl.String and table.frame[year].has_nulls():
        _carry_year_down(table, year, within.codes)
    years = table.keys(year, named=False)
    if unit and not kind and len(numbers) > 1:
        calendar = table.periods(year).start + np.array([*numbers, np.nan])[within.codes] * (
            3 if by_quarter else 1
        )
        rows = pl.DataFrame(
            {"unit": table.labels(unit, exact=True).codes, "year": years.codes, "month": calendar}
        )
        gap = rows.fill_nan(None).sort("month").select(pl.col("month").diff().over("unit").median()).item()
        if gap and gap >= _ABOUT_A_YEAR and rows.n_unique(["unit", "year"]) == len(table):
            table.roles["time"] = year
            table.notes.append(
                f"The periods are {year} alone, as no unit has two rows in one; data.periods={_kind_named(part)} adds {part}."
            )
            return
        if gap and gap >= _ABOUT_A_YEAR:
            table.doubt(_about_interviews(year, part))
    table.refuse(part, within.codes < 0, "is empty; fill it in, or set data.periods=years")
    parts = np.array([f"Q{number}" if by_quarter else f"M{number}" for number in numbers], object)
    joined = np.array(years.labels, object)[years.codes] + parts[within.codes]
    table.frame = table.frame.hstack([pl.Series("time", list(joined))])
    table.used |= {year, part}
    table.roles |= {"time": "time", "year": year}
    table.notes.append(f"The periods are {year} with {part}.")


def _kind_named(part: str) -> str:
    return "quarters" if key_of(part) in _QUARTER_NAMES else "months"


def _carry_year_down(table: Table, year: str, parts: np.ndarray) -> None:
    """A printed table gives the year once, beside its first quarter or month."""
    empty = table.frame[year].is_null().to_numpy()
    if not empty[0] and empty.mean() >= 0.5 and (np.diff(parts)[empty[1:]] > 0).all():
        table.frame = table.frame.with_columns(pl.col(year).forward_fill())
        table.notes.append(f"An empty {year} is that of the row above.")


def _complete_quarters(table: Table, name: str) -> None:
    """In ``2015 Q1, Q2, Q3``, a bare quarter has the last year above it."""
    if table.frame[name].dtype != pl.String or not table.frame[name].head(20).str.contains(_BARE).any():
        return
    text = pl.col(name)
    year = text.str.extract(r"\b([12][0-9]{3})").forward_fill()
    table.frame = table.frame.with_columns(
        pl.when(text.str.contains(_BARE) & year.is_not_null())
        .then(year + text.str.strip_chars())
        .otherwise(text)
        .alias(name)
    )
    table.notes.append("A quarter without a year has the last year above it.")


def doubt_interviews(table: Table, year: str, part: str) -> None:
    """For records without a unit, whose curves by month or quarter are right as they stand."""
    table.warn(_about_interviews(year, part))


def _about_interviews(year: str, part: str) -> str:
    return (
        f"{part} is read as part of the period, but may only date the interview; "
        f"data.time={year} gives yearly waves, and data.periods={_kind_named(part)} confirms this reading"
    )


def _number_of(label: str) -> int | None:
    """Of a month or quarter. A code for a missing one is 0, which no calendar has."""
    if match := re.fullmatch(r"[QqMm]?(\d\d?)|-\d+", label, re.ASCII):
        return int(match[1] or 0)
    if label.lower() in _ROMAN:
        return _ROMAN.index(label.lower()) + 1
    named = label.isalpha() and length_of(f"{label} 2000") == 1
    return int(parse_periods([f"{label} 2000"]).start[0]) % 12 + 1 if named else None


def periods_in(
    table: Table, name: str, kind: str | None = None, months: int | None = None, value: str | None = None
) -> Periods:
    """Each row's period. Of several lengths in one column, that of ``months`` is kept, if ``value`` has figures for it."""
    _complete_quarters(table, name)
    if not table.options.projections and table.frame[name].dtype == pl.String:
        _drop_flagged(table, name)
    if not kind and any(is_period(limit or "") for limit in (table.options.since, table.options.until)):
        two_digits = table.frame[name].head(100).cast(pl.String).str.contains(r"^\s*[4-9]\d(\.0)?\s*$").all()
        kind = "years" if two_digits else None
    try:
        return table.periods(name, kind)
    except InputError:
        coded = table.keys(name, named=False)
        lengths = [length_of(label) for label in coded.labels]
        # A lone year among quarters is likelier a slip than a series, and gets the message that names its row.
        if None in lengths or len(set(lengths)) < 2:
            raise
        wanted = MONTHS.get(table.options.periods or kind or "") or months
        if not (wanted or table.usual_months) and min(map(lengths.count, set(lengths))) == 1:
            raise
    _keep_one_length(table, name, np.array(lengths)[coded.codes], wanted, value)
    return table.periods(name, kind)


def _drop_flagged(table: Table, name: str) -> None:
    """Periods such as ``2026f``."""
    if not (table.frame[name].str.len_bytes() > len("2026")).any():
        return
    texts, codes = distinct_values(table.frame[name])
    if any(flagged := [marks_forecast((text or "").strip()) for text in texts]):
        table.keep(~np.array(flagged)[codes], FORECASTS)
        table.need_rows()


def _keep_one_length(
    table: Table, name: str, lengths: np.ndarray, wanted: int | None, value: str | None
) -> None:
    filled = lengths[np.isfinite(table.numbers(value))] if value else lengths
    found = sorted(set((filled if filled.size else lengths).tolist()), reverse=True)
    option = "data.frequency" if hasattr(table.options, "frequency") else "data.periods"
    choices = [
        f"{option}={_KINDS[each].removesuffix('s' * (option == 'data.frequency'))}" for each in found if each
    ]
    if not (wanted := wanted or table.usual_months or (found[0] if len(found) == 1 else None)):
        kinds = " and ".join(_KINDS[each] for each in found)
        raise InputError(f"{table.name}, column {name} holds {kinds}; choose with {' or '.join(choices)}")
    kept = next((each for each in found if each <= wanted), found[-1])
    table.keep(lengths == kept, f"periods other than {_KINDS[kept]} (the choices are {listing(choices)})")


def within_limits(table: Table, periods: Periods) -> np.ndarray:
    """Which periods lie inside ``data.since`` and ``data.until``."""
    wanted = np.ones(periods.start.size, bool)
    for option in ("since", "until"):
        if (text := getattr(table.options, option)) and wanted.size:
            text = table.spelt.get(text, text)
            if periods.months == 12 and (year := fiscal_start(text)):
                text = str(year)
            elif text.isdecimal() and len(text) == 2 and periods.start[0] >= 12 * _FIRST_YEAR:
                text = str(full_year(int(text)))
            try:
                [start], months = parse_periods([text], table.options.dates)
            except CellError as error:
                raise InputError(f"data.{option}: {error}") from None
            wanted &= periods.start >= start if option == "since" else periods.start < start + months
    if wanted.size and not wanted.any():
        first, last = labels_of(np.array([periods.start.min(), periods.start.max()]), periods.months)
        raise InputError(
            f"{table.name} has no rows between data.since and data.until: it runs from {first} to {last}"
        )
    return wanted


def read_periods(table: Table, unit: str | None = None, kind: str | None = None) -> Periods:
    """Each row's period, after setting aside those outside the wanted ones."""
    name = time_column(table, unit, kind)
    periods = periods_in(table, name, kind)
    if (months := MONTHS.get(table.options.periods or "", 0)) > periods.months:
        table.notes.append(
            f"Each of the {_KINDS[periods.months]} in {name} stands for its {_KINDS[months][:-1]}."
        )
        periods = Periods(periods.start - periods.start % months, months)
    elif not periods.months:
        raise InputError(
            f"{table.name}, column {name} holds days; set data.periods=years, quarters or months to round them"
        )
    elif unit and periods.months < 12 and not table.options.periods and "year" not in table.roles:
        _doubt_dates_of_interviews(table, name, unit, periods)
    if (wanted := within_limits(table, periods)).all():
        return periods
    table.keep(wanted, "outside data.since and data.until")
    return Periods(periods.start[wanted], periods.months)


def _doubt_dates_of_interviews(table: Table, name: str, unit: str, periods: Periods) -> None:
    """Units that are seen about once a year, in months that differ."""
    rows = pl.DataFrame({"unit": table.frame[unit].head(_SAMPLED), "month": periods.start[:_SAMPLED]})
    gap = rows.sort("month").select(pl.col("month").diff().over("unit").median()).item()
    if gap and gap >= _ABOUT_A_YEAR and (rows["month"] % 12).n_unique() > 1:
        kind = _KINDS[periods.months]
        table.doubt(
            f"{name} is read as {kind}, but may only date a yearly interview; "
            f"data.periods=years gives yearly waves, and data.periods={kind} confirms this reading"
        )
