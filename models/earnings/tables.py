"""The family's further CSV files."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

from models.earnings.weighting import for_population, has_spread
from models.entry import Fit, Forecast
from models.summaries import QUANTILES, summary_table, thin


def tables(fit: Fit, forecast: Forecast) -> dict[str, pd.DataFrame]:
    assert forecast.details is not None
    found = {
        "forecast": pd.DataFrame(),
        "residuals": summary_table(forecast.details["residual"]).drop(columns="mean"),
    }
    if "no_income" in forecast.details:
        found["no_income"] = forecast.details["no_income"].to_dataframe("chance").reset_index()
    if "present_value" in forecast.details:
        falls = forecast.details["falls"].to_dataset("fall").to_dataframe().reset_index(drop=True)
        found["lifetime"] = summary_table(forecast.details["present_value"]).join(falls)
    if "plan" in forecast.details:
        plans = forecast.details["plan"].to_dataset("plan_column").to_dataframe(["unit", "level_of_wealth"])
        found["consumption"] = plans.reset_index().drop(columns="level_of_wealth")
    if fit.posterior is not None and (
        kinds := [kind for kind in ("noise", "shock") if has_spread(fit.posterior, kind)]
    ):
        population = for_population(fit.posterior, forecast.details)
        rows = [
            {"sd": kind, **dict(zip(QUANTILES, volatility_quantiles(population, kind), strict=True))}
            for kind in kinds
        ]
        found["volatility"] = pd.DataFrame(rows)
    return found


def share_below(posterior: xr.Dataset, kind: str, sd: np.ndarray) -> np.ndarray:
    freedom, scale = (
        thin(posterior, 500)[f"{kind}_{name}"].to_numpy().reshape(-1, 1) for name in ("freedom", "scale")
    )
    return stats.chi2.sf(freedom * scale / sd**2, freedom).mean(axis=0)


def volatility_quantiles(posterior: xr.Dataset, kind: str = "noise") -> list[float]:
    """Of a new person's standard deviation: the paper's Table 1.2."""

    def gap(log_sd: float, level: float) -> float:
        return share_below(posterior, kind, np.exp([log_sd]))[0] - level

    return [float(np.exp(optimize.brentq(gap, -100, 100, (level,)))) for level in QUANTILES.values()]
