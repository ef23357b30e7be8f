"""What the command line needs to know about a kind of input. Imports nothing heavy."""

from __future__ import annotations

import difflib
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from data_adapters.errors import STOPS_A_FIT, InputError

if TYPE_CHECKING:
    import polars as pl
    import xarray as xr


def suggestion(typed: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(typed.casefold(), names, 1):
        return f"did you mean {names[nearest[0]]}?"
    return f"the choices are {', '.join(names.values())}" if names else "there are none to choose from"


class Options(BaseModel):
    """A validated, immutable group of options. Each field's description is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @classmethod
    def of(cls, given: Mapping[str, Any], prefix: str = "") -> Self:
        """Validate, with an `InputError` that names the option as ``prefix + key``."""
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            problem = error.errors()[0]
            reason = problem["msg"].removeprefix("Value error, ")
            if not problem["loc"]:
                raise InputError(reason) from None
            key = f"{prefix}{problem['loc'][0]}"
            if problem["type"] == "extra_forbidden":
                known = [prefix + name for name in cls.model_fields]
                raise InputError(f"there is no option {key}; {suggestion(key, known)}") from None
            raise InputError(f"{key}={problem['input']}: {reason[0].lower()}{reason[1:]}") from None


@dataclass(frozen=True)
class Deferred:
    """A function named as ``"package.module:name"`` and imported at its first call."""

    target: str

    @classmethod
    def within(cls, package: str) -> Callable[[str], Self]:
        """Makes them from ``"module:name"``."""
        return lambda target: cls(f"{package}.{target}")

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
    stops: tuple[str, ...] = field(default=(STOPS_A_FIT,), kw_only=True)
    """The ends of the warnings under which these data are not fitted."""
