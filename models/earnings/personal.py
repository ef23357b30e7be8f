"""The personal variables that a posterior does not hold, drawn by the moves that a fit's steps make."""

from collections.abc import Callable
from functools import partial

import numpy as np

from models.earnings.population import Population
from models.mcmc.metropolis import Walk, metropolis, new_walk
from models.processes.components.hierarchy import Hierarchy, move_people
from models.processes.components.kalman import Components, log_likelihoods, pack
from models.processes.components.weights import draw_squares, draw_weights

Values = dict[str, np.ndarray]
_PROPOSALS = 2


def from_priors(
    population: Population,
    known: Values,
    grid: tuple[int, ...],
    rng: np.random.Generator,
    only_by_period: bool = False,
) -> Values:
    return {
        name: own.law.draw(own.parameters(known), grid if own.by_period else grid[:1], rng)
        for name, own in population.personal.items()
        if own.by_period or not only_by_period
    }


class PersonalChain:
    """A Markov chain over ``values``. A variable whose prior has no move of its own gets plain Metropolis."""

    def __init__(self, population: Population, first: np.ndarray, rng: np.random.Generator) -> None:
        self._population, self._first, self._rng = population, first, rng
        self._walks: dict[str | None, Walk] = {}
        self.values: Values = {}

    def sweep(self, known: Values, history: np.ndarray, tuning: bool) -> None:
        """Update each variable once, given what is ``known`` of the population and the people's ``history``."""
        personal, self._tuning = self._population.personal, tuning
        self._move_layered(known, history)
        for name, own in personal.items():
            if not own.by_period and not own.layer:
                self._move(name, known, partial(log_likelihoods, values=history, first=self._first))
        if by_period := {name: own for name, own in personal.items() if own.by_period}:
            given = self._population.components(known | self.values)
            squares = draw_squares(given, history, self._first, self._rng)
        for name, own in by_period.items():
            if own.weight:
                freedom, scale = own.parameters(known)
                self.values[name] = draw_weights(freedom, scale, squares[own.weight], self._rng)
            else:
                self._move(name, known, partial(_cell_likelihoods, squares))

    def _walk(self, name: str | None, blocks: int, size: int) -> Walk:
        if name not in self._walks:
            self._walks[name] = new_walk(blocks, size, scale=1.5)
        return self._walks[name]._replace(tuning=self._tuning)

    def _move_layered(self, known: Values, history: np.ndarray) -> None:
        fields, layers = {}, {}
        for name, own in self._population.personal.items():
            if own.layer:
                fields[name], kind = own.layer
                layers[fields[name]] = kind, own.parameters(known)
        if layers:
            panel = pack(self._population.components(known | self.values), history, self._first)
            move_people(panel, Hierarchy.of(layers), self._walk(None, panel.units, len(layers)), self._rng)
            self.values |= {name: panel.parameters[field, : panel.units] for name, field in fields.items()}

    @np.errstate(all="ignore")
    def _move(self, name: str, known: Values, log_likelihood: Callable[[Components], np.ndarray]) -> None:
        """Move each element by itself. A positive variable walks on its log, and a whole number is a rounded walk."""
        own, now = self._population.personal[name], self.values[name]
        parameters = own.parameters(known)

        def value_at(position: np.ndarray) -> np.ndarray:
            values = (
                np.exp(position) if own.positive else position if now.dtype.kind == "f" else position.round()
            )
            return values.reshape(now.shape).astype(now.dtype)

        def log_density(position: np.ndarray) -> np.ndarray:
            values = value_at(position)
            given = self._population.components(known | self.values | {name: values})
            terms = own.law.logp(values, parameters) + log_likelihood(given)
            return terms.ravel() + (position.ravel() if own.positive else 0)

        position = np.array(np.log(now) if own.positive else now, float).reshape(-1, 1)
        if now.dtype.kind != "f":
            position += self._rng.uniform(-0.5, 0.5, position.shape)
        metropolis(log_density, (), position, self._walk(name, now.size, 1), _PROPOSALS, self._rng)
        self.values[name] = value_at(position)


def _cell_likelihoods(squares: Values, given: Components) -> np.ndarray:
    """The log likelihood of each cell's weights, given the squares of its errors."""
    total = np.zeros(squares["noise_weight"].shape)
    for name, own in squares.items():
        weight = getattr(given, name)
        total -= np.where(np.isnan(own), 0, np.log(weight) + own / weight) / 2
    return total
