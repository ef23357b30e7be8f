"""Changed copies of a model, also of one with initial values, which PyMC's own functions refuse."""

from collections.abc import Iterator
from contextlib import contextmanager

import pymc as pm


@contextmanager
def without_initial_values(model: pm.Model) -> Iterator[dict]:
    """Gives those that are set aside, by name."""
    aside = {rv: value for rv, value in model.rvs_to_initial_values.items() if value is not None}
    model.rvs_to_initial_values.update(dict.fromkeys(aside))
    try:
        yield {rv.name: value for rv, value in aside.items()}
    finally:
        model.rvs_to_initial_values.update(aside)
