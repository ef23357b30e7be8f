"""The tables of docs/income.md."""

import re

from results.pages import ROOT, Cell
from results.runs import headline, score

_SEGMENTS = {"known": "known", "hidden": "unknown"}


def _germany(cell: Cell) -> float | str | None:
    if cell.column == "model":
        return None
    year, origin = map(int, re.findall(r"\d{4}", cell.label))
    run, model = f"germany-{origin}", cell.row["model"]
    if cell.column == "error of p90/p10":
        return f"{100 * score(run, model, 'p90_p10_error', year - origin):+.0f}"
    metric, history = cell.column.split(", ")
    return score(run, model, metric, year - origin, _SEGMENTS[history])


def _distribution(cell: Cell) -> float:
    metric, segment = {
        "80% cover": ("cover80", "distribution"),
        "relative interval score": ("interval80", "distribution"),
        "households' CRPS": ("crps", "all"),
        "with known history": ("crps", "known"),
    }[cell.column]
    return score("nlsy", cell.label, metric, segment=segment)


def _table_3(cell: Cell) -> float:
    listed = re.findall(r"- (\S+)  # (.+)", (ROOT / "docs/income-table3.yaml").read_text("utf-8"))
    metric, history = cell.column.split(", ")
    return score(
        "table-3", {name: model for model, name in listed}[cell.label], metric, 1, _SEGMENTS[history]
    )


TABLES = {
    "germany": _germany,
    "distribution": _distribution,
    "table-3": _table_3,
    "headlines": headline("income", "nlsy"),
}
