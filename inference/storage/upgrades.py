"""What must be added to an earlier release's folder, for it to mean what it meant then."""

from collections.abc import Mapping
from typing import Any

import xarray as xr


def upgraded(record: Mapping[str, Any], state: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    # From format 2 on, the earnings models' first stage takes survey weights. The mark stays with the data, so
    # that an earlier fit keeps its first stage when it is extended or saved again.
    if record["format"] < 2 and "weight" in state["data"]:
        return state | {"data": state["data"].assign_attrs(unweighted_profile=1)}
    return state


def as_stored(read: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """Data that were read again, without what readers did not keep before format 5."""
    added = ("people", "mean", "vintages", "vintage", "series", "reference")
    return read.drop_vars([name for name in added if name not in stored.variables], errors="ignore")
