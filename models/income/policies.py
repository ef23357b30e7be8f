"""Policies, which change the incomes that were simulated. Nobody changes behaviour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import InputError
from data_adapters.datasets.policies import FIGURES, POLICY, TIME, meets
from data_adapters.errors import listing
from models.entry import Request
from models.longitudinal.households import Households
from models.longitudinal.weights import WEIGHT_CLASS

KEY = "forecast.policy"
Change = Callable[[np.ndarray], np.ndarray]
"""From incomes (draw, household, future period) to the new ones, which are not negative."""


class Policy(Protocol):
    def __call__(self, households: Households, times: np.ndarray) -> Change:
        """For these households, whose last periods are the ``times``."""


def policies_of(request: Request) -> dict[str, Policy]:
    found: dict[str, Policy] = dict(_tables(request.inputs[KEY])) if KEY in request.inputs else {}
    if twice := found.keys() & request.functions.keys():
        raise InputError(f"{KEY} has two that are called {min(twice)}; rename one")
    return found | {name: _Function(name, function) for name, function in request.functions.items()}


class _Schedule(NamedTuple):
    """Within a band, a household's income changes by ``constant - rate * income``. The first is below all that are given."""

    conditions: Mapping[str, str]
    starts: np.ndarray
    rate: np.ndarray
    constant: np.ndarray

    @classmethod
    def of(cls, conditions: Mapping[str, str], bands: pd.DataFrame) -> "_Schedule":
        starts, rate, amount = bands.sort_values("from")[list(FIGURES)].to_numpy().T
        tax_below = np.append(0, np.cumsum(rate[:-1] * np.diff(starts)))
        return cls(conditions, starts, np.append(0, rate), np.append(0, amount - tax_below + rate * starts))

    def applies(self, households: Households, times: np.ndarray) -> np.ndarray:
        """(household, future period)"""
        inside = np.ones((len(households), times.size), bool)
        for name, condition in self.conditions.items():
            if name == TIME:
                inside &= meets(condition, [str(time) for time in times])
                continue
            values, labels = households.completed(name)[:, -times.size :], households.levels[name]
            if labels is None:
                low, dots, high = condition.partition("..")
                values = np.floor(values + 1e-9) if name == households.age else values
                inside &= (values >= float(low or "-inf")) & (values <= float(high or "inf" if dots else low))
            else:
                inside &= np.append(meets(condition, list(labels)), False)[values]
        return inside


@dataclass(frozen=True)
class _Table:
    """A household is under every schedule whose conditions it meets."""

    schedules: list[_Schedule]

    def __call__(self, households: Households, times: np.ndarray) -> Change:
        cells = [np.flatnonzero(each.applies(households, times)) for each in self.schedules]

        def change(incomes: np.ndarray) -> np.ndarray:
            before = incomes.reshape(len(incomes), -1)
            after = before.copy()
            for (_, starts, rate, constant), own in zip(self.schedules, cells, strict=True):
                inside = slice(None) if own.size == before.shape[1] else own
                band = np.searchsorted(starts, before[:, inside], "right")
                after[:, inside] += constant[band] - rate[band] * before[:, inside]
            return np.maximum(after, 0).reshape(incomes.shape)

        return change


def _tables(read: xr.Dataset) -> dict[str, _Table]:
    labels = pd.DataFrame(read["label"].values, columns=read["column"].values)
    bands, found = read[list(FIGURES)].to_dataframe(), dict[str, _Table]()
    for key, rows in labels.groupby(list(labels), sort=False):
        conditions = {name: text for name, text in zip(labels, key, strict=True) if text}
        table = found.setdefault(conditions.pop(POLICY), _Table([]))
        table.schedules.append(_Schedule.of(conditions, bands.loc[rows.index]))
    return found


@dataclass(frozen=True)
class _Function:
    name: str
    function: Callable[[pd.DataFrame], Any]

    def __call__(self, households: Households, times: np.ndarray) -> Change:
        def change(incomes: np.ndarray) -> np.ndarray:
            # A household that has yet to join has no income in any draw.
            cells, after = np.flatnonzero(~np.isnan(incomes[0])), incomes.reshape(len(incomes), -1).copy()
            rows = np.tile(cells, len(incomes))
            given = {"income": after[:, cells].ravel(), TIME: times[rows % times.size]}
            covariates = {name: each[rows] for name, each in columns.items() if name not in given}
            if rows.size:
                after[:, cells] = self._called(pd.DataFrame(given | covariates)).reshape(len(incomes), -1)
            return np.maximum(after, 0).reshape(incomes.shape)

        columns = {
            name: _column(households.completed(name)[:, -times.size :].ravel(), levels)
            for name, levels in households.levels.items()
            if name != WEIGHT_CLASS
        }
        return change

    def _called(self, frame: pd.DataFrame) -> np.ndarray:
        columns, rows = listing(frame, 30), len(frame)
        try:
            found = self.function(frame)
            found = np.asarray(found.sort_index() if isinstance(found, pd.Series) else found, float)
        except Exception as error:
            raise InputError(
                f"the policy {self.name} fails with {type(error).__name__}: {error}. "
                f"It is given a frame with {columns}, and must return the new incomes"
            ) from error
        if found.shape != (rows,):
            raise InputError(
                f"the policy {self.name} returns the shape {found.shape} for {rows:,} rows; return one new income a row"
            )
        if not np.isfinite(found).all():
            raise InputError(
                f"the policy {self.name} returns an income that is missing or infinite, perhaps for a missing covariate"
            )
        return found


def _column(values: np.ndarray, levels: tuple[str, ...] | None) -> Any:
    """Categories that are numbers stay numbers, as in the user's file."""
    if levels is None:
        return values
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy(float)
    if np.isnan(numbers).any() or np.unique(numbers).size < numbers.size:
        return pd.Categorical.from_codes(values, levels)
    return np.append(numbers, np.nan)[values]
