"""A stochastic cohort-change projection of the table's own population."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from models.households.table import Table

_BASE_YEARS = 10
"""The years whose mean cohort-change ratios are carried on."""
_PERSISTENCE = 0.8
"""The part of a year's departure from those ratios that is left a year later."""
_MOTHERS = (25, 40)


class Projection:
    """Age groups are split into single years, which move up with the ratios seen between successive periods.

    A ratio holds survival and migration. Newborns follow the number of women of childbearing age.
    """

    def __init__(self, table: Table) -> None:
        start, width = table.data["age_start"].to_numpy(), table.data["age_width"].to_numpy()
        self._step, self._open = int(table.step), not np.isfinite(width[-1])
        edges = np.append(start, start[-1] + (1 if self._open else width[-1])).astype(int)
        self._age, self._groups = np.arange(edges[0], edges[-1]), edges[:-1] - edges[0]
        self._group = np.searchsorted(edges, self._age, side="right") - 1
        self._single = self._split(_filled(table), edges)
        recent = max(1, round(_BASE_YEARS / self._step))
        self._ratio = np.ones(self._single.shape[1:])
        if len(self._single) > 1:
            moved = self._move(self._single[:-1])
            self._ratio = (self._single[1:][-recent:].sum(axis=0) + 0.5) / (moved[-recent:].sum(axis=0) + 0.5)
        self.errors = np.log(
            (self._grouped(self._single[1:]) + 0.5)
            / (self._grouped(self._move(self._single[:-1]) * self._ratio) + 0.5)
        )
        """(period, sex, age group): how far those ratios miss each past period."""

    def _split(self, totals: np.ndarray, edges: np.ndarray) -> np.ndarray:
        closed = len(edges) - self._open
        below = np.pad(totals.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0)))
        if closed < 2:
            return totals
        curve = PchipInterpolator(edges[:closed], below[..., :closed], axis=-1)
        single = np.maximum(np.diff(curve(np.arange(edges[0], edges[closed - 1] + 1))), 0)
        return np.concatenate([single, totals[..., closed - 1 :]], axis=-1)

    def _grouped(self, single: np.ndarray) -> np.ndarray:
        return np.add.reduceat(single, self._groups, axis=-1)

    def _move(self, single: np.ndarray) -> np.ndarray:
        """One period on, before the ratios. Without mothers in the table, entrants follow earlier entrants."""
        moved, step = single.copy(), self._step
        moved[..., step:] = single[..., :-step]
        if self._open:
            moved[..., -1] = single[..., -step - 1 :].sum(axis=-1)
        if self._age[0] == 0 and self._age[-1] >= _MOTHERS[1]:
            moved[..., :step] = single[..., 1:, slice(*_MOTHERS)].mean(axis=-1, keepdims=True)
        return moved

    def simulate(self, horizon: int, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """(draw, sex, age group) for each period ahead.

        Departures are random mixes of the past ones, so they are common to ages and sexes as those were. One
        fades like an AR(1) from the last seen; another lasts, for the error in the ratios themselves.
        """
        count, keep = len(self.errors), _PERSISTENCE**self._step

        def mix() -> np.ndarray:
            return np.tensordot(rng.standard_normal((draws, count)), self.errors, 1) / np.sqrt(max(count, 1))

        spread = np.sqrt(min(1, (1 + keep) / (1 - keep) * self._step / _BASE_YEARS))
        single, fading, lasting = self._single[-1], self.errors[-1:].sum(axis=0), spread * mix()
        for ahead in range(1, horizon + 1):
            fading = keep * fading + np.sqrt(1 - keep**2) * mix()
            departure = fading + (1 - keep**ahead) * lasting
            single = self._move(single) * self._ratio * np.exp(departure)[..., self._group]
            yield self._grouped(single)


def _filled(table: Table) -> np.ndarray:
    """The totals (time, sex, age), interpolated across periods without data."""
    times = np.arange(len(table.totals))
    return np.apply_along_axis(
        lambda known: np.interp(times, table.waves, known), 0, table.totals[table.waves]
    )
