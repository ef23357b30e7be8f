"""The chances of entering, leaving and staying in poverty, and of moving between fifths, from one period to the next."""

import numpy as np
import xarray as xr

from models.income.census import PLACES_A_BIN, Census, Counted
from models.income.distribution import latest_cross_section
from models.income.measures import ROUNDING, Classes
from models.income.outlook import Outlook
from models.numerics.jit import inlined, kernel

TRANSITIONS = (
    *("enter_poverty", "leave_poverty", "stay_in_poverty"),
    *(f"fifth_{before}_to_{after}" for before in range(1, 6) for after in range(1, 6)),
)
_BORDERS = (0.2, 0.4, 0.6, 0.8)


def transitions(outlook: Outlook, census: Census, counted: Counted) -> xr.Dataset:
    """Of those who are in the population in both periods. The first starts from their latest recorded incomes."""
    population, lines, tracked = outlook.population, census.counting.lines, census.tracked
    latest, weight = latest_cross_section(outlook, census)
    borders = _borders(Classes.exactly(latest, weight), census, 0)
    poor = (latest < borders[-1] - ROUNDING) | (latest == -np.inf)
    start = np.where(np.isnan(latest), -1, 2 * np.searchsorted(borders[:-1], latest) + poor)
    classes = Classes.on(census.grid, *counted.baseline.histograms[..., 0, :][:, tracked])
    cuts = census.grid.places(_borders(classes, census, census.baseline.level[tracked])) * PLACES_A_BIN
    if lines.share is None:
        # A place is rounded down, and an income on the line is not under it.
        cuts[..., -1] = np.floor(cuts[..., -1])
    people = census.counting.people_and_log_scale(population.households, population.last_period)[0]
    factor = census.baseline.factor[tracked % len(census.baseline.factor)]
    moves, done = np.zeros((*cuts.shape[:2], 10, 10)), 0
    for size, places in counted.places:
        rows = np.arange(done, done := done + size, census.stride)
        staying = (
            np.minimum(population.weight[rows, :-1], population.weight[rows, 1:]) * people[rows % len(people)]
        )
        _tally(moves, places, start[rows], cuts, staying, outlook.correction.group[rows, 1:], factor)
    moves = moves.reshape(*cuts.shape[:2], 5, 2, 5, 2)
    poverty, fifths = (_chances(moves.sum(axis=axes)) for axes in ((2, 4), (3, 5)))
    fifths[:, ~counted.has_fifths] = np.nan
    chances = np.dstack([poverty[..., 0, 1], poverty[..., 1, :], fifths.reshape(*cuts.shape[:2], -1)])
    dims = ("tracked_draw", "time", "transition")
    return xr.Dataset({"transitions": (dims, chances.astype(np.float32))}, {"transition": list(TRANSITIONS)})


def _borders(classes: Classes, census: Census, level: np.ndarray | float) -> np.ndarray:
    """Along a last axis: the log quintiles and then the poverty line, all less the ``level`` as the classes are."""
    line = census.counting.lines.at(classes.log_quantile(0.5) + level) - level
    return np.stack([*map(classes.log_quantile, _BORDERS), line], axis=-1)


@np.errstate(invalid="ignore")
def _chances(moves: np.ndarray) -> np.ndarray:
    return moves / moves.sum(axis=-1, keepdims=True)


@inlined
def _state(place: int, cuts: np.ndarray) -> int:
    """Twice the fifth, plus one for the poor."""
    fifth = (place > cuts[0]) + (place > cuts[1]) + (place > cuts[2]) + (place > cuts[3])
    return 2 * fifth + (place < cuts[4] or place == 0)


@kernel
def _tally(
    moves: np.ndarray,
    places: np.ndarray,
    start: np.ndarray,
    cuts: np.ndarray,
    weight: np.ndarray,
    cell: np.ndarray,
    factor: np.ndarray,
) -> None:
    for draw, unit in np.ndindex(places.shape[:2]):
        before = start[unit]
        for t in range(places.shape[2]):
            state = _state(places[draw, unit, t], cuts[draw, t])
            if before >= 0 and weight[unit, t] > 0:
                moves[draw, t, before, state] += weight[unit, t] * factor[draw, t, cell[unit, t]]
            before = state
