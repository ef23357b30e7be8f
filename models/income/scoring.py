"""How a backtest scores incomes: on logs, with each household's history known and hidden."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from models.entry import Case, Fit, Forecast, Request
from models.income import economy, measures
from models.income.counting import Counting
from models.income.groups import Groups
from models.income.options import IncomeQuestions
from models.income.outlook import SCORED
from models.income.training import fitted_households
from models.longitudinal.households import Households
from models.panels import at_cap, carry, has_no_income, to_logs

_DRAWS, _COMPARED_DRAWS = 600, 20
_FEWEST_IN_A_GROUP = 30
_FEWEST_INCOMES, _LEAST_SHARE = 100, 0.05
"""A wave with fewer incomes than both this number and this share of all households shows no distribution."""


def cases(past: xr.Dataset, later: xr.Dataset, request: Request) -> dict[str, Case]:
    """Everyone with a later row is forecast, given the covariates in it. The distribution is of those whose income is known."""
    future = later.isel(unit=later["present"].any("time").values)
    future = future.assign(counted=(("unit", "time"), _weights(future)))
    inputs = {"data.future": future.drop_vars(["value", "top_code", "economy"], errors="ignore")}
    if "economy" in later:
        inputs[economy.KEY] = later["economy"].expand_dims("path").to_dataset(name="growth")
    history = past.isel(unit=np.isin(past["unit"].values, future["unit"].values))
    return _known_and_hidden(history, replace(request, inputs=inputs))


def carried_cases(past: xr.Dataset, later: xr.Dataset, request: Request) -> dict[str, Case]:
    """Only what was known at the origin, so those who come later are not forecast one by one."""
    inputs = {key: each for key, each in request.inputs.items() if key != economy.KEY}
    return _known_and_hidden(past.assign_attrs({SCORED: 1}), replace(request, inputs=inputs))


def _known_and_hidden(history: xr.Dataset, request: Request) -> dict[str, Case]:
    """``unknown`` is ``known`` without incomes."""
    known = history["unit"].values[(~np.isnan(_logs(history))).any(axis=1)]
    given = replace(request, history=history, draws=request.draws or _DRAWS)
    hidden = replace(given, history=history.assign(value=history["value"] * np.nan))
    return {
        "all": Case(given),
        **({"known": Case(given, known), "unknown": Case(hidden, known)} if known.size else {}),
    }


def _logs(data: xr.Dataset) -> np.ndarray:
    """Minus infinity stands for no income."""
    return np.where(has_no_income(data), -np.inf, to_logs(data["value"].values, data))


def _weights(data: xr.Dataset) -> np.ndarray:
    """(unit, time): of each income in its cross-section."""
    seen = ~np.isnan(_logs(data))
    return seen * (np.nan_to_num(carry(data["weight"].values)) if "weight" in data else 1.0)


def statistics(fit: Fit, later: xr.Dataset, request: Request) -> xr.DataArray:
    """NaN for those that a top code hides, in a wave of a few stragglers, and for a group of a few."""
    asked, fitted = request.options or IncomeQuestions(), fitted_households(fit.data, fit.options)
    households, counting = (
        Households.of(later, fit.options.age),
        Counting.of(fit.data, fitted, asked.poverty_line),
    )
    weights = _weights(later)
    weights = weights * ((weights > 0).sum(axis=0) >= min(_FEWEST_INCOMES, _LEAST_SHARE * len(weights)))
    logs, people = counting.cross_sections(households, weights)
    groups = Groups.of(asked.by, households, fitted, fit.options.age_band)
    members, count, found = groups.members(households, slice(None)), len(groups), []
    for t, capped in enumerate(at_cap(later).T):
        recorded, raised = (
            measures.of_groups(own, people[:, t], members[:, t], count, counting.lines)
            for own in (logs[:, t], logs[:, t] + capped)
        )
        enough = np.bincount(members[people[:, t] > 0, t].ravel(), minlength=count) >= _FEWEST_IN_A_GROUP
        enough[0] = np.isfinite(logs[people[:, t] > 0, t]).any()
        found.append(np.where(np.isclose(recorded, raised, rtol=1e-9) & enough[:, None], recorded, np.nan))
    coords = {"time": later["time"].values, **groups.coords, "statistic": list(measures.STATISTICS)}
    return xr.DataArray(np.array(found)[..., 1:], coords, ("time", "group", "statistic"))


def ecdf(forecast: Forecast, later: xr.Dataset) -> pd.DataFrame:
    """At those edges of the forecast's bins that lie within the outcomes, and below every cap that one is at."""
    assert forecast.details is not None
    edges, tables = forecast.details["edges"].values[1:], []
    households = Households.of(later)
    logs, weights = Counting.of(later, households, 1).cross_sections(households, _weights(later))
    caps = np.where(at_cap(later) & (weights > 0), logs, np.inf).min(axis=0)
    for time, own, weight, cap in zip(later["time"].values, logs.T, weights.T, caps, strict=True):
        bins = np.searchsorted(edges, own[weight > 0])
        below = np.bincount(bins, weight[weight > 0], edges.size + 1)[:-1].cumsum() / max(
            weight.sum(), 1e-300
        )
        shares = {"forecast": forecast.details["density"].sel(time=time).values.cumsum(), "actual": below}
        tables.append(
            pd.DataFrame({"time": time, "value": np.exp(edges), **shares})[
                (below > below[0] + 0.002) & (below < 0.998) & (edges < cap)
            ]
        )
    return pd.concat(tables, ignore_index=True)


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
