"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Not full fastmath: kernels rely on infinities and NaN keeping their meaning.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk.

    Numba notices edits to a kernel's own file only: run ``make clean`` after editing one that others call.
    """
    return numba.njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A small helper of kernels, inlined so that its tuples stay in registers."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
