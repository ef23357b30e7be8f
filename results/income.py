"""The tables of docs/income.md."""

import re

from results.pages import ROOT, Cell
from results.runs import headline, score, table

_SCORED = ["mean", "p10", "p30", "p50", "p70", "p90", "gini", "poverty_rate"]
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
    if segment := {"households' CRPS": "all", "with known history": "known"}.get(cell.column):
        return score("nlsy", cell.label, "crps", segment=segment)
    rows = table("nlsy", "distribution_backtest")
    rows = rows[(rows["model"] == cell.label) & rows["statistic"].isin(_SCORED)]
    missed = (rows["q10"] - rows["actual"]).clip(lower=0) + (rows["actual"] - rows["q90"]).clip(lower=0)
    interval = (rows["q90"] - rows["q10"] + 10 * missed) / rows["actual"]
    return float({"80% cover": missed == 0, "relative interval score": interval}[cell.column].mean())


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
