"""Everything that is done to open a run folder of format 1 or 7, the formats that were released before this one.

An earlier run must go on meaning what it meant. So it gets the values that later options had in effect, and its panel
is marked with how it was modelled. Its chains keep their draws and lose their tuning.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from inference.format_version import FORMAT

if TYPE_CHECKING:
    import xarray as xr

# Each option has the first released format that knew it or had its present default, and its value before that.
_ADDED: dict[str, tuple[int, Any]] = {
    "model.common_shocks": (7, False),
    "model.robust": (7, False),
    "model.outliers": (8, False),
    "model.record_weight": (8, 1.0),
    "model.simulate_covariates": (8, False),
    "model.weight_classes": (8, False),
    "model.detrended_priors": (8, False),
    "model.growth": (8, (0.0,)),
}
# Each mark has the first released format in which panels were modelled otherwise.
_MARKS = {"unweighted_profile": 7, "zeros_missing": 8, "thin_waves_regressed": 8}
# Readers did not always keep these variables.
_ADDED_DATA = (
    "people",
    "mean",
    "vintages",
    "vintage",
    "series",
    "reference",
    "level",
    "level_vintages",
    "slope",
)


@dataclass(frozen=True)
class Implied:
    """An option's value for the models that have the option. It is no mistake if none does."""

    value: Any


def upgraded_config(config: Mapping[str, Any], version: int) -> dict[str, Any]:
    """The stored options, with the values that those which came later had in effect."""
    added = {key: Implied(value) for key, (since, value) in _ADDED.items() if version < since}
    # In format 1, a backtest was always given the later covariates.
    given = {"backtest.covariates": "given"} if version < 7 and config.get("task") == "backtest" else {}
    return added | given | dict(config)


def upgraded_state(state: dict[str, xr.Dataset], version: int) -> dict[str, xr.Dataset]:
    """A panel gets marks for how it was modelled. They stay with it when the run is extended or saved again."""
    marks = {name: 1 for name, since in _MARKS.items() if version < since}
    panels = [name for name in ("data", "history") if name in state and "logged" in state[name].attrs]
    return state | {name: state[name].assign_attrs(marks) for name in panels}


def as_stored(read: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """Data that were read again, without what the reader of the stored data did not keep."""
    return read.drop_vars([name for name in _ADDED_DATA if name not in stored.variables], errors="ignore")


def upgraded_piece(piece: dict[str, Any], version: int) -> dict[str, Any]:
    """A piece of an earlier chain keeps the names of its steps and none of their states, so the chain tunes anew."""
    return piece | {"states": dict.fromkeys(piece["states"])} if version < FORMAT else piece


def notes_on_windows(outcomes: Sequence[Any]) -> list[str]:
    """What to say of a backtest that was begun in format 1, from the outcomes of its scored windows."""
    scored = {outcome.model for outcome in outcomes if "distribution_backtest" in outcome.further}
    if any(
        outcome.model in scored and "distribution_backtest" not in outcome.further for outcome in outcomes
    ):
        return ["Windows that an earlier release finished lack the scores of the distribution."]
    return []
