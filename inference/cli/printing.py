"""Results as text for the terminal."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from inference.results.backtest import Backtest
from inference.results.comparison import Comparison
from inference.results.display import excerpt, number
from inference.results.run import Run

_ROWS = 24
_LEFT_OUT = ["q05", "q25", "q75", "q95", "low67", "high67"]


def run_text(run: Run, folder: Path) -> str:
    stem, table = next(iter(run.tables.items()))
    shown = excerpt(table, _ROWS).drop(columns=_LEFT_OUT, errors="ignore")
    part = f", {len(shown)} of {len(table):,} rows" if len(shown) < len(table) else ""
    return _paragraphs([f"{stem}.csv{part}:\n{_plain(shown)}", str(run.verdict), _location(folder)])


def backtest_text(backtest: Backtest, folder: Path) -> str:
    origins = backtest.windows["origin"]
    heading = f"Scores over {origins.nunique()} origin(s), {origins.min()} to {origins.max()}:"
    failures = "\n".join(
        "FAILED: {model} at origin {origin}: {reason}".format(**each) for each in backtest.failures
    )
    several = backtest.windows["model"].nunique() > 1 and len(backtest.ranking)
    ranking = f"Ranking by CRPS:\n{_plain(backtest.ranking)}" if several else ""
    return _paragraphs(
        [
            f"{heading}\n{_plain(backtest.wide())}",
            ranking,
            f"Each model's worst forecast:\n{_plain(backtest.tables['worst'])}",
            "\n".join(backtest.mixing),
            failures,
            _location(folder),
        ]
    )


def comparison_text(comparison: Comparison, folder: Path) -> str:
    tables = [
        f"{stem}.csv:\n{_plain(table.drop(columns='verdict', errors='ignore'))}"
        for stem, table in comparison.tables.items()
        if stem in ("runs", "loo", "ranking")
    ]
    return _paragraphs([*tables, _location(folder)])


def _plain(table: pd.DataFrame) -> str:
    return table.astype(object).map(number).to_string(index=False)


def _location(folder: Path) -> str:
    return f"Run folder: {folder}\nReport: {folder / 'report.html'}"


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n" + "\n\n".join(filter(None, texts))
