"""The draws and paths on which the checks evaluate a longer graph."""

from functools import cached_property

import numpy as np

from models.forecasting.longer.builds import Arrays, Key
from models.forecasting.longer.comparison import (
    differ,
)
from models.forecasting.longer.graph import LongerGraph, fitted_values
from models.forecasting.longer.lags import Terms
from models.forecasting.longer.simulation import Simulation, State

DRAWS = 3


class Trial:
    """A few posterior draws and trial paths: the lowest values of the past, the highest, and two mixtures of them all."""

    def __init__(self, graph: LongerGraph) -> None:
        posterior = graph.fit.posterior
        assert posterior is not None
        self.graph, self.rng = graph, np.random.default_rng(0)
        chosen = np.linspace(0, posterior.sizes["draw"] - 1, DRAWS).round().astype(int)
        self.fitted = fitted_values(graph.fit.model, posterior.isel(chain=[0], draw=chosen))
        data = graph.data
        self.paths = np.array([*data.levels[[0, -1]], data.resampled(self.rng), data.resampled(self.rng)])
        self.arrays = [graph.arrays_along(path) for path in self.paths]

    @cached_property
    def moved(self) -> list[Key]:
        """The constants that follow from the cells."""
        own = self.graph.arrays
        return [key for key in self.graph.leaves if any(differ(each[key], own[key]) for each in self.arrays)]

    def replays(self, key: Key, terms: Terms) -> bool:
        return not any(
            differ(own, built[key]) for own, built in zip(terms(self.paths), self.arrays, strict=True)
        )

    def state(self, simulation: Simulation, arrays: Arrays) -> State:
        """The new elements of a latent variable are some of its old ones."""
        state = simulation.start(self.fitted, DRAWS)
        for rv, steps in simulation.steps.items():
            if rv.name in arrays:
                state[rv][:] = arrays[rv.name]
            elif (steps == 0).any():
                state[rv][:, steps > 0] = self.rng.choice(state[rv][:, steps == 0], (steps > 0).sum(), axis=1)
        return state
