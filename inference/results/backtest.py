"""The result of a backtest, in memory."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inference.config.settings import Settings
from inference.results import scores, stretches
from inference.results.ranking import ranking

FURTHER_TABLES = (
    "distribution_backtest",
    "groups_backtest",
    "ecdf_backtest",
    "counts_backtest",
    "convergence",
    "weights",
)


@dataclass(frozen=True, repr=False)
class Backtest:
    """Made by `inference.backtest` and `inference.load`."""

    settings: Settings
    data: xr.Dataset
    windows: pd.DataFrame
    """Mean losses by model, origin, segment and horizon."""
    forecasts: pd.DataFrame
    """Every forecast beside its outcome."""
    record: dict[str, Any] = field(default_factory=dict)
    """Timings, notes, the readers' ``warnings``, and the windows that failed."""
    further: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Those of `FURTHER_TABLES` that the models give."""

    @cached_property
    def scores(self) -> pd.DataFrame:
        return scores.aggregate(self.windows, self.settings.family.scoring)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return ranking(self.windows)

    @property
    def failures(self) -> list[dict[str, str]]:
        return self.record["failures"]

    @property
    def mixing(self) -> list[str]:
        """For each Bayesian model, a line on the worst R-hat of its windows."""
        if (table := self.further.get("convergence")) is None:
            return []
        return [_mixing_line(str(model), own) for model, own in table.groupby("model", sort=False)]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        scoring = self.settings.family.scoring
        return {
            "scores": self.scores,
            "ranking": self.ranking,
            "years": stretches.by_year(self.windows, scoring),
            "worst": stretches.worst(self.windows, self.forecasts, scoring),
            "backtest": self.forecasts,
            "windows": self.windows,
            **self.further,
        }

    def wide(self, by_label: bool = False) -> pd.DataFrame:
        """The scores with a column for each metric; those of single countries or regions only on request."""
        labels = self.windows.loc[self.windows["pooled"], "segment"]
        chosen = self.scores[self.scores["segment"].isin(labels) == by_label]
        table = chosen.pivot_table("value", ["segment", "horizon", "model"], "metric", sort=False)
        table = table.rename_axis(columns=None).reset_index()
        order = table["segment"].map({name: at for at, name in enumerate(table["segment"].unique())})
        return table.iloc[np.lexsort((table["horizon"], order))].reset_index(drop=True)

    def __repr__(self) -> str:
        heading = f"Backtest of {self.windows['origin'].nunique()} origins"
        return "\n".join([heading, *self.record.get("warnings", ()), self.wide().to_string(index=False)])


def _mixing_line(model: str, windows: pd.DataFrame) -> str:
    worst = windows.loc[windows["r_hat"].idxmax()]
    return (
        f"{model}: worst R-hat {worst['r_hat']:.2f} ({worst['parameter']}) at origin {worst['origin']}, "
        f"and {windows['r_hat'].median():.2f} in the median window."
    )
