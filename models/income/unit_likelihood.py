"""Each household's log likelihood, with its labels and states integrated out."""

from types import SimpleNamespace

import numpy as np
import xarray as xr

from models.entry import Fit
from models.forecasting.draws import Draws
from models.forecasting.unit_likelihood import by_unit
from models.graph.structure import arguments
from models.income.parameters import IncomeGraph
from models.income.training import fitted_households
from models.longitudinal.households import Cells
from models.numerics import markov
from models.processes.chains.distribution import transitions_of
from models.processes.trend import kalman, mixture_filter

_PATHS, _CELLS_IN_ALL = 32, 4_000_000


def by_household(fit: Fit) -> xr.Dataset:
    """It is exact for a hidden Markov model and for given groups, and otherwise `mixture_filter`'s estimate."""
    graph, households = IncomeGraph(fit), fitted_households(fit.data, fit.options)
    cells, training = Cells.spanning(households.observed), graph.panel
    panel = kalman.Panel(cells.starts, cells.period, households.log_income[cells.inside], graph.spell)

    def terms(draws: Draws) -> np.ndarray:
        laws = kalman.laws_along(
            graph.trend(draws)[0], draws.argument(graph.incomes, "path")[0], panel.periods
        )
        own = panel._replace(outcome=panel.outcome.copy())
        own.outcome[training.cell] -= draws.argument(graph.incomes, "offset")[0]
        if graph.chain is None:
            return kalman.unit_logps(own, draws.argument(graph.incomes, "labels")[0].astype(np.int16), laws)
        given = SimpleNamespace(
            **{name: np.array(draws.argument(graph.chain, name)[0]) for name in arguments(graph.chain)}
        )
        transitions, found = transitions_of(given), []
        for units, block in transitions.blocks():
            chain = transitions.chain(units, block)
            part = own.block(chain.starts, block)
            if graph.memoryless:
                found.append(markov.forward_filter(chain, kalman.marginal_logps(part, laws))[1])
            else:
                found.append(mixture_filter.unit_evidence(chain, part, laws, _PATHS, draws.rng))
        return np.concatenate(found)

    return by_unit(
        fit,
        graph.incomes.name,
        households.unit[cells.inside.any(axis=1)],
        terms,
        _CELLS_IN_ALL // panel.period.size,
    )
