"""Put an array that was centred or scaled over the longer data back on the scale of the fit.

Such an array reaches the graph as plain numbers. What gives the fitted array back exactly from the past of the longer
one is applied to its new elements too.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from data_adapters import InputError
from models.entry import Fit
from models.forecasting.longer.builds import Arrays, Build, Key
from models.forecasting.longer.layout import Layout

_EXACT = 1e-8
_FURTHER = (0.1, 0.25, 0.45, 0.7, 1, 1.4, 1.9, 2.5)
"""The lengths by which versions of an array go beyond the horizon, as shares of the past."""


class Scales:
    def __init__(self, fit: Fit, layout: Layout, build: Build, keys: Sequence[Key], fitted: Arrays) -> None:
        """``keys`` are the arrays of the build that are in use, and ``fitted`` their twins where they have any."""
        self._fit, self._layout, self._build = fit, layout, build
        self._shapes = {key: each.shape for key, each in fitted.items()}
        self._wanted: Arrays = {}
        """The twins in the longer shapes, with NaN in the new elements."""
        for key, twin in fitted.items():
            steps = layout.steps(twin.shape, build.arrays[key].shape)
            if steps is not None and steps.any() and twin.dtype != bool:
                self._wanted[key] = np.full(steps.shape, np.nan)
                self._wanted[key][steps == 0] = twin.ravel()
        self.unrestored: list[Key] = []
        """The arrays whose past could not be given back. That matters only if the checks say so."""
        self.arrays = {key: self._restored(key) for key in keys}
        """Those of the build, on the scales of the fit."""

    def along(self, path: np.ndarray) -> tuple[Arrays, list[Key]]:
        """The arrays of a build on another path, and those of them whose past is lost only on this one."""
        longer = Build(self._fit, self._layout.data, path, self._build).arrays
        found, lost = dict(self.arrays), []
        for key, restored in self.arrays.items():
            own, first = longer[key], self._build.arrays[key]
            if np.array_equal(own, first, equal_nan=True):
                continue
            result, done = self._by_lines(key, own)
            found[key] = _as_type(np.where(done | (own != first), result, restored), own)
            if key not in self.unrestored and not (done | (own == first)).all():
                lost.append(key)
        return found, lost

    def _restored(self, key: Key) -> np.ndarray:
        own = self._build.arrays[key]
        result, done = self._by_lines(key, own)
        if not done.all() and not self._past_follows_the_path(key, ~done):
            versions = np.array([own, *self._versions_of(key)])
            groupings = self._layout.groupings(self._shapes[key], own.shape)
            combined, more = by_versions(versions, self._wanted[key], groupings, ~done)
            result, done = np.where(more, combined, result), done | more
        if not done.all():
            self.unrestored.append(key)
        return _as_type(result, own)

    def _by_lines(self, key: Key, longer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if key not in self._wanted or ((longer == self._wanted[key]) | np.isnan(self._wanted[key])).all():
            return longer, np.ones(longer.shape, bool)
        with np.errstate(all="ignore"):
            return by_lines(
                longer, self._wanted[key], self._layout.groupings(self._shapes[key], longer.shape)
            )

    def _past_follows_the_path(self, key: Key, where: np.ndarray) -> bool:
        """Then the versions would need other weights for every path."""
        return bool((self._moved.get(key, False) & where & np.isfinite(self._wanted[key])).any())

    @cached_property
    def _moved(self) -> dict[Key, np.ndarray]:
        data = self._layout.data
        lowest, highest = (Build(self._fit, data, path, self._build) for path in data.levels[[0, -1]])
        return lowest.differences(highest)

    def _versions_of(self, key: Key) -> list[np.ndarray]:
        own, last_step, found = self._build.arrays[key], self._layout.data.last_step, []
        for layout, build in self._versions:
            # An array that changes its form with the horizon has no versions.
            with suppress(KeyError, IndexError, ValueError):
                other = build.arrays[key]
                found.append(other[layout.within(self._shapes[key], other.shape, own.shape, last_step)])
        return found

    @cached_property
    def _versions(self) -> list[tuple[Layout, Build]]:
        """Builds on still longer data, which centre and scale the same periods in other ways."""
        found, own = [], self._layout.data
        with suppress(InputError):
            for at, share in enumerate(_FURTHER):
                data = own.until(own.horizon + at + 1 + int(share * own.past.sizes["time"]))
                path = data.resampled(np.random.default_rng(at))
                path[: self._build.path.size] = self._build.path
                build = Build(self._fit, data, path)
                if build.arrays.keys() == self._build.arrays.keys():
                    found.append((Layout.of(self._fit, data, build), build))
        return found


def by_lines(
    longer: np.ndarray, fitted: np.ndarray, groupings: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Undo a shift and a scale in each group. Also gives where that could be done.

    ``fitted`` has the longer shape, with NaN in the new elements.
    """
    past = np.isfinite(fitted)
    own, wanted = longer[past].astype(float), fitted[past]
    result, done = longer.astype(float), np.zeros(longer.shape, bool)
    for labels in groupings:
        label, groups = labels[past], labels.max() + 1
        count = np.bincount(label, minlength=groups)

        def mean(values: np.ndarray, label: np.ndarray = label, count: np.ndarray = count) -> np.ndarray:
            return np.bincount(label, values, count.size) / np.maximum(count, 1)

        centre, target = mean(own), mean(wanted)
        own_less, wanted_less = own - centre[label], wanted - target[label]
        spread = mean(own_less**2)
        varies = spread > 1e-24 * centre**2
        slope = np.where(varies, mean(own_less * wanted_less) / np.where(varies, spread, 1), 1)
        error = mean((wanted_less - slope[label] * own_less) ** 2)
        # Any two points lie on a line, and a slope of zero would only wipe the array out.
        on_line = (error <= _EXACT**2 * mean(wanted**2)) & (count > 2) & (slope != 0)
        unmoved = (mean(own != wanted) == 0) & (count > 0)
        moved = (on_line & ~unmoved)[labels] & ~done
        result[moved] = (target[labels] + slope[labels] * (longer - centre[labels]))[moved]
        done |= (on_line | unmoved)[labels]
        if done.all():
            break
    return np.where(done & past, fitted, result), done


def by_versions(
    versions: np.ndarray, fitted: np.ndarray, groupings: Sequence[np.ndarray], wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The wanted elements as a linear combination of versions of the array, from data of various lengths.

    Powers and products of standardised variables are such combinations: whatever the centre and the scale, they stay
    polynomials of the same degree.
    """
    past, result, done = np.isfinite(fitted), np.zeros(fitted.shape), np.zeros(fitted.shape, bool)
    for labels in groupings:
        for label in np.unique(labels[wanted & ~done]):
            group = labels == label
            basis = np.column_stack([np.ones(group.sum()), *versions[:, group]])
            known, target = basis[past[group]], fitted[group & past]
            if not (target.size and np.isfinite(known).all()):
                continue
            sizes = np.maximum(np.linalg.norm(known, axis=0), 1e-300)
            weights, _, rank, _ = np.linalg.lstsq(known / sizes, target, rcond=1e-12)
            exact = np.linalg.norm(known @ (weights / sizes) - target) <= _EXACT * np.linalg.norm(target)
            # A fit with a weight for every distinct row would prove nothing.
            if exact and rank < len(np.unique(known, axis=0)):
                result[group], done[group] = basis @ (weights / sizes), True
    return np.where(past, fitted, result), done & wanted


def _as_type(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values if like.dtype.kind == "f" else np.rint(values).astype(like.dtype, copy=False)
