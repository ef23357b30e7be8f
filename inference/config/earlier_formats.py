"""The values that options had, in effect, in the runs that were stored before those options existed."""

from collections.abc import Mapping
from typing import Any

from inference.config.catalogue import Implied

# Each key has the first released format that knew it, and its value before that.
_ADDED: dict[str, tuple[int, Any]] = {
    "model.common_shocks": (7, False),
    "model.robust": (7, False),
    "model.outliers": (8, False),
    "model.record_weight": (8, 1.0),
    "model.simulate_covariates": (8, False),
    "model.weight_classes": (8, False),
    "model.detrended_priors": (8, False),
}


def as_of_format(config: Mapping[str, Any], version: int) -> dict[str, Any]:
    added = {key: Implied(value) for key, (since, value) in _ADDED.items() if version < since}
    # Later formats write this key out. Before, later covariates were always given.
    given = {"backtest.covariates": "given"} if version < 7 and config.get("task") == "backtest" else {}
    return added | given | dict(config)
