"""Finished runs, or backtests, side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from data_adapters import InputError
from inference.results.backtest import Backtest
from inference.results.leave_one_out import ranked_by_loo
from inference.results.run import Run


@dataclass(frozen=True, repr=False)
class Comparison:
    """Made by `inference.compare`."""

    results: Mapping[str, Any]
    """Runs or backtests, by their labels."""

    def __post_init__(self) -> None:
        if len(self.results) < 2:
            raise InputError("a comparison needs two or more runs, as in run=runs/one,runs/other")
        if len({type(each) for each in self.results.values()}) > 1:
            raise InputError("the runs mix fits and backtests; compare one kind at a time")
        if len(families := sorted({each.settings.family.name for each in self.results.values()})) > 1:
            raise InputError(f"the runs mix the families {' and '.join(families)}; compare within one family")

    @property
    def first(self) -> Any:
        return next(iter(self.results.values()))

    @cached_property
    def backtest(self) -> Backtest | None:
        """Backtests as one, on the origins and horizons that all have."""
        if not isinstance(self.first, Backtest):
            return None
        for label, each in self.results.items():
            if not _same_outcomes(self.first, each):
                raise InputError(
                    f"{label} scores other outcomes than {next(iter(self.results))}; compare backtests of the same data"
                )
        shared = set.intersection(*(set(_cells(each.windows)) for each in self.results.values()))
        if not shared:
            raise InputError("the backtests share no origin; give them the same backtest.start")
        names = pd.concat([each.windows["model"].drop_duplicates() for each in self.results.values()])
        twice = set(names[names.duplicated()])

        def joined(name: str) -> pd.DataFrame:
            tables = {label: getattr(each, name) for label, each in self.results.items()}
            parts = [
                table[_cells(table).isin(shared)].replace(
                    {"model": {each: f"{each} in {label}" for each in twice}}
                )
                for label, table in tables.items()
            ]
            return pd.concat(parts, ignore_index=True)

        return replace(self.first, windows=joined("windows"), forecasts=joined("forecasts"), further={})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the stem of their CSV file."""
        if self.backtest is not None:
            return {stem: self.backtest.tables[stem] for stem in ("ranking", "scores", "years", "worst")}
        about = [
            (label, run.settings.choice.label, run.verdict.outcome or "", run.verdict.lines[0])
            for label, run in self.results.items()
        ]
        found = {
            "runs": pd.DataFrame(about, columns=["run", "model", "outcome", "verdict"]),
            "loo": self._rankings[0],
            "parameters": pd.DataFrame(
                self._parameters(), columns=["parameter", "run", "q025", "q50", "q975"]
            ),
            "forecasts": self._forecasts(),
        }
        if all(own := [run.settings.family.compared for run in self.results.values()]):
            found |= own[0]({label: (run.fit, run.forecast) for label, run in self.results.items()})
        return {stem: table for stem, table in found.items() if len(table)}

    @cached_property
    def notes(self) -> list[str]:
        if self.backtest is not None:
            kept = self.backtest.windows["origin"].nunique()
            return [f"The scores are of the {kept} origin(s) that all the backtests have."]
        ranked = set(self.tables["loo"]["run"]) if "loo" in self.tables else set()
        noisy = self._rankings[1]
        notes = [
            f"{label} is not ranked: the Monte Carlo error of its likelihood lowers its elpd by about {bias:.0f}, "
            "which could change the order. Compare it by a backtest."
            for label, bias in noisy.items()
        ]
        if left := [label for label in self.results if label not in ranked and label not in noisy]:
            notes.append(
                f"az.compare leaves out {', '.join(left)}: it needs a log likelihood, and another fit of the same values."
            )
        if ranked and self.tables["loo"]["warning"].any():
            notes.append(
                "Where loo.csv has a warning, single units weigh too much for it; compare by a backtest."
            )
        return notes

    @cached_property
    def _rankings(self) -> tuple[pd.DataFrame, dict[str, float]]:
        """Fits of the same values are ranked together, so that subgroups each get their own ranking.

        Also gives the fits whose likelihood is too noisy to rank, with the bias of their elpd.
        """
        samples: list[dict[str, Run]] = []
        for label, run in self.results.items():
            if "log_likelihood" in run.groups:
                like = next(
                    (each for each in samples if _same_observations(run, next(iter(each.values())))), {}
                )
                samples += [] if like else [like]
                like[label] = run
        found = [
            ranked_by_loo({label: run.groups["log_likelihood"] for label, run in each.items()})
            for each in samples
            if len(each) > 1
        ]
        noisy = {label: bias for _, own in found for label, bias in own.items()}
        if not (tables := [table for table, _ in found if len(table)]):
            return pd.DataFrame(), noisy
        return pd.concat(dict(enumerate(tables, 1)), names=["sample", "run"]).reset_index(), noisy

    def _parameters(self) -> Iterator[tuple[Any, ...]]:
        """Those that are one number."""
        posteriors = {label: run.groups.get("posterior", {}) for label, run in self.results.items()}
        for name in dict.fromkeys(name for each in posteriors.values() for name in each):
            for label, posterior in posteriors.items():
                if name in posterior and posterior[name].ndim == 2:
                    yield name, label, *np.quantile(posterior[name].values.astype(float), [0.025, 0.5, 0.975])

    def _forecasts(self) -> pd.DataFrame:
        """The first table of forecasts that all have."""
        tables = {label: run.tables for label, run in self.results.items()}
        stem = next(
            stem
            for stem in self.first.tables
            if all(
                stem in each and {"time", "q10", "q50", "q90"} <= set(each[stem]) for each in tables.values()
            )
        )
        return (
            pd.concat({label: each[stem] for label, each in tables.items()}, names=["run"])
            .reset_index("run")
            .reset_index(drop=True)
        )

    def __repr__(self) -> str:
        shown = {stem: table for stem, table in self.tables.items() if stem in ("runs", "loo", "ranking")}
        texts = [
            each.drop(columns="verdict", errors="ignore").to_string(index=False) for each in shown.values()
        ]
        return "\n\n".join([*texts, *self.notes])


