"""Survey weights as a covariate (Gelman, 2007).

A sample that favours some households says little about the others, unless the model knows who was favoured. So the
probabilities of clusters and of no income depend on the class of a household's weight. Weighted sums over households
are then right for those without a history too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from models.longitudinal.households import Households

WEIGHT_CLASS = "survey weight"
_LABELS = ("1/16", "1/8", "1/4", "1/2", "1", "2", "4", "8", "16")
"""As multiples of the mean weight."""


def classed(fitted: Households) -> Households:
    """With the covariate `WEIGHT_CLASS`, unless all weights fall in one class."""
    if not fitted.weight.any():
        return fitted
    middle = len(_LABELS) // 2
    doublings = np.log2(np.maximum(fitted.weight / fitted.weight.mean(), 2.0**-middle))
    used, codes = np.unique(np.minimum(doublings.round(), middle).astype(int) + middle, return_inverse=True)
    return _with_codes(fitted, codes, tuple(_LABELS[at] for at in used)) if used.size > 1 else fitted


def classed_like(households: Households, fitted: Households, weighted: bool) -> Households:
    """A household of the fit keeps its class. That of any other is missing, as is all of a file that is not ``weighted``."""
    if (levels := fitted.levels.get(WEIGHT_CLASS)) is None:
        return households
    place = np.where(weighted, pd.Index(fitted.unit).get_indexer(households.unit), -1)
    return _with_codes(households, np.append(fitted.covariates[WEIGHT_CLASS][:, 0], -1)[place], levels)


def class_shares(fitted: Households) -> np.ndarray:
    """Each class's share of the population. It is empty without classes."""
    if WEIGHT_CLASS not in fitted.covariates:
        return np.zeros(0)
    return np.bincount(fitted.covariates[WEIGHT_CLASS][:, 0], fitted.weight) / fitted.weight.sum()


def _with_codes(households: Households, codes: np.ndarray, levels: tuple[str, ...]) -> Households:
    values = np.repeat(codes.astype(np.int16)[:, None], households.present.shape[1], axis=1)
    return replace(
        households,
        covariates=households.covariates | {WEIGHT_CLASS: values},
        levels=households.levels | {WEIGHT_CLASS: levels},
    )
