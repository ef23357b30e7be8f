"""Rank fits of the same values by PSIS-LOO, unless a likelihood is too noisy for it."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from inference import compat

_NEGLIGIBLE, _PART_OF_GAP = 1.0, 0.25


def ranked_by_loo(log_likelihoods: Mapping[str, xr.Dataset]) -> tuple[pd.DataFrame, dict[str, float]]:
    """The ranking, which is empty if fewer than two fits remain, and the bias of each fit that is left out.

    Leaving a unit out averages the inverse of its likelihood, so noise in that lowers its term by about the noise's variance.
    A fit stays if the sum of these is under 1, or under a quarter of its distance from the nearest other fit.
    """
    terms = {label: next(iter(each.values())) for label, each in log_likelihoods.items()}
    bias = {
        label: float(each.attrs.get("error", 0)) ** 2 * terms[label][0, 0].size
        for label, each in log_likelihoods.items()
    }
    table = compat.compare(terms)
    gaps = {label: (table["elpd"].drop(label) - table["elpd"][label]).abs().min() for label in terms}
    noisy = {label: own for label, own in bias.items() if own > max(_NEGLIGIBLE, _PART_OF_GAP * gaps[label])}
    if len(terms) - len(noisy) < 2:
        return pd.DataFrame(), noisy
    if noisy:
        table = compat.compare({label: each for label, each in terms.items() if label not in noisy})
    return table.assign(bias=table.index.map(bias)), noisy
