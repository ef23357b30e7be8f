"""Assemble the sections of a report."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jinja2
import pandas as pd

from data_adapters import limits
from inference.report.gallery import drawn, embedded
from inference.results.backtest import Backtest
from inference.results.comparison import Comparison
from inference.results.display import excerpt, number
from inference.results.doubts import MARK, marked
from inference.results.privacy import Privacy
from inference.results.run import Run

_ROWS = 60
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("inference.report", "."), autoescape=True)


def render(result: Run | Backtest) -> str:
    privacy = Privacy(result)
    account, doubts = privacy.reading(result)
    page = _run_page(result) if isinstance(result, Run) else _backtest_page(result)
    page["warnings"] = marked([*doubts, *page["notes"]])
    page["notes"] = [note for note in page["notes"] if not note.startswith(MARK)]
    about = [
        {"lines": account},
        _cells("Options", privacy.options(result), True, 200),
        _cells(
            "Time taken", pd.DataFrame(result.record["seconds"].items(), columns=["", "seconds"]), True, _ROWS
        ),
    ]
    page["sections"]["Data and options"] = about
    return _rendered(page, privacy)


def render_comparison(comparison: Comparison) -> str:
    results, privacy = comparison.results, Privacy(*comparison.results.values())
    if comparison.backtest:
        page = _backtest_page(replace(comparison.backtest, record={"failures": [], "notes": []}))
    else:
        failed = any(run.verdict.converged is False for run in results.values())
        page = {
            "title": f"{len(results)} {comparison.first.settings.family.name} runs",
            "subtitle": "Side by side",
            "state": "bad" if failed else "plain",
            "verdict": [f"{label}: {run.verdict.lines[0]}" for label, run in results.items()],
            "sections": {
                "Figures": _figures(comparison, "forecast"),
                "Tables": list(_compared_tables(comparison)),
            },
        }
    page["sections"]["Data"] = [
        {"lines": [f"{label}: {' '.join(privacy.reading(each)[0][:2])}" for label, each in results.items()]}
    ]
    doubts = dict.fromkeys(doubt for each in results.values() for doubt in privacy.reading(each)[1])
    page |= {"notes": comparison.notes, "warnings": marked(list(doubts))}
    return _rendered(page, privacy)


def _rendered(page: dict[str, Any], privacy: Privacy) -> str:
    """Every table and every text passes through ``privacy`` here."""
    sections = {
        title: [_shown(part, privacy) if "table" in part else part for part in parts]
        for title, parts in page["sections"].items()
        if parts
    }
    notes = list(page["notes"])
    if privacy.people or privacy.small_regions:
        whom = "only the people who were asked for" if privacy.asked_for else "no single person"
        notes.append(
            f"This report shows {whom}, and no statistic of fewer than {limits.FEWEST_SHOWN}. The run folder has all rows."
        )
    # The template calls this on each value that it prints.
    templates = _TEMPLATES.overlay(
        finalize=lambda value: (
            privacy.text(value) if isinstance(value, str) and not value.startswith("data:image/") else value
        ),
        cache_size=0,
    )
    return templates.get_template("page.html").render(page, sections=sections, notes=notes)


def _shown(part: dict[str, Any], privacy: Privacy) -> dict[str, Any]:
    if len(table := privacy.table(part["table"])) or not len(part["table"]):
        return _cells(**part | {"table": table})
    return {
        "lines": [
            f"{part['caption'].partition(':')[0]} is left out, as its rows are those of one or a few people."
        ]
    }


def _compared_tables(comparison: Comparison) -> Iterator[dict[str, Any]]:
    tables = comparison.tables
    if "revisions" in tables:
        yield _table("revisions.csv: from the earlier run to the later", tables["revisions"], rows=400)
    if "loo" in tables:
        yield _table("loo.csv: az.compare, leaving out one unit at a time", tables["loo"])
    if (table := tables.get("parameters")) is not None:
        cells = [f"{row.q50:.3g} ({row.q025:.3g}, {row.q975:.3g})" for row in table.itertuples()]
        wide = table.assign(cell=cells).pivot_table("cell", "parameter", "run", "first", "", sort=False)
        yield _table("parameters.csv: medians and 95% intervals", wide.reset_index())
    yield _table("forecasts.csv", tables["forecasts"], folded=True)


def _run_page(run: Run) -> dict[str, Any]:
    choice, verdict = run.settings.choice, run.verdict
    tables = [
        _table(f"{stem}.csv", table, folded=index > 0)
        for index, (stem, table) in enumerate(run.tables.items())
    ]
    sampler = []
    if "posterior" in run.groups:
        sampler = [
            *_figures(run, "traces"),
            _table("Quantities behind the verdict", pd.DataFrame(verdict.quantities)),
            _table("Steps", pd.DataFrame(run.record["plan"])),
            _table("summary.csv", run.summary, folded=True, rows=400),
        ]
    return {
        "title": choice.label,
        "subtitle": choice.entry.summary,
        "state": {True: "good", False: "bad", None: "plain"}[verdict.converged],
        "verdict": verdict.lines,
        "notes": run.forecast.notes,
        "sections": {
            "Forecast": _figures(run, "forecast"),
            "Tables": tables,
            "Predictive checks": _figures(run, "checks"),
            "Sampler": sampler,
        },
    }


def _backtest_page(backtest: Backtest) -> dict[str, Any]:
    origins, scores = backtest.windows["origin"], backtest.scores
    crps = (
        scores[(scores["segment"] == "all") & (scores["metric"] == "crps")].groupby("model")["value"].mean()
    )
    failures = ["Failed: {model} at origin {origin}: {reason}".format(**each) for each in backtest.failures]
    tables = [
        _table(
            "Ranking by CRPS, with the standard error of each model's distance behind the best",
            backtest.ranking,
            rows=400,
        ),
        _table("All outcomes", backtest.wide(), rows=400),
        _table("By the year of the origin, as means over the horizons", backtest.tables["years"], rows=400),
        _table("Each model's worst forecast", backtest.tables["worst"]),
    ]
    if backtest.settings.family.scoring.by:
        tables.append(_table("One at a time", backtest.wide(by_label=True), folded=True, rows=1000))
    return {
        "title": f"Backtest of {backtest.settings.family.name} models",
        "subtitle": f"{origins.nunique()} expanding window(s), with origins from {origins.min()} to {origins.max()}",
        "state": "bad" if failures else "plain",
        "verdict": [
            f"Lowest CRPS, averaged over horizons: {crps.idxmin()} with {number(crps.min())}.",
            *backtest.mixing,
            *failures,
        ],
        "notes": backtest.record["notes"],
        "sections": {"Figures": _figures(backtest, "forecast"), "Scores": tables},
    }


def _table(caption: str, table: pd.DataFrame, folded: bool = False, rows: int = _ROWS) -> dict[str, Any]:
    return {"caption": caption, "table": table, "folded": folded, "rows": rows}


def _cells(caption: str, table: pd.DataFrame, folded: bool, rows: int) -> dict[str, Any]:
    shown = excerpt(table, rows)
    return {
        "caption": caption + (f" ({len(shown)} of {len(table):,} rows)" if len(shown) < len(table) else ""),
        "columns": [(name, pd.api.types.is_numeric_dtype(column)) for name, column in shown.items()],
        "rows": shown.astype(object).map(number).to_numpy().tolist(),
        "folded": folded,
    }


def _figures(result: Run | Backtest | Comparison, part: str) -> list[dict[str, Any]]:
    parts: list[dict[str, Any]] = []
    try:
        for caption, figure in drawn(result, part):
            parts.append({"caption": caption, "image": embedded(figure)})
    except Exception as error:
        # Hours of sampling must not be lost to a figure.
        parts.append({"problem": f"A figure could not be drawn: {type(error).__name__}: {error}"})
    return parts
