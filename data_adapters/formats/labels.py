"""A column's distinct values, found quickly, and those that a ``data.where`` means."""

import numpy as np
import polars as pl

_SAMPLED, _FEW = 10_000, 100


def distinct_values(column: pl.Series) -> tuple[pl.Series, np.ndarray]:
    """The distinct values, and each row's place among them. Runs of one value, as in a sorted panel, count once."""
    if column.dtype == pl.String or not column.dtype.is_numeric():
        column = column.cast(pl.String)
    starts = column.ne_missing(column.shift(1)).to_numpy(writable=True)
    starts[:1] = True
    in_runs = starts.sum() < len(column) / 2
    heads = column.filter(starts) if in_runs else column
    values, codes = _encoded(heads)
    if in_runs:
        codes = np.repeat(codes, np.diff(np.flatnonzero(starts), append=len(column)))
    return values, codes


def are_rising_numbers(column: pl.Series) -> bool:
    """Whole numbers, each above the last, as a sorted panel's identifiers are. They need no search and no sorting."""
    for part in (column.head(_FEW), column):
        numbers = part.cast(pl.UInt32, strict=False)
        if numbers.has_nulls() or not (np.diff(numbers.to_numpy().astype(np.int64)) > 0).all():
            return False
    return True


def _encoded(column: pl.Series) -> tuple[pl.Series, np.ndarray]:
    if len(column) > _SAMPLED and are_rising_numbers(column):
        return column, np.arange(len(column), dtype=np.int32)
    if column.dtype == pl.String and len(column) > _SAMPLED and not column.has_nulls():
        # Looking texts up among the few of the first rows, as a panel's years are, takes half the time.
        seen = column.head(_SAMPLED).unique(maintain_order=True)
        if len(seen) <= _FEW and not (known := column.cast(pl.Enum(seen), strict=False)).has_nulls():
            return seen, known.to_physical().to_numpy()
    encoded = column.rechunk().to_arrow().dictionary_encode(null_encoding="encode")
    return pl.Series(encoded.dictionary, dtype=column.dtype), encoded.indices.to_numpy()


def matching(labels: list[str], value: str) -> np.ndarray:
    texts = pl.Series(labels, dtype=pl.String)
    dates = texts.str.replace(r" 00:00:00(\.0+)?$", "")
    for found in (texts == value, texts.str.to_lowercase() == value.lower(), dates == value):
        if found.any():
            return found.to_numpy()
    low, dots, high = value.partition("..")
    bounds = pl.Series([low or "-inf", high or "inf"] if dots else [value, value]).cast(
        pl.Float64, strict=False
    )
    numbers = texts.cast(pl.Float64, strict=False).to_numpy()
    return (numbers >= bounds.to_numpy()[0]) & (numbers <= bounds.to_numpy()[1])
