"""Has the fit converged? The verdict covers the parameters, the log density and the predictive moments."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters.errors import listing
from inference import compat
from inference.results.mixing import FEWEST_DRAWS, flat, label, mixing
from inference.results.modes import Modes
from models.entry import Forecast

R_HAT, ESS = 1.01, 400
CONVERGED, FORECAST_ONLY, NOT_CONVERGED = "converged", "forecast only", "not converged"
_PARAMETER, _DENSITY, _FORECAST = "parameter", "log density", "forecast"
_MOST_ELEMENTS = 500


@dataclass(frozen=True)
class Verdict:
    converged: bool | None
    """True only if everything has. None for a classical method, which has no chains."""
    lines: list[str]
    """A headline, then details and advice."""
    r_hat: float | None = None
    ess: float | None = None
    quantities: list[dict] = field(default_factory=list, repr=False)
    """For each quantity judged, its kind, its largest R-hat and smallest bulk and tail ESS, and its worst element."""
    outcome: str | None = None
    """``converged``, ``forecast only`` or ``not converged``."""
    modes: list[dict] = field(default_factory=list)
    """If chains have settled apart: the ``chains`` in each mode, and its ``weight`` in the forecast."""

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


def judged(
    groups: Mapping[str, xr.Dataset], forecast: Forecast | None
) -> dict[tuple[str, str], xr.DataArray]:
    """By kind and name."""
    found = {(_PARAMETER, str(name)): draws for name, draws in groups["posterior"].items() if draws.size}
    if (density := groups.get("sample_stats", xr.Dataset()).get("log_density")) is not None:
        density = density.dropna("draw")
        found |= {(_DENSITY, "log_density"): density} if density.sizes["draw"] >= FEWEST_DRAWS else {}
    if forecast is None:
        return found
    own = forecast.moments or forecast.derived or forecast.draws.to_dataset(name="forecast")
    return found | {(_FORECAST, str(name)): draws for name, draws in own.items()}


def doubt_of_trace(groups: Mapping[str, xr.Dataset], free: Collection[str]) -> str | None:
    """The verdict on a bare trace, in the keywords of `inference.sample`; None if it has converged."""
    verdict = judge(groups, None, free, None)
    return None if verdict.converged else " ".join(verdict.lines).replace("sampler.", "")


def judge(
    groups: Mapping[str, xr.Dataset], forecast: Forecast | None, free: Collection[str], modes: Modes | None
) -> Verdict:
    """``free`` names the variables that steps should have moved."""
    if "posterior" not in groups:
        return Verdict(None, ["No chains to diagnose: this is a classical method with simulated draws."])
    posterior, quantities = groups["posterior"], judged(groups, forecast)
    drawn = (forecast.derived or {"forecast": forecast.draws}) if forecast else {}
    has_moments = bool(forecast and forecast.moments)
    if overflowing := [name for name, draws in drawn.items() if np.isinf(draws).any()]:
        return _refused(f"NOT CONVERGED: {overflowing[0]} has infinite draws.", "Try a shorter horizon.")
    if posterior.sizes["chain"] < 2 or min(each.sizes["draw"] for each in quantities.values()) < FEWEST_DRAWS:
        headline = "NOT CONVERGED, as far as can be told: R-hat needs two chains of four draws."
        return _refused(headline, "Try the default sampler.chains and sampler.draws.")
    rows = [
        {"quantity": name, "kind": kind, **found}
        for (kind, name), draws in quantities.items()
        if (found := mixing(draws))
    ]
    stuck = list(_never_moved(posterior, free))
    if not rows:
        return _refused("NOT CONVERGED: everything is the same in every draw.")
    table = pd.DataFrame(rows).assign(ess=lambda own: own[["ess_bulk", "ess_tail"]].min(axis=1))
    failed = table[(table["r_hat"] > R_HAT) | (table["ess"] < ESS)].sort_values("r_hat", ascending=False)
    divergences = int(groups.get("sample_stats", xr.Dataset()).get("diverging", np.zeros(1)).sum())
    forecasts, limits = table[table["kind"] == _FORECAST], f"; the limits are {R_HAT} and {ESS}."
    if stuck:
        outcome, lines = NOT_CONVERGED, [f"NOT CONVERGED: {listing(stuck)} never moved in a chain."]
    elif failed.empty and not divergences and not modes:
        outcome, lines = CONVERGED, [f"Converged: {_worst(table)}{limits}"]
    elif has_moments and len(forecasts) and not divergences and _FORECAST not in set(failed["kind"]):
        outcome = FORECAST_ONLY
        lines = [f"Forecast converged, but NOT THE PARAMETERS: {_worst(table)}{limits}"]
    else:
        outcome, lines = NOT_CONVERGED, [f"NOT CONVERGED: {_worst(table)}{limits}"]
    if len(failed):
        lines.append(f"Past the limits: {listing(failed['quantity'], 12)}.")
    if len(forecasts):
        noise = (
            "each draw's predictive mean and spread" if has_moments else "draws whose noise hides slow chains"
        )
        lines.append(f"The forecast, judged on {noise}: {_worst(forecasts)}.")
    lines += _advice(outcome, table, posterior.sizes["draw"], divergences, modes, stuck)
    about = _about(modes, posterior.sizes["chain"]) if modes else []
    return Verdict(
        outcome == CONVERGED,
        lines,
        float(table["r_hat"].max()),
        float(table["ess"].min()),
        rows,
        outcome,
        about,
    )


def _about(modes: Modes, chains: int) -> list[dict]:
    weights = modes.weights or [len(own) / chains for own in modes.chains]
    return [{"chains": own, "weight": weight} for own, weight in zip(modes.chains, weights, strict=True)]


def _refused(*lines: str) -> Verdict:
    return Verdict(False, list(lines), outcome=NOT_CONVERGED)


def _never_moved(posterior: xr.Dataset, free: Collection[str]) -> Iterator[str]:
    """A whole number may well be certain, but then not all of a variable's in every chain."""
    for name in (name for name in free if name in posterior and posterior[name].size):
        values = flat(posterior[name])
        still = (values == values[:, :1]).all(axis=1)
        if still.all() or (values.dtype.kind == "f" and still.all(axis=1).any()):
            yield name
        elif values.dtype.kind == "f" and still.any():
            yield label(posterior[name], int(still.any(axis=0).argmax()))


