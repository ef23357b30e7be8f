"""Tables with keys down the side and further keys stacked above the figures."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from data_adapters.formats.headers import names_of
from data_adapters.formats.table import Table

SEARCHED_ROWS = 30


def spread(cells: Sequence[str]) -> list[str]:
    """A merged cell covers the empty ones to its right."""
    return pl.Series([cell or None for cell in cells], dtype=pl.String).forward_fill().fill_null("").to_list()


def unfold(
    table: Table, keys: Sequence[str], across: Mapping[str, Sequence[str]], subjects: Mapping[int, str]
) -> None:
    """Make each of the keys ``across`` a column, and give each subject one.

    The table's columns are numbered, and the first hold the ``keys``. ``across`` has a label for every column, and
    ``subjects`` says what the columns of figures hold.
    """
    blocks: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for at in subjects:
        blocks[tuple(labels[at] for labels in across.values())].append(at)
    side = [pl.nth(at).replace("", None).forward_fill() for at in range(len(keys))]
    frames = []
    for labels, places in blocks.items():
        cells = [*side, *map(pl.lit, labels), *map(pl.nth, places)]
        names = names_of([*keys, *across, *(subjects[at] for at in places)], table.name)
        frames.append(table.frame.select(cell.alias(name) for cell, name in zip(cells, names, strict=True)))
    table.frame, table.rows = pl.concat(frames, how="diagonal"), np.tile(table.rows, len(frames))
