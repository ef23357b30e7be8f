"""The tables of docs/households.md."""

from typing import Any

import numpy as np

from results.pages import Cell
from results.runs import by_metric, headline, score, table

_RUNS = {"household_shares": "dutch-shares", "household_lc": "dutch-lc"}
_SIGMAS = {"σ_δ": "sigma_delta", "σ_θ": "sigma_theta", "σ_ε": "sigma_epsilon"}
_TYPES = ["men alone", "women alone", "married", "cohabiting", "lone father", "lone mother"]


def _households(run: str, year: int, kind: str, column: str) -> float:
    return table(run, "households").set_index(["time", "type"])[column][year, kind.replace(" ", "_")]


def _in_2020(cell: Cell) -> Any:
    if cell.label == "observed":
        return None
    if cell.label == "its 90% interval":
        return (
            tuple(_households("dutch-shares", 2020, cell.column, each) / 1e6 for each in ("q05", "q95"))
            if cell.column in _TYPES
            else None
        )
    run = _RUNS.get(cell.label)
    found = {
        each: _households(run, 2020, each, "mean") / 1e6 if run else float(cell.row[each]) for each in _TYPES
    }
    if cell.column in found:
        return found[cell.column]
    errors = [abs(found[each] / float(cell.table[0][each]) - 1) for each in _TYPES]
    return 100 * np.mean(errors if cell.column == "mean error" else errors[:-1])


def _counts(cell: Cell) -> float:
    metric, horizon = cell.column.rsplit(" ", 1)
    metric = metric.replace("interval score", "interval80")
    return score("shares", "household_shares", metric, int(horizon), cell.label)


def _table_1(cell: Cell) -> float:
    position = f"{cell.label}_{cell.column.replace(' ', '_')}"
    return table("dutch-lc", "sex_ratios").set_index(["time", "position"])["mean"][2040, position]


def _table_2(cell: Cell) -> str:
    part, sigma = cell.column.split()
    row = table("dutch-lc", "lee_carter").query(f"part == '{part}'").iloc[int(cell.label) - 1]
    return f"{row[_SIGMAS[sigma]] * (1 if sigma == 'σ_ε' else abs(row['loading_sum'])):.2g}"


def _table_3(cell: Cell) -> float:
    year, _, spread = cell.label.partition(", ")
    found = _households("dutch-lc", int(year), cell.column, "cv" if spread else "mean")
    return found if spread else found / 1e6


TABLES = {
    "2020": _in_2020,
    "shares": by_metric("shares", 5),
    "counts": _counts,
    "table-1": _table_1,
    "table-2": _table_2,
    "table-3": _table_3,
    "headlines": headline("households", "shares"),
}
