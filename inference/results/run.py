"""The result of a fit or a forecast, in memory."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from inference import compat
from inference.config.settings import Settings
from inference.results import diagnostics
from inference.results.modes import Modes
from inference.results.tables import forecast_table
from models.entry import Fit, Forecast, Request


@dataclass(frozen=True, repr=False)
class Run:
    """Made by `inference.fit`, `inference.forecast` and `inference.load`."""

    settings: Settings
    data: xr.Dataset
    groups: dict[str, xr.Dataset]
    """The groups of `idata`, without the predictions."""
    request: Request
    forecast: Forecast
    record: dict[str, Any] = field(default_factory=dict)
    """The step plan, the timings, the chains' ``modes``, and the readers' ``warnings``."""

    @cached_property
    def fit(self) -> Fit:
        return self.settings.choice.fit(self.data, self.groups.get("posterior"))

    @property
    def all_groups(self) -> dict[str, xr.Dataset]:
        predictions = self.forecast.draws.to_dataset(name="forecast")
        if "posterior" in self.groups:
            predictions = note_thinning(predictions, self.groups["posterior"])
        return {**self.groups, "predictions": predictions}

    @cached_property
    def idata(self) -> Any:
        """What ArviZ works on: the posterior, the data, their replicates and the forecast's draws."""
        return compat.inference_data(self.all_groups)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The ArviZ summary of the parameters; for a classical method, the quantities that it derived."""
        draws = self.groups.get("posterior", self.forecast.derived)
        return diagnostics.parameter_summary(xr.Dataset() if draws is None else draws)

    @cached_property
    def verdict(self) -> diagnostics.Verdict:
        if self.settings.choice.absent:
            return diagnostics.Verdict(**self.record["verdict"])
        free, modes = [row["variable"] for row in self.record.get("plan", ())], self.record.get("modes")
        return diagnostics.judge(self.groups, self.forecast, free, Modes(**modes) if modes else None)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The family's tables and ``forecast``, by the stem of their CSV file. The first is the headline."""
        own = self.settings.family.tables
        return {**(own(self.fit, self.forecast) if own else {}), "forecast": forecast_table(self.forecast)}

    def __repr__(self) -> str:
        times = self.forecast.draws["time"].values
        heading = f"Run of {self.settings.choice.label}, forecasting {times[0]} to {times[-1]}"
        return "\n".join([heading, *self.record.get("warnings", ()), str(self.verdict)])


def note_thinning(group: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    kept, drawn = group.sizes["draw"], posterior.sizes["draw"]
    return group.assign_attrs(thinned=f"{kept} of each chain's {drawn} draws") if kept < drawn else group
