"""`lanes.read` and `lanes.write` for arrays without an axis of lanes, so that one recursion serves eight units or one."""

from typing import Any

from numba import extending, types

from models.numerics.lanes import read, write

__all__ = ["read", "write"]


def _is_element(array: Any, index: Any) -> bool:
    return array.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)


# Numba demands the same annotations of an overload as of the function that it returns.
@extending.overload(read, jit_options={"forceinline": True, "_nrt": False})
def _read_number(array: Any, index: Any) -> Any:
    def number(array: Any, index: Any) -> Any:
        return array[index]

    return number if _is_element(array, index) else None


@extending.overload(write, jit_options={"forceinline": True, "_nrt": False})
def _write_number(array: Any, index: Any, x: Any) -> Any:
    def number(array: Any, index: Any, x: Any) -> Any:
        array[index] = x

    return number if _is_element(array, index) else None
