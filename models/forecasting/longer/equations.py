"""Which series a forecast simulates: the outcome, and the covariates that have equations of their own."""

from dataclasses import replace

import numpy as np

from data_adapters import InputError
from models.entry import Fit
from models.forecasting.longer.builds import Build, CannotBuildError, Key, leaves_of, observed
from models.forecasting.longer.data import GRID, OUTCOME, LongerData
from models.forecasting.longer.parts import ancestry
from models.processes.base import value_of

NO_OUTCOME = (
    "a forecast from the graph alone needs an observed variable that holds data['value'] once for each unit and "
    "period: as it is, or its log, log1p, arcsinh, logit or root, which may be differenced or standardised"
)


class System:
    """What the outcome and each covariate reach in a graph, as builds with other values of them show."""

    def __init__(self, fit: Fit, data: LongerData) -> None:
        fitted = fit.model
        self._fit, self._build = fit, Build(fit, data, data.levels[1])
        model = self._build.model
        self.untraced: list[str] = []
        """The covariates whose values change the form of the graph, as a category does that is made into dummies."""
        self._moved = {OUTCOME: self._moved_by(data, OUTCOME)}
        sizes = [sum(observed(each, rv).size for rv in each.observed_RVs) for each in (model, fitted)]
        if sizes[0] - sizes[1] != data.cell_steps.size or model.potentials:
            for name in (
                str(name) for name, each in fit.data.items() if each.dims == GRID and "column" in each.attrs
            ):
                try:
                    self._moved[name] = self._moved_by(replace(data, future=None), name)
                except CannotBuildError:
                    self.untraced.append(name)
        self.observers = {name: self._observers(name) for name in self._moved}
        """For each series, the names of the observed variables that hold it."""
        if not self.observers[OUTCOME]:
            raise InputError(NO_OUTCOME)
        series = [OUTCOME]
        for name in series:
            series += [
                other
                for other, observers in self.observers.items()
                if observers
                and other not in series
                and np.isnan(data.scenario(other)).any()
                and any(self.reaches(other, each) for each in self.observers[name])
            ]
        self.equations = {each for name in series for each in self.observers[name]}
        self.data = data if series == [OUTCOME] else replace(data, series=series[::-1])
        self.build = self._build if self.data is data else Build(fit, self.data, self.data.levels[1])

    def reaches(self, series: str, name: str) -> bool:
        """Whether a variable or potential holds the series' further periods, or rests on them."""
        build, found = self._build, set(ancestry([self._build.model[name]]))
        return any(
            build.model[key] in found
            if isinstance(key, str)
            else build.leaves[key] in found and self._has_grown(key)
            for key in self._moved[series]
        )

    def _has_grown(self, leaf: int) -> bool:
        """An array that has not, such as a mean, is held at its fitted value. In doubt, it has."""
        fitted = leaves_of(self._fit.model)
        return (
            len(fitted) != len(self._build.leaves)
            or value_of(fitted[leaf]).shape != self._build.arrays[leaf].shape
        )

    def _moved_by(self, data: LongerData, name: str) -> dict[Key, np.ndarray]:
        both = replace(data, series=list(dict.fromkeys([name, OUTCOME])))
        paths = np.where(both.cell_series == 0, both.zigzags(), both.levels[1])
        one, other = (Build(self._fit, both, path, self._build) for path in paths)
        return one.differences(other)

    def _observers(self, name: str) -> list[str]:
        """An outcome for each head of population holds the outcome, and not the population."""
        taken = {} if name == OUTCOME else self._moved[OUTCOME]
        return [
            key
            for key, mask in self._moved[name].items()
            if isinstance(key, str) and (mask & ~taken.get(key, np.False_)).any()
        ]
