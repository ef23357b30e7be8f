"""Named datasets as the groups of one NetCDF file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data_adapters import InputError


def write_groups(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    tree = xr.DataTree.from_dict({name: _storable(group) for name, group in groups.items()})
    tree.to_netcdf(path, engine="h5netcdf")


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            return {name: child.to_dataset().load().drop_encoding() for name, child in tree.children.items()}
    except OSError as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def _storable(group: xr.Dataset) -> xr.Dataset:
    # NUTS keeps its warnings as Python objects.
    group = group.drop_vars(["warning"], errors="ignore").drop_encoding()
    texts = {
        name: (v.dims, np.asarray(v.values, object), v.attrs)
        for name, v in group.coords.items()
        if v.dtype.kind not in "biufM"
    }
    group = group.assign_coords(texts)
    group.attrs = {name: _attribute(value) for name, value in group.attrs.items() if value is not None}
    return group


def _attribute(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    return (
        value if isinstance(value, str | int | float | np.number | np.ndarray | list | tuple) else str(value)
    )
