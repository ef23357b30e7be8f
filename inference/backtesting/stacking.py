"""The model ``stacked``: at each origin, the mixture of the others that would have had the least CRPS until then."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters.errors import listing
from inference.backtesting.statistics import SEGMENT
from inference.backtesting.windows import Outcome, Window, past_of, scored, scored_units
from inference.config.settings import STACKED, Settings
from inference.results.mixtures import best_weights, crps_form, mixture
from models.entry import Forecast

Made = Mapping[str, Outcome]
"""One window's outcomes, by model."""


class _Record:
    """How mixtures would have done. An outcome enters once it is known, as it was published then."""

    def __init__(self, settings: Settings, data: xr.Dataset, made: Sequence[tuple[Window, Made]]) -> None:
        self._settings, self._data, self._forms = settings, scored_units(settings, data), list[pd.DataFrame]()
        self._waiting = [(target, window, own) for window, own in made for target in window.targets.values()]

    def weights(self, origin: int, models: list[str]) -> np.ndarray | None:
        """From the outcomes that all these models forecast. None if there are none."""
        if due := [each for each in self._waiting if each[0] <= origin]:
            self._waiting = [each for each in self._waiting if each[0] > origin]
            known = past_of(self._data, Window(origin, {}))
            actual = self._settings.family.scoring.actual(known, self._settings.choice.options)
            self._forms += [self._form(known, actual, *each) for each in due]
        forms = [each.loc[models, models] for each in self._forms if set(models) <= set(each.index)]
        return best_weights(np.sum(forms, axis=0)) if forms else None

    def _form(
        self, known: xr.Dataset, actual: xr.DataArray, target: int, window: Window, made: Made
    ) -> pd.DataFrame:
        scoring, period = self._settings.family.scoring, self._data["time"].values[target]
        if period not in actual["time"]:
            return pd.DataFrame()
        own = [each.draws["all"].isel(time=[target - window.origin - 1]) for each in made.values()]
        if scoring.recorded:
            own = [scoring.recorded(each, self._data.isel(time=[target])) for each in own]
        outcome, *own = xr.align(actual.sel(time=[period]), *own, join="inner", exclude=["draw"])
        rows = [each.transpose(..., *outcome.dims).values.reshape(each.sizes["draw"], -1) for each in own]
        rows.append(outcome.values.reshape(1, -1))
        rows = [scoring.scale(each, known) for each in rows] if scoring.scale else rows
        if not (whole := np.all([np.isfinite(each).all(axis=0) for each in rows], axis=0)).any():
            return pd.DataFrame()
        form = crps_form([each[:, whole] for each in rows[:-1]], rows[-1][0, whole])
        return pd.DataFrame(form, list(made), list(made))


def stacked_outcomes(
    settings: Settings,
    data: xr.Dataset,
    earlier: list[Window],
    windows: list[Window],
    outcomes: Sequence[Outcome],
) -> list[Outcome]:
    """One for each of ``windows`` in which some model gave a forecast. The ``earlier`` ones only start the weights.

    The last also has the weights from all outcomes, under the latest of their periods.
    """
    times, choice = data["time"].values, replace(settings.choice, label=STACKED)
    made = [
        (window, own)
        for window in (*earlier, *windows)
        if (
            own := {
                each.model: each
                for each in outcomes
                if each.origin == str(times[window.origin]) and each.draws
            }
        )
    ]
    record, found, blind, tables = _Record(settings, data, made), [], [], []

    def weigh(origin: int, models: list[str]) -> np.ndarray:
        if (weights := record.weights(origin, models)) is None:
            weights = np.full(len(models), 1 / len(models))
            blind.append(times[origin])
        tables.append(pd.DataFrame({"origin": times[origin], "model": models, "weight": weights}))
        return weights

    for window, own in (each for each in made if each[0] in windows):
        start, weights = time.perf_counter(), weigh(window.origin, list(own))
        segments = [
            name
            for name in next(iter(own.values())).draws
            if all(name in each.draws for each in own.values())
        ]
        draws = {name: mixture([each.draws[name] for each in own.values()], weights) for name in segments}
        derived = draws.pop(SEGMENT).to_dataset("statistic") if SEGMENT in draws else None
        outcome = scored(settings, choice, data, window, draws, Forecast(draws["all"], derived))
        found.append(replace(outcome, seconds=time.perf_counter() - start))
    if found:
        weigh(max(max(window.targets.values()) for window, _ in made), list(made[-1][1]))
        note = f"{STACKED} has equal weights at {listing(blind)}, where no outcome of all its models was known yet."
        further = found[-1].further | {"weights": pd.concat(tables, ignore_index=True)}
        found[-1] = replace(found[-1], further=further, notes=(note,) * bool(blind))
    return found
