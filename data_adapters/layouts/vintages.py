"""Real-time tables, with a column for each date of publication."""

import re
from collections.abc import Sequence

from data_adapters.cells.dates import bare_period, full_year, parse_periods
from data_adapters.errors import CellError
from data_adapters.formats.table import Table
from data_adapters.layouts.wide import ending_in_period, stems_of

_TWO_DIGIT_MONTH = r"(?i)(?<=\D)(\d\d)m(\d\d?)$"


def latest_vintage(table: Table, names: Sequence[str]) -> str | None:
    """The latest of these columns, if all are named by a date, as ``2019q3`` and ``GDPC1_20200130`` are."""
    spelt = {_with_century(name): name for name in names}
    stems = list(stems_of(list(spelt), ending_in_period).values())
    if len(names) < 2 or len(stems) != 1 or len(stems[0]) < len(names):
        return None
    labels = list(stems[0])
    try:
        starts = parse_periods(labels, table.options.dates).start
    except CellError:
        return None
    _, _, latest = max(zip(starts, map(bare_period, labels), stems[0].values(), strict=True))
    table.warn(
        f"the {len(names)} columns from {names[0]} to {names[-1]} are vintages of one series, so only the latest "
        f"is read; data.value={spelt[latest]} confirms that, or name another"
    )
    table.used.update(names)
    return spelt[latest]


def _with_century(name: str) -> str:
    """The Philadelphia Fed writes November 1965 as 65M11."""
    return re.sub(_TWO_DIGIT_MONTH, lambda match: f"{full_year(int(match[1]))}M{match[2]}", name)
