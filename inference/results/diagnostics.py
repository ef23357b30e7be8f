"""Has the fit converged? The verdict covers the forecast and the entry's monitored parameters."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from inference import compat
from models.entry import Entry, Forecast

R_HAT, ESS = 1.01, 400
_MOST_ELEMENTS = 500
_FEWEST_DRAWS = 4


@dataclass(frozen=True)
class Verdict:
    converged: bool | None
    """None for a classical method, which has no chains."""
    lines: list[str]
    """A headline, then details and advice."""
    r_hat: float | None = None
    ess: float | None = None
    quantities: list[dict] = field(default_factory=list, repr=False)
    """For each quantity judged, its largest R-hat and smallest bulk and tail ESS."""

    def __str__(self) -> str:
        return "\n".join(self.lines)


def parameter_summary(posterior: xr.Dataset) -> pd.DataFrame:
    """The ArviZ summary, without variables of more than 500 elements."""
    names = [name for name, draws in posterior.items() if 0 < draws[0, 0].size <= _MOST_ELEMENTS]
    if not names:
        return pd.DataFrame({"parameter": []})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return compat.summary(posterior[names]).rename_axis("parameter").reset_index()


def mixing(draws: xr.DataArray) -> dict[str, float] | None:
    """The worst over a variable's elements, or an even sample of 500. None if it never varies."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    values = values.reshape(*values.shape[:2], -1)
    values = values[..., np.ptp(values, axis=(0, 1)) > 1e-12 * np.abs(values).max(axis=(0, 1))]
    if not values.size:
        return None
    sample = xr.Dataset(
        {"x": (("chain", "draw", "element"), values[..., :: -(-values.shape[2] // _MOST_ELEMENTS)])}
    )
    az = compat.arviz()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return {
            "r_hat": float(az.rhat(sample)["x"].max()),
            "ess_bulk": float(az.ess(sample, method="bulk")["x"].min()),
            "ess_tail": float(az.ess(sample, method="tail", prob=(0.05, 0.95))["x"].min()),
        }


def judged(entry: Entry, posterior: xr.Dataset, forecast: Forecast) -> dict[str, xr.DataArray]:
    quantities = {"forecast": forecast.draws} if forecast.derived is None else dict(forecast.derived.items())
    return {str(name): draws for name, draws in quantities.items()} | {
        name: posterior[name] for name in entry.monitored if name in posterior
    }


def judge(
    entry: Entry, groups: Mapping[str, xr.Dataset], forecast: Forecast, summary: pd.DataFrame
) -> Verdict:
    if "posterior" not in groups:
        return Verdict(None, ["No chains to diagnose: this is a classical method with simulated draws."])
    posterior = groups["posterior"]
    quantities = judged(entry, posterior, forecast)
    if overflowing := [name for name, draws in quantities.items() if np.isinf(draws).any()]:
        return Verdict(
            False, [f"NOT CONVERGED: {overflowing[0]} has infinite draws.", "Try a shorter horizon."]
        )
    if (
        posterior.sizes["chain"] < 2
        or min(each.sizes["draw"] for each in quantities.values()) < _FEWEST_DRAWS
    ):
        advice = "Try the default sampler.chains and sampler.draws."
        return Verdict(
            False, ["NOT CONVERGED, as far as can be told: R-hat needs two chains of four draws.", advice]
        )
    rows = [{"quantity": name, **found} for name, draws in quantities.items() if (found := mixing(draws))]
    if not rows:
        return Verdict(False, ["NOT CONVERGED: the forecast is the same in every draw."])
    table = pd.DataFrame(rows).set_index("quantity")
    r_hat, ess = table["r_hat"].fillna(np.inf), table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)
    divergences = int(groups.get("sample_stats", xr.Dataset()).get("diverging", np.zeros(1)).sum())
    converged = bool(r_hat.max() <= R_HAT and ess.min() >= ESS and not divergences)
    lines = [
        f"{'Converged' if converged else 'NOT CONVERGED'}: largest R-hat {r_hat.max():.3f} ({r_hat.idxmax()}), "
        f"smallest ESS {ess.min():.0f} ({ess.idxmin()}); the limits are {R_HAT} and {ESS}.",
        f"Judged on {', '.join(table.index)}.",
        *_about_parameters(summary),
    ]
    if divergences:
        lines.append(f"NUTS had {divergences} divergences. Try a larger sampler.tune, or tighter priors.")
    elif not converged:
        times = int(np.clip(np.ceil(1.5 * ESS / max(ess.min(), 1)), 2, 20))
        lines.append(
            f"Do not rely on these forecasts yet. Try sampler.draws={times * posterior.sizes['draw']} "
            "and a larger sampler.tune, or a simpler model."
        )
    return Verdict(converged, lines, float(r_hat.max()), float(ess.min()), rows)


def _about_parameters(summary: pd.DataFrame) -> list[str]:
    if "r_hat" not in summary or summary["r_hat"].isna().all():
        return []
    table = summary.set_index("parameter").dropna(subset="r_hat")
    r_hat, ess = table["r_hat"], table["ess_bulk"]
    lines = [
        f"Single parameters: largest R-hat {r_hat.max():.3f} ({r_hat.idxmax()}), "
        f"smallest bulk ESS {ess.min():.0f} ({ess.idxmin()}), median {ess.median():.0f}."
    ]
    if r_hat.max() > 1.2:
        lines.append(
            "The chains sit in different modes, or have not met yet: read single parameters with care."
        )
    return lines
