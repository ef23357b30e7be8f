"""Named datasets as the groups of one NetCDF file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from data_adapters import InputError


def write_groups(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    tree = xr.DataTree.from_dict({name: _storable(group) for name, group in groups.items()})
    # Through memory, since HDF5 crashes the process when a write to disk fails.
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    try:
        _refuse_other_files(path)
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            return {name: child.to_dataset().load().drop_encoding() for name, child in tree.children.items()}
    except OSError as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def _refuse_other_files(path: Path) -> None:
    """HDF5 can take a dataset's values from any file on this machine, and a new run would then hold a copy."""
    with h5py.File(path) as file:

        def way_out(name: str, link: Any) -> str | None:
            if not isinstance(link, h5py.HardLink):
                return name
            own = file[name]
            return name if isinstance(own, h5py.Dataset) and (own.external or own.is_virtual) else None

        if name := file.visititems_links(way_out):
            raise InputError(
                f"{path} is not opened, as its {name} refers to another place; econzoo writes no such file"
            )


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
