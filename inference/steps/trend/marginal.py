"""The likelihood of a `SwitchingTrend` on a short panel, with its labels integrated out."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np

from models.numerics.markov import Chain
from models.processes.trend import enumeration, kalman, pool_sums, pools
from models.processes.trend.distribution import packed_of
from models.processes.trend.enumeration import Patterns
from models.processes.trend.kalman import PARAMETERS, VARIANCES, Panel


class _Paths:
    """``values`` are those of the parameters that move, and the path."""

    def __init__(self, child: SimpleNamespace, panel: Panel, clusters: int) -> None:
        self._panel, self._packed = panel, packed_of(child, clusters)

    def _laws(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        for name in values.keys() & PARAMETERS:
            self._packed[:, PARAMETERS.index(name)] = values[name]
        return kalman.laws_along(self._packed, values["path"], self._panel.periods)

    def _if_possible(self, evidence: float) -> float:
        return evidence if self._packed[:, VARIANCES].min() >= 0 else np.nan

    def _gradients(self, values: Mapping[str, np.ndarray], law_gradient: np.ndarray) -> dict[str, np.ndarray]:
        moving = np.array([column for column, name in enumerate(PARAMETERS) if name in values])
        gradient = kalman.parameter_gradient(self._packed, moving, law_gradient)
        return dict(zip(PARAMETERS, gradient.T, strict=True)) | {"path": law_gradient[..., kalman.MEAN]}


class AllPaths(_Paths):
    def __init__(self, patterns: Patterns, child: SimpleNamespace, panel: Panel, clusters: int) -> None:
        super().__init__(child, panel, clusters)
        self._patterns = patterns

    def __call__(
        self, chain: Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        evidence, counts, pulls = enumeration.expect(
            self._patterns, chain, self._panel.outcome, self._laws(values)
        )
        return self._if_possible(evidence), counts, self._gradients(values, pulls)

    def draw(
        self, chain: Chain, values: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray | None:
        """None where the sum underflows."""
        return enumeration.draw(self._patterns, chain, self._panel.outcome, self._laws(values), rng)


class AnchorFilters:
    """Remembers the filters at the last anchors, which stay the same after tuning."""

    def __init__(self) -> None:
        self._last: tuple[list[np.ndarray], pools.Anchors] | None = None

    def __call__(self, panel: Panel, chains: Sequence[Chain], laws: Sequence[np.ndarray]) -> pools.Anchors:
        tables = np.array([chain.table for chain in chains])
        inputs = [
            panel.starts,
            panel.period,
            np.nan_to_num(panel.outcome, nan=np.inf),
            chains[0].row,
            tables,
            np.array(laws),
        ]
        if self._last is None or not all(map(np.array_equal, inputs, self._last[0])):
            self._last = [each.copy() for each in inputs], pools.anchors_at(chains, panel, laws)
        return self._last[1]


class PooledPaths(_Paths):
    """For a panel with too many paths. `renew` comes first."""

    def __init__(
        self,
        child: SimpleNamespace,
        panel: Panel,
        clusters: int,
        filters: AnchorFilters,
        rate: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(child, panel, clusters)
        self._filters, self._rate, self._rng = filters, rate, rng
        self._pool: pools.Pool | None = None
        self._labels, self._outcome = child.labels.astype(np.int16), np.nan_to_num(panel.outcome)

    def renew(
        self, anchors: Sequence[tuple[Chain, Mapping[str, np.ndarray]]], effort: float, exact: bool
    ) -> None:
        # A path is rebuilt from the present shocks, whose rounding errors would make every anchor a new one.
        chains, laws = [chain for chain, _ in anchors], [self._laws(values).round(9) for _, values in anchors]
        filtered = self._filters(self._panel, chains, laws)
        present, rates = (
            self._labels[: None if exact else 0],
            np.full(len(anchors), effort * self._rate / len(anchors)),
        )
        self._pool = pools.draw(chains[0].starts, chains[0].row, filtered, present, rates, self._rng)
        self._network = pool_sums.network_of(chains[0], self._panel, self._pool)

    def _sum(
        self, chain: Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore"):
            given = self._outcome, np.log(np.append(chain.table, 1)), self._laws(values)
        assert self._pool
        evidence, weights, counts, pulls = pool_sums.sum_pool(self._pool, self._network, *given)
        return self._if_possible(evidence), weights, counts, pulls

    def __call__(
        self, chain: Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        evidence, _, counts, pulls = self._sum(chain, values)
        return evidence, counts[:-1].reshape(chain.table.shape), self._gradients(values, pulls)

    def draw(
        self, chain: Chain, values: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray | None:
        """None without a pool, or where the sum is not finite."""
        if self._pool is None:
            return None
        evidence, weights, *_ = self._sum(chain, values)
        return (
            pools.chosen(chain.starts, self._pool, weights, len(self._packed), rng)
            if np.isfinite(evidence)
            else None
        )
