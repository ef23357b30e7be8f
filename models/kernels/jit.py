"""The one way that kernels are compiled: on first use, with the machine code kept on disk where that is possible."""

import ast
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])

# Not full fastmath: kernels rely on infinities and NaN keeping their meaning.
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


def _cached(compiled: Any) -> Any:
    # Numba raises if no folder is writable, and gives back the plain function if it is switched off.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # By itself it notices edits to a kernel's own file, but not to those that the kernel calls into.
        compiled._cache._cache_file._source_stamp = _digest(Path(inspect.getfile(compiled.py_func)))
    return compiled


@cache
def _digest(file: Path) -> str:
    """Of a module, and of all that it imports from this project."""
    digest = hashlib.sha256(source := file.read_bytes())
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            place = _ROOT.joinpath(*node.module.split("."))
            for module in (place, *(place / alias.name for alias in node.names)):
                if node.module.startswith("models.") and module.with_suffix(".py").is_file():
                    digest.update(_digest(module.with_suffix(".py")).encode())
    return digest.hexdigest()
