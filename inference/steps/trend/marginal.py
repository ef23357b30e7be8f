"""The likelihood of a `SwitchingTrend` on a short panel, with its labels integrated out."""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from models.distributions.switching_trend import packed_of
from models.kernels.markov import Chain
from models.kernels.trend import enumeration
from models.kernels.trend.enumeration import Expected, Patterns
from models.kernels.trend.kalman import PARAMETERS, VARIANCES, Panel


class AllPaths:
    def __init__(self, patterns: Patterns, child: SimpleNamespace, panel: Panel, clusters: int) -> None:
        self._patterns, self._outcome, self._packed = patterns, panel.outcome, packed_of(child, clusters)
        self._grid = np.zeros((panel.periods, len(self._packed)))

    def _sum(
        self, chain: Chain, values: Mapping[str, np.ndarray], uniforms: np.ndarray
    ) -> tuple[float, Expected, np.ndarray]:
        for name in values.keys() & PARAMETERS:
            self._packed[:, PARAMETERS.index(name)] = values[name]
        mean, covariance = enumeration.moments(self._packed, self._grid + values["path"][: len(self._grid)])
        expected = Expected(*(np.zeros(each.shape) for each in (chain.table, mean, covariance)))
        labels = np.empty(uniforms.size, np.int16)
        given = chain, self._outcome, mean, covariance, expected, labels, uniforms
        evidence = enumeration.sum_paths(self._patterns.joined, self._patterns.starts, *given)
        return evidence if self._packed[:, VARIANCES].min() >= 0 else np.nan, expected, labels

    def __call__(
        self, chain: Chain, values: Mapping[str, np.ndarray]
    ) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        evidence, expected, _ = self._sum(chain, values, np.empty(0))
        columns = np.array([column for column, name in enumerate(PARAMETERS) if name in values])
        gradient = enumeration.parameter_gradient(self._packed, columns, expected.means, expected.spreads)
        return (
            evidence,
            expected.counts,
            dict(zip(PARAMETERS, gradient.T, strict=True)) | {"path": expected.means.T},
        )

    def draw(
        self, chain: Chain, values: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray | None:
        """None where the sum underflows."""
        evidence, _, labels = self._sum(chain, values, rng.random(self._outcome.size))
        return labels if np.isfinite(evidence) else None
