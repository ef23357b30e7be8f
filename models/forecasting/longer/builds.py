"""The user's function, called on longer data, and the arrays of numbers in the graph that it returns."""

import warnings
from functools import cached_property

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from data_adapters import InputError
from models.entry import Fit
from models.forecasting.longer.data import LongerData
from models.forecasting.longer.parts import ancestry
from models.graph.expression import light_mode
from models.processes.base import value_of

Key = int | str
"""A constant's place among the leaves of the graph, or the name of the variable that observes the array."""
Arrays = dict[Key, np.ndarray]


class CannotBuildError(InputError):
    """The function gives no graph of the same form on these data."""


class ChosenByValueError(CannotBuildError):
    """The form of the graph depends on the simulated values."""


class Build:
    def __init__(self, fit: Fit, data: LongerData, path: np.ndarray, like: "Build | None" = None) -> None:
        assert fit.build is not None
        self.path, longer = path, data.along(path)
        try:
            # The fitted graph has given the warnings already.
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), light_mode():
                self.model: pm.Model = fit.build(longer)
        except Exception as error:
            raise CannotBuildError(failure(data, error)) from error
        self.leaves = leaves_of(self.model)
        if like is not None and self._form() != like._form():
            raise ChosenByValueError(
                "the forecast cannot carry forward a graph whose form changes with the values of the outcome, "
                "as it does if rows are chosen by their value; give all values to one distribution, such as pm.Censored "
                "or pm.HurdleLogNormal"
            )

    @cached_property
    def arrays(self) -> Arrays:
        found: Arrays = {at: np.asarray(value_of(each)) for at, each in enumerate(self.leaves)}
        return found | {rv.name: observed(self.model, rv) for rv in self.model.observed_RVs}

    def differences(self, other: "Build") -> dict[Key, np.ndarray]:
        """Masks, for the arrays that differ."""
        masks = {key: differing(own, other.arrays[key]) for key, own in self.arrays.items()}
        return {key: mask for key, mask in masks.items() if mask.any()}

    def _form(self) -> dict[Key, tuple[int, ...]]:
        return {key: each.shape for key, each in self.arrays.items()}


def differing(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Where two arrays differ by more than rounding."""
    if one is other or np.array_equal(one, other):
        return np.zeros(one.shape, bool)
    largest = np.abs(other[np.isfinite(other)].astype(float)).max(initial=0)
    return ~np.isclose(one, other, rtol=1e-8, atol=1e-12 * largest, equal_nan=True)


def leaves_of(model: pm.Model) -> list[Variable]:
    """The constants and data, in an order that builds of one form share."""
    return [each for each in ancestry([*model.basic_RVs, *model.potentials]) if each.owner is None]


def observed(model: pm.Model, rv: Variable) -> np.ndarray:
    return np.asarray(value_of(model.rvs_to_values[rv]))


def twins(model: pm.Model, other: pm.Model) -> dict[Variable, Variable]:
    """For each variable, the same one in another build. PyMC splits one with gaps in two, which a build may not have."""
    own, theirs = ({_whole_name(each, rv): rv for rv in each.basic_RVs} for each in (model, other))
    if strays := sorted(name for name in own.keys() ^ theirs.keys() if not name.endswith("_unobserved")):
        raise InputError(
            f"the forecast cannot carry forward {strays[0]}, which is a variable of some periods only; "
            "write one variable with an axis of time"
        )
    return {rv: theirs[name] for name, rv in own.items() if name in theirs}


def _whole_name(model: pm.Model, rv: Variable) -> str:
    whole = rv.name.removesuffix("_observed")
    return whole if f"{whole}_unobserved" in model else rv.name


def failure(data: LongerData, error: Exception) -> str:
    cause = str(error).strip().partition("\n")[0]
    return (
        f"the forecast builds the model on data with {data.horizon} more period(s), and that fails with "
        f"{type(error).__name__}: {cause}. Take every array and length in the model from the data that it is given"
    )
