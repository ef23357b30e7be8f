"""A table as it was found, which knows its rows' numbers and keeps note of whatever is guessed or set aside."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from data_adapters import limits
from data_adapters.cells.dates import Periods, is_period, parse_periods
from data_adapters.cells.lists import split_list
from data_adapters.cells.numbers import UNCALCULATED, evident_mark, parse_numbers, undecorated
from data_adapters.cells.period_codes import spelt_out
from data_adapters.errors import STOPS_A_FIT, CellError, InputError, listing
from data_adapters.formats.labels import are_rising_numbers, distinct_values, matching
from data_adapters.kind import suggestion
from data_adapters.options import TableOptions

TIME_NAMES = (
    *("time", "year", "quarter", "month", "period", "date", "wave", "time_period", "observation_date"),
    *("syear", "yr", "perioden", "jaar", "jahr", "zeit", "anno", "année"),
)
_NO_ANSWER = re.compile(
    r"refus|don.?t know|do not know|no answer|not (asked|applicable|stated|in universe)|does not apply|"
    r"inapplicable|missing|non-?response|^(dk|niu|iap)\b|keine angabe|trifft nicht zu|weet niet",
    re.I,
)
_TIMELY = re.compile("year|date|time|period|quarter|qtr|month|^fy|^y+(q+|m+)$", re.I)
_NOT_TIMELY = re.compile("birth|born|dob|id$", re.I)


class Coded(NamedTuple):
    """A column of labels: each row's place among them, or -1."""

    codes: np.ndarray
    labels: list[str]


