"""The one way that kernels are compiled: on first use, with the machine code kept on disk where that is possible."""

import ast
import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching
from numba.extending import register_jitable, typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath is left off, because kernels rely on infinities and NaN keeping their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp"}}
_ROOT = Path(__file__).parents[2]

# Numba would build this type anew at every call that passes a generator, which takes as long as a small kernel.
_GENERATOR = numba.typeof(np.random.default_rng(0))
typeof_impl.register(np.random.Generator)(lambda *_: _GENERATOR)


def kernel(function: Function) -> Function:
    return _cached(numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small helper of kernels, inlined so that its tuples stay in registers. It can make no array."""
    # Counting references to its arguments would take a third of some kernels' time.
    return _cached(numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))


def generic(function: Function) -> Function:
    """A function that takes another function, and can be called from Python and from kernels.

    Its body is copied into each calling kernel, because Numba cannot cache a kernel that is passed another.
    """
    return register_jitable(inline="always", **_OPTIONS)(function)


class _FollowingImports:
    """Numba notices edits to a kernel's own file. This also notices those to the files that it imports."""

    _py_file: str

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))


class ChosenFolder(_FollowingImports, caching.UserProvidedCacheLocator):
    pass


class BesideSource(_FollowingImports, caching.InTreeCacheLocator):
    pass


class HomeFolder(_FollowingImports, caching.UserWideCacheLocator):
    pass


def _cached(compiled: Any) -> Any:
    # The setting is put back, so that other libraries' kernels keep Numba's own locators.
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = ",".join(
        f"{__name__}.{each.__name__}" for each in (ChosenFolder, BesideSource, HomeFolder)
    )
    # Numba raises if no folder is writable, and gives back the plain function if it is switched off.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    numba.config.CACHE_LOCATOR_CLASSES = usual
    return compiled


@cache
def _digest(file: Path) -> str:
    """A hash of a module, and of all that it imports from this project."""
    digest = hashlib.sha256(source := file.read_bytes())
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            place = _ROOT.joinpath(*node.module.split("."))
            for module in (place, *(place / alias.name for alias in node.names)):
                if node.module.startswith("models.") and module.with_suffix(".py").is_file():
                    digest.update(_digest(module.with_suffix(".py")).encode())
    return digest.hexdigest()
