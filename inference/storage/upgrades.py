"""What must be added to an earlier release's folder, for it to mean what it meant then."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

# Each mark has the first released format in which panels were modelled otherwise.
_MARKS = {"unweighted_profile": 7, "zeros_missing": 8, "thin_waves_regressed": 8}


def upgraded(record: Mapping[str, Any], state: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """A panel gets marks for how it was modelled. They stay with it when the run is extended or saved again."""
    marks = {name: 1 for name, since in _MARKS.items() if record["format"] < since}
    panels = [name for name in ("data", "history") if name in state and "logged" in state[name].attrs]
    return state | {name: state[name].assign_attrs(marks) for name in panels}


def as_stored(read: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """Data that were read again, without what readers did not keep in earlier formats."""
    added = (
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
    return read.drop_vars([name for name in added if name not in stored.variables], errors="ignore")