def key_of(name: str) -> str:
    """Names match whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFC", name).casefold()) or name


def condition(name: str, value: object = "", option: str = "where") -> str:
    """``data.where``, or another option that goes by column, as a shell takes it."""
    typed = re.sub(r"\W+", "_", name.replace("'", "")).strip("_") or name
    return f"data.{option}.{typed}={shlex.quote(str(value)) if value != '' else ''}"


def clean_text(texts: pl.Series) -> pl.Series:
    """Without padding, and without the guards that keep a spreadsheet from reading text as a formula or number."""
    texts = (
        texts.str.replace_all("[\u00a0\u202f]", " ").str.replace_all("[\u200b\ufeff\0]", "").str.strip_chars()
    )
    return texts.str.replace(r"^'([=+\-@])", "${1}").str.replace(r'^="(.*)"$', "${1}").str.normalize("NFC")


@dataclass
class Table:
    frame: pl.DataFrame
    name: str
    options: TableOptions
    rows: np.ndarray
    """Each row's number in the file."""
    above: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    usual_decimal: str | None = "."
    """What the format suggests when the numbers themselves do not tell."""
    usual_months: int | None = None
    """The length of period to read, where a publisher gives several in one column."""
    notes: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    """The columns that a publisher's layout fixes."""
    measures: list[str] = field(default_factory=list)
    """The columns that a publisher uses to tell series apart."""
    publisher: str | None = None
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names for columns, by their `key_of`."""
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    """What Stata and SPSS call the codes in a column."""
    synonyms: dict[str, dict[str, str]] = field(default_factory=dict)
    """For ``data.where``: other texts, in lower case, for a column's labels."""
    stacked: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each column made from a wide table, the file's column for each label."""
    spelt: dict[str, str] = field(default_factory=dict)
    """What the file's texts for periods mean, so that ``data.since`` can use them."""
    hides_per_cent: bool = False
    """The format does not tell 2.5% from 0.025."""
    used: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return self.frame.height

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has."""
        for name in names:
            alike = [own for own in self.frame.columns if key_of(own) == key_of(name)]
            # Publishers put a column of codes before its twin of labels.
            if name in alike or len(alike) == 1 or (alike and self.publisher):
                return name if name in alike else alike[0]
            if alike:
                raise InputError(f"{self.name} has the columns {listing(alike)}; name one of them exactly")
            if (meant := self.aliases.get(key_of(name))) in self.frame.columns:
                return meant
        return None

    def column(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {name}; {suggestion(name, self.frame.columns[:40])}")
        if f"{found} (2)" in self.frame.columns:
            raise InputError(f"{self.name} has two columns called {found}; rename one")
        self.used.add(found)
        return found

    def unused(self) -> list[str]:
        """The columns that no role, option or layout has asked for."""
        return [name for name in self.frame.columns if name not in self.used]

    def warn(self, doubt: str) -> None:
        self.notes.append(f"WARNING: {doubt}.")

    def doubt(self, doubt: str, accept: str = "", stop: str = STOPS_A_FIT) -> None:
        """A warning that stops a fit, unless ``data.accept`` names this kind of doubt."""
        if accept in self.options.accept:
            return self.warn(doubt)
        otherwise = f". If the data are right as read, set {self.accepting(accept)}" * bool(accept)
        self.notes.append(f"WARNING: {doubt}{otherwise}. {stop}")

    def accepting(self, kind: str) -> str:
        return f"data.accept={','.join([*self.options.accept, kind])}"

    def own_marks(self, name: str) -> list[str]:
        """Those of ``data.missing.<column>``."""
        given = self.options.missing_by_column.items()
        return [mark for typed, own in given if self.find(typed) == name for mark in own]

    def no_answers(self, name: str) -> list[str]:
        """The value labels, such as "refused", that mark a missing value."""
        labels = () if "codes" in self.options.accept else self.value_labels.get(name, {}).values()
        return list(filter(_NO_ANSWER.search, labels))

    def marks(self, name: str) -> list[str]:
        """What marks a missing value in this column, beyond the usual."""
        return [*self.options.missing, *self.own_marks(name), *self.no_answers(name)]

    def account(self) -> str:
        """All notes, ending with the columns that were not used."""
        wide = {key_of(old) for new, own in self.stacked.items() for old in (new, *own.values())}
        for typed in self.options.missing_by_column:
            if key_of(typed) not in wide and not self.find(typed):
                raise InputError(
                    f"data.missing.{typed} names no column; {suggestion(typed, self.frame.columns[:40])}"
                )
        unused = [own for name in self.unused() for own in self.stacked.get(name, {name: name}).values()]
        notes = self.notes + [f"Not used: {listing(unused, 40)}."] * bool(unused)
        return "\n".join(dict.fromkeys(" ".join(note.splitlines()) for note in notes))

    def role(self, option: str, guesses: Sequence[str]) -> str | None:
        """The column that ``data.<option>`` names, or else the one obvious choice."""
        if given := getattr(self.options, option, None):
            return self.column(given)
        if known := self.roles.get(option) or self.find(option):
            # A weight changes every result, so it is never taken unsaid.
            return self.guess(option, known) if option == "weight" else self.column(known)
        wanted = {key_of(guess) for guess in guesses}
        found = [name for name in self.frame.columns if key_of(name) in wanted]
        if len(found) > 1:
            raise InputError(f"{self.name}: {listing(found)} could each be the {option}; set data.{option}=")
        return self.guess(option, found[0]) if found else None

    def guess(self, option: str, name: str) -> str:
        self.roles[option] = name
        self.notes.append(f"Guessed data.{option}={name}.")
        return self.column(name)

    def required(self, option: str, guesses: Sequence[str]) -> str:
        if (name := self.role(option, guesses)) is None:
            raise InputError(
                f"{self.name} has no obvious {option} column among {listing(self.frame.columns, 20)}; "
                f"name it with data.{option}="
            )
        return name

    def keep(self, wanted: np.ndarray, why: str) -> None:
        if not wanted.all():
            gone = np.unique(self.rows[~wanted]) if (~wanted).sum() < 100 else self.rows[~wanted]
            self.notes.append(f"Set aside {int((~wanted).sum()):,} row(s), from row {gone[0]}: {why}.")
            self.frame, self.rows = self.frame.filter(wanted), self.rows[wanted]

    def need_rows(self) -> None:
        if not len(self):
            reasons = " ".join(note for note in self.notes if note.startswith("Set aside"))
            raise InputError(f"{self.name} has no rows to use. {reasons or 'It is empty below its header.'}")

    def refuse(self, name: str, wrong: np.ndarray, problem: str) -> None:
        """Stop at the first row that is ``wrong`` in this column."""
        if wrong.any():
            at = int(wrong.argmax())
            cell = self.frame[name][at]
            shown = "the cell" if cell is None or not str(cell).strip() else repr(str(cell)[:60])
            marks = ",".join([*self.own_marks(name), str(cell).strip()[:60].removesuffix(".0")])
            problem = problem.replace("data.missing=", condition(name, marks, "missing"))
            raise InputError(f"{self.name}, column {name}, row {self.rows[at]}: {shown} {problem}")

    @contextmanager
    def locating(self, name: str) -> Iterator[None]:
        """Say where the text is that a parser complains of."""
        try:
            yield
        except CellError as error:
            texts = clean_text(self.frame[name].cast(pl.String)).str.to_lowercase()
            wanted = clean_text(pl.Series([error.text.lower()]))[0]
            self.refuse(name, texts.is_in([wanted, f"{wanted}.0"]).fill_null(False).to_numpy(), error.problem)
            raise InputError(f"{self.name}, column {name}: {error}") from None

    def numbers(self, name: str, *, whole: bool = False) -> np.ndarray:
        """Floats, NaN where missing. ``whole`` settles that 1.234 counts more than a thousand."""
        column, missing = self.frame[name], self.marks(name)
        if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
            values = column.cast(pl.Float64).to_numpy()
            self.refuse(name, np.isinf(values), "is not a finite number; correct it")
        else:
            decimal = {"point": ".", "comma": ",", None: None}[self.options.decimal]
            with self.locating(name):
                values = parse_numbers(
                    column.cast(pl.String),
                    decimal,
                    missing=missing,
                    undecided=lambda bare: self._mark(bare, whole),
                ).to_numpy()
        if codes := self._codes_of(name, missing):
            return np.where(np.isin(values, codes), np.nan, values)
        return values

    def _codes_of(self, name: str, marks: Collection[str]) -> list[float]:
        """The numbers that these marks are, or are the labels of."""
        codes = pl.Series(list(marks), dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list()
        lowered = {mark.lower() for mark in marks}
        return codes + [
            code for code, label in self.value_labels.get(name, {}).items() if label.lower() in lowered
        ]

    def fractions(self, name: str) -> np.ndarray:
        """As `numbers`, but 25% is 0.25."""
        marked = self.frame[name].cast(pl.String).str.contains("%", literal=True).fill_null(False).to_numpy()
        return self.numbers(name) / np.where(marked, 100, 1)

    def _mark(self, bare: pl.Series, whole: bool) -> str | None:
        others = self.frame.head(500).select(pl.col(pl.String)).get_columns()
        if evident := evident_mark(undecorated(pl.concat([each.rename("") for each in others or [bare]]))):
            return evident
        pointed = bare.str.contains(".", literal=True)
        # No program writes 3.050 beside 987 for decimals.
        padded = (pointed & bare.str.ends_with("0")).any() and not pointed.all()
        if whole and (padded or not pointed.any() or self.usual_decimal is None):
            return "," if pointed.any() else "."
        return self.usual_decimal if pointed.any() and not padded else None

    def is_numeric(self, name: str) -> bool:
        """Whether most of what the column holds is numbers. `numbers` will name the exceptions."""
        column = self.frame[name]
        if column.dtype != pl.String:
            return column.dtype.is_numeric()
        bare = undecorated(column.drop_nulls().gather_every(len(column) // 2000 + 1), self.marks(name))
        # A spreadsheet's errors and formulas stand for numbers.
        figure = rf"^([+-]?[0-9.,]+([eE][+-]?[0-9]+)?|#[A-Z/0]+[!?]|{UNCALCULATED}.*)$"
        share = bare.str.contains(figure).drop_nulls().to_numpy()
        return bool(share.size and share.mean() > 0.9)

    def labels(
        self, name: str, missing: Collection[str] = (), exact: bool = False, named: bool = True
    ) -> Coded:
        """In the order of their numbers, or else of the alphabet. Unless ``exact``, usa and USA. are USA.

        Unless ``named`` is false, a code that has a value label goes by it.
        """
        raw, codes = distinct_values(self.frame[name])
        missing = missing and [*missing, *self.marks(name)]
        if raw.dtype.is_float():
            raw = raw.fill_nan(None)
            raw = raw.cast(pl.Int64) if ((raw == raw.round()) & (raw.abs() < 2**53)).all() else raw
        texts = raw.cast(pl.String)
        if not raw.dtype.is_integer() and not texts.str.contains("^[0-9]+$").all():
            texts = clean_text(texts)
            if texts.filter(texts != "").str.contains(r"^[0-9]+[.,]0+$").all():
                texts = texts.str.replace("[.,]0+$", "")
            if len(texts) <= limits.LEVELS and not exact:
                texts = self._one_spelling(name, texts, np.bincount(codes, minlength=len(texts)))
        elif not missing and name not in self.value_labels and are_rising_numbers(raw):
            return Coded(codes.astype(np.int32, copy=False), texts.to_list())
        if codes_missing := self._codes_of(name, missing):
            texts = texts.set(
                texts.cast(pl.Float64, strict=False).is_in(codes_missing).fill_null(False), None
            )
        if named and (names := self._code_names(name)):
            texts = pl.Series(
                [own and names.get(code, own) for code, own in zip(raw, texts, strict=True)], dtype=pl.String
            )
        text, number = pl.col("text"), pl.col("text").cast(pl.Float64, strict=False)
        marks = ["", *(mark.lower() for mark in missing)]
        distinct = texts.alias("text").to_frame().with_row_index()
        distinct = distinct.filter(~text.str.to_lowercase().is_in(marks) if missing else text != "")
        distinct = distinct.sort(number, text, nulls_last=True).with_columns(place=text.rle_id())
        places = np.full(len(raw), -1, np.int32)
        places[distinct["index"].to_numpy()] = distinct["place"].to_numpy()
        return Coded(places[codes], distinct.filter(pl.col("place").is_first_distinct())["text"].to_list())

    def _code_names(self, name: str) -> dict[float, str]:
        """Codes that share a label stay apart."""
        labels = self.value_labels.get(name, {})
        uses = Counter(labels.values())
        return {code: label + f" ({code:g})" * (uses[label] > 1) for code, label in labels.items()}

    def _one_spelling(self, name: str, texts: pl.Series, counts: np.ndarray) -> pl.Series:
        text, look = (
            pl.col("text"),
            pl.col("text")
            .str.normalize("NFKC")
            .str.to_lowercase()
            .str.replace_all("[’‘]", "'")
            .str.replace(r"(\w)\.$", "${1}"),
        )
        commonest = text.sort_by(pl.col("count"), text, descending=[True, False]).first().over(look)
        spelt = pl.when(text.str.len_chars() > 1).then(commonest).otherwise(text)
        chosen = pl.DataFrame({"text": texts, "count": counts}).select(spelt).to_series()
        if changed := [f"{old} as {new}" for old, new in zip(texts, chosen, strict=True) if old != new]:
            self.notes.append(f"In {name}, read {listing(changed, 4)}.")
        return chosen

    def keys(self, name: str, exact: bool = False, named: bool = True) -> Coded:
        """Labels that every row must have."""
        coded = self.labels(name, exact=exact, named=named)
        self.refuse(name, coded.codes < 0, "is empty; fill it in or remove the row")
        return coded

    def holds_periods(self, name: str) -> bool:
        """Whether a column seems to date its rows. Bare numbers count only under a name that speaks of time."""
        cells = self.frame[name].head(200).drop_nulls().cast(pl.String).unique().to_list()
        if not cells or _NOT_TIMELY.search(name) or (self.is_numeric(name) and not _TIMELY.search(name)):
            return False
        try:
            return all(map(is_period, spelt_out(cells, self.options.periods, name).texts))
        except CellError as error:
            return "data.periods" in error.problem

    def periods(self, name: str, kind: str | None = None) -> Periods:
        """``kind`` stands in for ``data.periods`` where that is not given."""
        coded = self.keys(name, named=False)
        with self.locating(name):
            texts, note = spelt_out(coded.labels, self.options.periods or kind, name)
            start, months = parse_periods(texts, self.options.dates)
        self.notes += [note] * bool(note)
        self.spelt = dict(zip(coded.labels, texts, strict=True))
        return Periods(start.astype(np.int32)[coded.codes], months)

    def select(self, conditions: Mapping[str, str | tuple[str, ...]]) -> None:
        for typed, wanted in conditions.items():
            name = self.column(typed)
            coded, text = (
                self.labels(name, named=False),
                wanted if isinstance(wanted, str) else ",".join(wanted),
            )
            synonyms = self._synonyms(name, coded.labels)
            chosen = np.zeros(len(coded.labels) + 1, bool)
            for value in split_list(text, [*coded.labels, *synonyms]) if isinstance(wanted, str) else wanted:
                if not (found := matching(coded.labels, value.strip())).any():
                    found = np.isin(coded.labels, synonyms.get(value.strip().lower(), []))
                if not found.any():
                    hint = suggestion(value, self.labels(name).labels[:40])
                    raise InputError(f"data.where.{typed}: no row of {self.name} has {name}={value}; {hint}")
                chosen[:-1] |= found
            self.keep(chosen[coded.codes], f"data.where.{typed}={text}")

    def _synonyms(self, name: str, labels: list[str]) -> dict[str, list[str]]:
        found = {text: [label] for text, label in self.synonyms.get(name, {}).items()}
        if names := self._code_names(name):
            for label in (label for label in labels if float(label) in names):
                for text in {names[float(label)], self.value_labels[name][float(label)]}:
                    found.setdefault(text.lower(), []).append(label)
        return found