def labelled(results: Sequence[Run | Backtest]) -> dict[str, Run | Backtest]:
    """By their models, with a number where that does not tell them apart."""
    names = [each.settings.choice.label if isinstance(each, Run) else "backtest" for each in results]
    return {
        name if names.count(name) == 1 else f"{name} {names[: at + 1].count(name)}": each
        for at, (name, each) in enumerate(zip(names, results, strict=True))
    }


def _cells(table: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table[["origin", "horizon"]])


def _same_outcomes(one: Backtest, other: Backtest) -> bool:
    """In the windows that both have."""
    shared = set(_cells(one.forecasts)) & set(_cells(other.forecasts))
    found = [
        np.unique(each.forecasts.loc[_cells(each.forecasts).isin(shared), "actual"].dropna())
        for each in (one, other)
    ]
    return found[0].size == found[1].size and bool(np.allclose(found[0], found[1]))


def _scored(run: Run) -> np.ndarray:
    """The observations that the log likelihood is of. A graph may have others, such as who has an income."""
    observed = run.groups["observed_data"]
    names = [name for name in observed if name in run.groups["log_likelihood"]] or list(observed)
    return np.concatenate([np.ravel(observed[name]) for name in names])


def _same_observations(one: Run, other: Run) -> bool:
    observed, terms = (
        [_scored(run) for run in (one, other)],
        [next(iter(run.groups["log_likelihood"].values())).shape[2:] for run in (one, other)],
    )
    return (
        terms[0] == terms[1]
        and observed[0].size == observed[1].size
        and bool(np.allclose(observed[0], observed[1], equal_nan=True))
    )
