"""How a backtest scores incomes: on logs, with each household's history known and hidden."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from models.entry import Case, Request

_DRAWS, _COMPARED_DRAWS = 600, 20


def cases(past: xr.Dataset, later: xr.Dataset, request: Request) -> dict[str, Case]:
    """Everyone with a later row is forecast, given the covariates in it. ``unknown`` is ``known`` without incomes."""
    future = later.isel(unit=later["present"].any("time").values).drop_vars("value")
    history = past.isel(unit=np.isin(past["unit"].values, future["unit"].values))
    usable = history["value"].notnull() if past.attrs["logged"] else history["value"] > 0
    known = history["unit"].values[usable.any("time").values]
    given = replace(request, history=history, inputs={"data.future": future}, draws=request.draws or _DRAWS)
    hidden = replace(given, history=history.assign(value=history["value"] * np.nan))
    return {
        "all": Case(given),
        **({"known": Case(given, known), "unknown": Case(hidden, known)} if known.size else {}),
    }


def distribution_scores(draws: np.ndarray, actual: np.ndarray) -> dict[str, float]:
    """Simulated cross-sections against the observed one.

    The two-sample statistics are averaged over single draws, so that both samples have the same size.
    """
    if actual.size < 5:
        return {}
    some = draws[:: max(1, len(draws) // _COMPARED_DRAWS)].astype(float)
    with warnings.catch_warnings():
        # About their p-values, which are not used.
        warnings.simplefilter("ignore")
        cvm = [stats.cramervonmises_2samp(each, actual, method="asymptotic").statistic for each in some]
        ad = [stats.anderson_ksamp([each, actual]).statistic for each in some]
    spread, observed = (np.exp(np.ptp(np.quantile(each, [0.1, 0.9]))) for each in (some, actual))
    return {
        "cvm": float(np.mean(cvm)),
        "ad": float(np.mean(ad)),
        "p90_p10_error": float(spread / observed - 1),
    }
