"""Each country's log likelihood given its coefficients and what all countries share."""

import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable

from models.entry import Fit
from models.forecasting.draws import Draws, the_process
from models.forecasting.unit_likelihood import by_unit
from models.gdp.forecast import side_by_side
from models.graph.laws import Law, plain_parameters
from models.graph.structure import arguments, family, unwrap
from models.processes.armax import particles
from models.processes.armax.panel import ArmaxPanel

_PARTICLES, _CELLS_IN_ALL = 128, 300_000


def by_country(fit: Fit) -> xr.Dataset:
    """Errors and levels are integrated out exactly; weights, breaks and regimes by a particle filter, if they are variables."""
    growth = the_process(fit.model, ["armax"])
    given = {name: unwrap(arguments(growth)[name]) for name in ("weight", "breaks", "regimes")}
    free = {name: rv for name, rv in given.items() if rv in fit.model.free_RVs and rv.ndim == 2}
    chain = free.pop("regimes") if family(given["regimes"]) == "regime_paths" else None
    independent = {
        name: rv
        for name, rv in free.items()
        if rv.owner.op.ndim_supp == 0 and plain_parameters(rv) is not None
    }

    def terms(draws: Draws) -> np.ndarray:
        panel = ArmaxPanel(side_by_side(draws))
        if chain is None and not independent:
            return panel.log_likelihood()
        shape, now = (
            (*panel.values.shape, _PARTICLES),
            {name: draws.argument(growth, name)[0] for name in given},
        )
        weight, breaks, regimes = (
            np.array(
                _from_prior(draws, independent[name], shape)
                if name in independent
                else np.broadcast_to(now[name][..., None], shape),
                kind,
                order="C",
            )
            for name, kind in zip(given, (float, bool, np.int16), strict=True)
        )
        system = panel.system._replace(variance=panel.variance / now["weight"])
        moves = (
            np.empty((len(weight), 0, 0))
            if chain is None
            else np.array(draws.argument(chain, "transition")[0])
        )
        pushed = (panel.values - panel.residuals(("effect",)))[..., None] + panel.given.intercept[:, None]
        values, ar = np.where(panel.gaps, np.nan, panel.values), np.array(panel.given.ar)
        return np.array(
            [
                particles.log_likelihood(
                    system,
                    at,
                    values[at],
                    ar[at],
                    pushed[at],
                    (weight[at], breaks[at], regimes[at]),
                    moves[at],
                    draws.rng,
                )
                for at in range(len(values))
            ]
        )

    return by_unit(fit, growth.name, fit.data["unit"].values, terms, _CELLS_IN_ALL // fit.data["value"].size)


def _from_prior(draws: Draws, rv: Variable, shape: tuple[int, ...]) -> np.ndarray:
    parameters = [draws.value(each)[0][..., None] for each in plain_parameters(rv) or ()]
    # Where no parameter tells countries apart, they can share their particles.
    size = np.broadcast_shapes((1, *shape[1:]), *(each.shape for each in parameters))
    return np.broadcast_to(Law(rv).draw(parameters, size, draws.rng), shape)
