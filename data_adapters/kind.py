"""What the command line needs to know about a kind of input. Imports nothing heavy."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    import polars as pl
    import xarray as xr


class Options(BaseModel):
    """A validated, immutable group of options. Each field's description is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Deferred:
    """A function named as ``"package.module:name"`` and imported at its first call."""

    target: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return pkgutil.resolve_name(self.target)(*args, **kwargs)


@dataclass(frozen=True)
class DataKind:
    """One layout of data. Its datasets have a ``time`` dimension and survive a trip through NetCDF."""

    name: str
    options: type[Options]
    """The ``data.*`` options."""
    read: Callable[..., xr.Dataset]
    """``read(source, **options)``, for a path or a frame."""
    describe: Callable[[xr.Dataset], list[str]]
    """What was read, guessed and set aside, a sentence a line."""
    tidy: Callable[[xr.Dataset], pl.DataFrame]
    """The clean table, which ``read`` takes without options."""
    read_like: Callable[..., xr.Dataset] | None = None
    """``read_like(source, fitted, **options)``: other units' histories, coded as in ``fitted``."""
