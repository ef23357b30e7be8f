"""The groups of ``forecast.by``. A household belongs to them by its covariates in each period."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from data_adapters import InputError
from data_adapters.formats.table import key_of
from data_adapters.kind import suggestion
from models.longitudinal.features import MISSING
from models.longitudinal.households import Households
from models.longitudinal.weights import WEIGHT_CLASS
from models.panels import missing

_MOST_VALUES = 15
"""A number with more distinct values needs cuts."""
_MOST_GROUPS = 500
_PENSION_AGE = 65
"""A band of ages starts here, as in official tables."""


class _Split(NamedTuple):
    """The groups of one covariate. If it can be missing, that is the last."""

    name: str
    labels: list[str]
    cuts: np.ndarray | None
    """For a number, where each group after the first starts."""

    def codes(self, values: np.ndarray) -> np.ndarray:
        codes = values if self.cuts is None else np.searchsorted(self.cuts, values + 1e-9, "right")
        return np.where(missing(values), len(self.labels) - 1, codes)


@dataclass(frozen=True)
class Groups:
    """The first group is everybody."""

    splits: dict[str, list[_Split]]
    """For each item of ``forecast.by``, the covariates that it crosses."""

    @classmethod
    def of(cls, by: Sequence[str], households: Households, fitted: Households, band: int) -> "Groups":
        splits = {}
        for item in by:
            parts = [item] if item in households.covariates else item.split("+")
            own = [_split(part.strip(), households, fitted, band) for part in parts]
            splits["+".join(each.name for each in own)] = own
        if (
            count := sum(np.prod([len(each.labels) for each in own]) for own in splits.values())
        ) > _MOST_GROUPS:
            raise InputError(
                f"forecast.by gives {count:,} groups, and may give {_MOST_GROUPS}; ask for fewer"
            )
        return cls(splits)

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        pairs = [("all", "all")] + [
            (by, ", ".join(labels))
            for by, own in self.splits.items()
            for labels in product(*(each.labels for each in own))
        ]
        by, label = np.array(pairs, object).T
        return {"group": ("group", by + "=" + label), "by": ("group", by), "label": ("group", label)}

    def __len__(self) -> int:
        return len(self.coords["group"][1])

    def members(self, households: Households, periods: slice) -> np.ndarray:
        """(household, period, one for everybody and one for each item of ``forecast.by``)"""
        found, start = np.zeros((*households.present[:, periods].shape, 1 + len(self.splits)), np.int16), 1
        for at, own in enumerate(self.splits.values(), 1):
            sizes = [len(each.labels) for each in own]
            codes = [each.codes(households.completed(each.name)[:, periods]) for each in own]
            found[..., at], start = start + np.ravel_multi_index(codes, sizes), start + int(np.prod(sizes))
        return found


def _split(item: str, households: Households, fitted: Households, band: int) -> _Split:
    """``item`` is a covariate, and for a number perhaps its cuts, as in ``age:30:65``."""
    known = {key_of(name): name for name in households.covariates if name != WEIGHT_CLASS}
    typed, *given = [item] if item in households.covariates else item.split(":")
    if (name := known.get(key_of(typed))) is None:
        raise InputError(
            f"forecast.by={typed} is not in the fit's data.covariates; {suggestion(typed, known.values())}"
        )
    values, levels, cuts = households.completed(name), households.levels[name], None
    if levels is not None:
        if given:
            raise InputError(f"forecast.by={item}: {name} holds categories, which take no cuts")
        labels = list(levels)
    elif given:
        labels = _between(cuts := _cuts(item, given), whole=name == households.age)
    elif name == households.age:
        first = _PENSION_AGE + (np.nanmin(values, initial=_PENSION_AGE) - _PENSION_AGE) // band * band
        starts = np.arange(first, np.nanmax(values, initial=first) + 1e-6, band)
        labels, cuts = [_ages(low, low + band) for low in starts], starts[1:]
    else:
        distinct = np.unique(fitted.covariates[name][~missing(fitted.covariates[name])])
        if distinct.size > _MOST_VALUES:
            low, high = np.nanquantile(fitted.covariates[name], [1 / 3, 2 / 3])
            raise InputError(
                f"forecast.by={name} has {distinct.size:,} values; say where groups start, as in {name}:{low:g}:{high:g}"
            )
        labels, cuts = [f"{value:g}" for value in distinct], distinct[1:]
    return _Split(name, labels + [MISSING] * bool(missing(values).any()), cuts)


def _cuts(item: str, texts: Sequence[str]) -> np.ndarray:
    try:
        return np.unique([float(text) for text in texts])
    except ValueError:
        raise InputError(f"forecast.by={item}: write the cuts as numbers, as in age:30:65") from None


def _between(cuts: np.ndarray, whole: bool) -> list[str]:
    middle = [_ages(low, high) if whole else f"{low:g} to under {high:g}" for low, high in pairwise(cuts)]
    return [f"under {cuts[0]:g}", *middle, f"{cuts[-1]:g} and over"]


def _ages(low: float, end: float) -> str:
    return f"{max(low, 0):g}-{end - 1:g}" if end - low > 1 else f"{low:g}"
