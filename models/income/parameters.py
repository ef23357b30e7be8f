"""Posterior draws of either income graph, as the arrays that the kernels take."""

import zlib
from dataclasses import dataclass

import numpy as np
import xarray as xr

from models.income import priors
from models.kernels.trend.kalman import PARAMETERS

_DEFAULTS = {"reversion": 1.0, "damping": 1.0}


def trend_parameters(posterior: xr.Dataset) -> np.ndarray:
    """(chain, draw, cluster, parameter). A hidden Markov model is a trend whose states never leave zero."""
    if "line" in posterior:
        line = posterior["line"]
        posterior = posterior.assign(
            level=line.sel(term="level", drop=True), slope=line.sel(term="slope", drop=True)
        )
    zero = xr.zeros_like(posterior["level"])
    columns = [zero + posterior.get(name, _DEFAULTS.get(name, 0.0)) for name in PARAMETERS]
    return np.stack([column.to_numpy() for column in columns], axis=-1)


@dataclass(frozen=True)
class Link:
    """The cluster probabilities' parameters, with chains and draws on one axis."""

    features: dict[str, np.ndarray]
    persistence: np.ndarray
    prior_scale: np.ndarray
    horseshoe: bool
    seed: int

    @classmethod
    def of(cls, posterior: xr.Dataset, seed: int) -> "Link":
        def flat(name: str) -> np.ndarray:
            values = posterior[name].to_numpy()
            return values.reshape(-1, *values.shape[2:])

        coefficients, horseshoe = flat("coefficients"), "global_shrinkage" in posterior
        features = dict(zip(posterior["feature"].values.tolist(), coefficients.swapaxes(0, 1), strict=True))
        persistence = (
            flat("persistence") if "persistence" in posterior else np.empty((len(coefficients), 0, 0))
        )
        scale = np.sqrt(flat("global_shrinkage"))[:, None] if horseshoe else np.array(priors.COEFFICIENT_SD)
        return cls(features, persistence, scale, horseshoe, seed)

    def coefficients(self, names: list[str]) -> np.ndarray:
        """(draw, feature, score). A feature that the fit never saw is drawn from the prior."""
        return np.stack(
            [self.features[name] if name in self.features else self._from_prior(name) for name in names],
            axis=1,
        )

    def _from_prior(self, name: str) -> np.ndarray:
        # Seeded by the name, so that every chunk of households gets the same draws.
        rng = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
        shape = next(iter(self.features.values())).shape
        return (
            self.prior_scale
            * rng.standard_normal(shape)
            * (rng.standard_cauchy(shape) if self.horseshoe else 1)
        )
