"""The values that options had, in effect, in the runs that were stored before those options existed."""

from collections.abc import Mapping
from typing import Any

from inference.config.catalogue import Implied

# Each key has the first released format that knew it, and its value before that.
_ADDED: dict[str, tuple[int, Any]] = {
    "model.common_shocks": (7, False),
    "model.robust": (7, False),
    "model.outliers": (8, False),
}


def as_of_format(config: Mapping[str, Any], version: int) -> dict[str, Any]:
    return {key: Implied(value) for key, (since, value) in _ADDED.items() if version < since} | dict(config)
