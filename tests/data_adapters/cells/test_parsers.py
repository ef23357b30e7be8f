"""Periods, numbers and ages as people write them."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_adapters import InputError, periods
from data_adapters.cells import ages
from data_adapters.cells.dates import parse_periods
from data_adapters.cells.numbers import parse_numbers

seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)
QUARTERS = [
    "{y}Q{q}",
    "{y}-Q{q}",
    "Q{q} {y}",
    "{y}q{q}",
    "{y}KW0{q}",
    "{y}-{m:02}-01",
    "{m}/1/{y}",
    "1/{m}/{y}",
    "01.{m:02}.{y}",
]


def labels(*texts, order=None):
    return periods.labels_of(*parse_periods(texts, order)).tolist()


@seeded
@given(st.integers(1900, 2100), st.integers(0, 3), st.sampled_from(QUARTERS))
def test_quarters_in_any_spelling(year, start, form):
    pairs = [(year + at // 4, at % 4 + 1) for at in range(start, start + 5)]
    assert labels(*(form.format(y=y, q=q, m=3 * q - 2) for y, q in pairs)) == [f"{y}Q{q}" for y, q in pairs]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["2018M10", "2018M11"], ["2018-10", "2018-11"]),
        (["Oct-18", "Nov-18"], ["2018-10", "2018-11"]),
        (["2018JJ00", "2019.0", "2020*"], [2018, 2019, 2020]),
        (["2018-12-31 00:00:00", "2019-12-31 00:00:00"], [2018, 2019]),
        (["3/31/2018", "6/30/2018"], ["2018Q1", "2018Q2"]),
    ],
)
def test_other_periods(texts, expected):
    assert labels(*texts) == expected


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["2/3/2018", "5/6/2018"], "data.dates"),
        (["2018", "20190"], "not a period"),
        (["2018", "219"], "too early"),
        (["2018", "2018Q1"], "data.where"),
        (["2018Q5"], "calendar"),
    ],
)
def test_unclear_periods_are_refused(texts, cause):
    with pytest.raises(InputError, match=cause):
        parse_periods(texts)


@seeded
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
)
def test_numbers_with_any_marks(cents, marks):
    texts = [f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    assert parse_numbers(pl.Series(texts)).to_list() == [each / 100 for each in cents]


def test_decorations_and_marks_for_missing():
    texts = pl.Series(["€ 1.200,50", "−3,5", "(2,0)", "4,5%", "..", "n/a", " ", "1e3"])
    assert parse_numbers(texts).to_list() == [1200.5, -3.5, -2, 4.5, None, None, None, 1000]
    with pytest.raises(InputError, match=r"data\.decimal"):
        parse_numbers(pl.Series(["1,234"]))


@seeded
@given(st.integers(0, 100), st.integers(2, 20))
def test_age_groups_in_any_spelling(start, width):
    end = start + width
    for text in (
        f"{start}-{end - 1}",
        f"{start} to {end - 1} years",
        f"Y{start}-{end - 1}",
        f"{start} tot {end} jaar",
    ):
        assert ages.parse_age(text) == (start, end) == ages.parse_age(ages.label_of((start, end)))
    for text in (f"{start}+", f"{start} jaar of ouder", f"Y_GE{start}", f"{start} and over"):
        assert ages.parse_age(text) == (start, np.inf)


def only_our_error(texts):
    """Whatever a parser accepts must be usable."""
    for parse, usable in (
        (lambda: parse_periods(texts).start, lambda start: len(start) == len(texts) and start.min() >= 0),
        (lambda: parse_numbers(pl.Series(texts, dtype=pl.String)), lambda numbers: numbers.is_finite().all()),
        (lambda: ages.parse_age(texts[0]), lambda group: 0 <= group[0] < group[1]),
    ):
        try:
            found = parse()
        except InputError:
            continue
        assert usable(found)


PIECES = [
    *"0123456789.,-+/ QMe%'(٣²\n",
    "2018",
    "01",
    "13",
    "jan",
    "jaar",
    "tot",
    "inf",
    "1e999",
    "JJ00",
    "NA",
]
CELLS = st.lists(
    st.lists(st.sampled_from(PIECES), max_size=7).map("".join) | st.text(max_size=8), min_size=1, max_size=3
)


@seeded
@given(CELLS)
def test_nonsense_raises_only_our_error(texts):
    only_our_error(texts)


@pytest.mark.slow
@settings(seeded, max_examples=20_000)
@given(CELLS)
def test_much_nonsense_raises_only_our_error(texts):
    only_our_error(texts)
