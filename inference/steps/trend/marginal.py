"""The likelihood of a `SwitchingTrend`, summed over every path of its labels or over a pool of them.

Both are a `marginal.Child`. Their methods take the ``values`` of the parameters that move, and of the path.
"""

from collections.abc import Mapping

import numpy as np

from models.numerics.markov import Chain
from models.numerics.memo import LastResult
from models.processes.trend import enumeration, kalman, pool_sums, pools
from models.processes.trend.kalman import PARAMETERS, VARIANCES

Values = Mapping[str, np.ndarray]
Anchors = LastResult[pools.Anchor]
"""After tuning, the anchor changes only with the data or with other steps' variables."""


class Paths:
    def __init__(self, panel: kalman.Panel, packed: np.ndarray) -> None:
        self._panel, self._packed = panel, packed

    def _expect(self, chain: Chain, laws: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log likelihood, the expected moves, and the gradient in the laws."""
        raise NotImplementedError

    def _laws(self, values: Values) -> np.ndarray:
        for name in values.keys() & PARAMETERS:
            self._packed[:, PARAMETERS.index(name)] = values[name]
        return kalman.laws_along(self._packed, values["path"], self._panel.periods)

    def __call__(self, chain: Chain, values: Values) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        evidence, counts, law_gradient = self._expect(chain, self._laws(values))
        moving = np.array([column for column, name in enumerate(PARAMETERS) if name in values])
        gradient = kalman.parameter_gradient(self._packed, moving, law_gradient)
        gradients = dict(zip(PARAMETERS, gradient.T, strict=True)) | {"path": law_gradient[..., kalman.MEAN]}
        return evidence if self._packed[:, VARIANCES].min() >= 0 else np.nan, counts, gradients


class AllPaths(Paths):
    def __init__(self, panel: kalman.Panel, packed: np.ndarray, patterns: enumeration.Patterns) -> None:
        super().__init__(panel, packed)
        self._patterns = patterns

    def _expect(self, chain: Chain, laws: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return enumeration.expect(self._patterns, chain, self._panel.outcome, laws)

    def draw(self, chain: Chain, values: Values, rng: np.random.Generator) -> np.ndarray | None:
        """The labels, or None where the sum underflows."""
        return enumeration.draw(self._patterns, chain, self._panel.outcome, self._laws(values), rng)


class PooledPaths(Paths):
    """Call `renew` before evaluating it."""

    def renew(
        self, chain: Chain, values: Values, labels: np.ndarray, anchors: Anchors, rng: np.random.Generator
    ) -> None:
        """Draw pools that hold the present ``labels``, if any, with ``values`` as the anchor."""
        # The path is rebuilt from the present shocks, whose rounding errors would make every anchor a new one.
        panel, laws = self._panel, self._laws(values).round(9)
        inputs = [*chain, panel.period, np.nan_to_num(panel.outcome, nan=np.inf), laws]
        anchor = anchors(inputs, lambda: pools.anchor_at(chain, panel, laws))
        size = pools.size_for(self._panel, len(self._packed))
        self._pool = pools.draw(anchor, labels.astype(np.int16), size, rng)
        self._network = pool_sums.network_of(chain, self._panel, self._pool)
        self._outcome = np.nan_to_num(self._panel.outcome)

    @np.errstate(divide="ignore")
    def _sum(self, chain: Chain, laws: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        log_moves = np.log(np.append(chain.table, 1))
        return pool_sums.sum_pool(self._pool, self._network, self._outcome, log_moves, laws)

    def _expect(self, chain: Chain, laws: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        evidence, _, counts, law_gradient = self._sum(chain, laws)
        return evidence, counts[:-1].reshape(chain.table.shape), law_gradient

    def draw(self, chain: Chain, values: Values, rng: np.random.Generator) -> np.ndarray | None:
        """The labels, or None where the sum is not finite."""
        evidence, weights, *_ = self._sum(chain, self._laws(values))
        if not np.isfinite(evidence):
            return None
        return pools.chosen(chain.starts, self._pool, weights, len(self._packed), rng)