def _worst(table: pd.DataFrame) -> str:
    widest, slowest = table.loc[table["r_hat"].idxmax()], table.loc[table["ess"].idxmin()]
    where = widest["worst" if widest["kind"] == _PARAMETER else "quantity"]
    return f"largest R-hat {widest['r_hat']:.3f} ({where}), smallest ESS {slowest['ess']:.0f} ({slowest['quantity']})"


def _advice(
    outcome: str, table: pd.DataFrame, draws: int, divergences: int, modes: Modes | None, stuck: list[str]
) -> Iterator[str]:
    if divergences:
        yield f"NUTS had {divergences} divergences. Try a larger sampler.tune, or tighter priors."
    if stuck:
        yield "Its step may be at fault, or its start. If the data leave no doubt of its value, fix it in the model."
    elif modes:
        places = [" and ".join(map(str, own)) for own in modes.chains]
        yield f"The chains have settled in {len(places)} modes ({'; '.join(places)}), and longer ones may not meet."
        yield (
            f"Stacking weighs these {listing([f'{each:.2f}' for each in modes.weights], 12)} in the forecast. "
            "The posterior and its summary count all chains alike."
            if modes.weights
            else "There is too little pointwise log likelihood to stack them by, so all chains count alike."
        )
    elif outcome != CONVERGED and not divergences:
        times = int(np.clip(np.ceil(1.5 * ESS / max(table["ess"].min(), 1)), 2, 20))
        caution = (
            "these forecasts"
            if outcome != FORECAST_ONLY and _FORECAST in set(table["kind"])
            else "these parameters"
        )
        yield f"Do not rely on {caution} yet. Try sampler.draws={times * draws} and a larger sampler.tune, or a simpler model."
