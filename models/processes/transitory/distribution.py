"""Heavy-tailed shocks to a level that die away, and that all units partly share."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from models.processes.base import NamedRV, fixed, shape_of, shaped, spread_over, value_of
from models.processes.moving_average import delayed
from models.processes.transitory import level_gap


class TransitoryRV(NamedRV):
    name = "transitory"
    signature = "(),(t),(t),(),(n,t),(n,k),(k),(n)->(n,t)"
    dtype = "float64"
    arguments = (
        *("decay", "common_shock", "outbreak", "aftershock"),
        *("outbreak_sd", "own_sd", "own_chance", "first"),
    )

    @staticmethod
    def draw(rng: np.random.Generator, given: SimpleNamespace) -> np.ndarray:
        active = level_gap.started(given.first, given.outbreak.size)
        mean = given.outbreak * given.common_shock
        sd = level_gap.draw_sd(given, level_gap.known_sd(given), rng)
        gap = level_gap.simulate(np.zeros(1), given.decay, active * mean, active * sd, rng)
        return np.where(active, gap, rng.normal(0, given.own_sd[:, :1], gap.shape))


class Transitory(pm.Continuous):
    """A gap in each unit's level, as (unit, period)::

        gap[n,t]    = decay * gap[n,t-1] + outbreak[t] * common_shock[t] + shock[n,t]
        shock[n,t]  ~ Normal(0, variance known[n,t] + own_sd[n,k]²), where k has the chances own_chance
        known[n,t]  = outbreak_sd[n,t]² + aftershock² * known[n,t-1]

    A unit's gap starts from zero at its period ``first``. Earlier cells are noise with its first ``own_sd``, and no
    process reads them.
    """

    rv_op = TransitoryRV()

    @classmethod
    def dist(
        cls,
        first: ArrayLike,
        *,
        decay: Any,
        common_shock: Any,
        outbreak: Any,
        aftershock: Any,
        outbreak_sd: Any,
        own_sd: Any,
        own_chance: Any,
        **kwargs: Any,
    ) -> Tensor:
        outbreak = shaped("outbreak", outbreak, "a value for each period", (None,))
        own_chance = shaped("own_chance", own_chance, "a value for each size", (None,))
        sizes = (np.size(first), *shape_of(own_chance))
        arguments = [
            shaped("decay", decay, "one number", ()),
            shaped("common_shock", common_shock, "a value for each period", shape_of(outbreak)),
            outbreak,
            shaped("aftershock", aftershock, "one number", ()),
            spread_over("outbreak_sd", outbreak_sd, 0.0, unit=sizes[0], period=shape_of(outbreak)[0]),
            shaped("own_sd", own_sd, f"the axes (unit, size), {sizes}", sizes),
        ]
        return super().dist([*arguments, own_chance, fixed(first, "int64")], **kwargs)

    def support_point(rv: Tensor, size: Tensor, decay: Tensor, common_shock: Tensor, *rest: Tensor) -> Tensor:
        return pt.zeros((rest[-1].shape[0], common_shock.shape[0]))

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        given = SimpleNamespace(**dict(zip(TransitoryRV.arguments, arguments, strict=True)))
        period = np.arange(shape_of(given.outbreak)[0])
        active, since = period >= value_of(given.first)[:, None], period[:, None] - period
        known = active * (given.outbreak_sd**2 @ ((since <= 0) * given.aftershock ** (2 * np.abs(since))))
        shocks = (
            value - given.decay * delayed(value * active, 1) - active * given.outbreak * given.common_shock
        )
        own = pt.switch(active[..., None], given.own_sd[:, None], given.own_sd[:, None, :1])
        sd = pt.sqrt(own**2 + known[..., None])
        normals = pm.logp(pm.Normal.dist(0, sd), shocks[..., None])
        return pt.logsumexp(normals + pt.log(given.own_chance), axis=2).sum()


def added_growth(gap: Tensor, first: np.ndarray, window: Tensor, periods: int) -> Tensor:
    """What a process's logp takes off its values: the moving sums of the changes of its gap."""
    gap = gap * level_gap.started(first, periods)
    weights = level_gap.response(value_of(window))
    return sum(weight * (delayed(gap, lag) if lag else gap) for lag, weight in enumerate(weights) if weight)
