"""The paper's models of residual log earnings. They differ in what varies between people and periods."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from models.distributions import ErrorComponents, InverseChiSquared
from models.earnings.options import BayesianOptions, EffectOptions, M1Options, M3Options
from models.earnings.profile import Profile
from models.hints import label_observations, start_at, unstored

_MOST_STORED = 5000
"""People whose own parameters a trace keeps."""


def equal_volatility(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_normal``: one transitory variance for all."""
    with (terms := _Terms(data, EffectOptions.of(options, "model."))).model:
        # From a slope near one, a chain can settle in a poor mode in which the effect cancels the first state.
        terms.residuals(
            terms.slope(start=(0.3, 0.7)),
            terms.effect(),
            terms.volatility("shock"),
            terms.volatility("noise"),
        )
    return terms.model


def model_m(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m``: a transitory variance for each person."""
    with (terms := _Terms(data, EffectOptions.of(options, "model."))).model:
        terms.residuals(
            terms.slope(), terms.effect(), terms.volatility("shock"), terms.volatility("noise", "person")
        )
    return terms.model


def model_m1(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m1``: the transitory variance is a person's factor times a period's."""
    chosen = M1Options.of(options, "model.")
    with (terms := _Terms(data, chosen)).model:
        terms.residuals(
            terms.slope(),
            terms.effect(),
            terms.volatility("shock"),
            terms.volatility("noise", chosen.volatility),
        )
    return terms.model


def model_m2(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m2``: so is the variance of the AR shock, and there is no personal effect."""
    with (terms := _Terms(data, BayesianOptions.of(options, "model."))).model:
        terms.residuals(terms.slope(), terms.volatility("shock", "both"), terms.volatility("noise", "both"))
    return terms.model


def model_m3(data: xr.Dataset, **options: Any) -> pm.Model:
    """``earnings_m3``: an AR slope for each person."""
    chosen = M3Options.of(options, "model.")
    with (terms := _Terms(data, chosen)).model:
        terms.residuals(
            terms.personal_slopes(chosen.bounded),
            terms.volatility("shock"),
            terms.volatility("noise", "both"),
        )
    return terms.model


class _Terms:
    """Each method gives some arguments of `ErrorComponents`, with their priors."""

    def __init__(self, data: xr.Dataset, options: BayesianOptions) -> None:
        self.people, self.options = Profile(data, options).people(data), options
        self.paper, self.total = options.priors == "paper", self.people.typical_variance
        self.model = pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")})

    def variance(self, name: str, share: float) -> Any:
        """Typically this share of the residuals' variance."""
        prior = (0.5, 0.005) if self.paper else (1, share * self.total)
        variance = start_at(pm.InverseGamma(f"{name}_variance", *prior), 2 * share * self.total)
        pm.Deterministic(f"{name}_sd", variance**0.5)
        return variance

    def freedom(self, name: str) -> Any:
        return start_at(pm.Uniform(name, 0.1, 25) if self.paper else pm.Gamma(name, 2, 0.25), 4.0)

    def personal(self, variable: Any) -> Any:
        return unstored(variable) if len(self.people.first) > _MOST_STORED else variable

    def slope(self, name: str = "slope", start: tuple[float, float] = (0.6, 0.99)) -> dict[str, Any]:
        prior = pm.Normal(name, 0, 100) if self.paper else pm.Normal(name, 0.7, 0.4)
        return {"slope": start_at(prior, lambda rng: rng.uniform(*start))}

    def personal_slopes(self, bounded: bool) -> dict[str, Any]:
        mean, sd = (
            self.slope("slope_mean")["slope"],
            pm.LogNormal("slope_sd", np.log(0.08), 2 if self.paper else 0.75),
        )
        bound = 1 if bounded else np.inf
        slopes = pm.TruncatedNormal("slope", mean, sd, lower=-bound, upper=bound, dims="unit")
        return {
            "slope": self.personal(
                start_at(slopes, lambda rng: rng.uniform(0.8, 0.99, len(self.people.first)))
            )
        }

    def effect(self) -> dict[str, Any]:
        if not getattr(self.options, "effect", False):
            return {}
        loading = pm.Normal("loading", 0, 100 if self.paper else 0.3)
        return {"loading": loading, "effect_variance": self.variance("effect", 0.1)}

    def volatility(self, name: str, varying: str = "") -> dict[str, Any]:
        """Of the AR ``shock`` or the transitory ``noise``, varying by ``person``, ``period``, ``both`` or neither."""
        found = {}
        if varying in ("person", "both"):
            typical = 0.03 * self.total
            scale = (
                pm.Gamma(f"{name}_scale", 0.5, 0.005)
                if self.paper
                else pm.LogNormal(f"{name}_scale", np.log(typical), 1.5)
            )
            own = InverseChiSquared(
                f"{name}_variance", self.freedom(f"{name}_freedom"), start_at(scale, typical), dims="unit"
            )
            found[f"{name}_variance"] = self.personal(own)
        else:
            found[f"{name}_variance"] = self.variance(name, 0.02)
        if varying in ("period", "both"):
            weight = InverseChiSquared(
                f"{name}_weight", self.freedom(f"{name}_period_freedom"), dims=("unit", "time")
            )
            found[f"{name}_weight"] = unstored(weight)
        return found

    def residuals(self, *terms: dict[str, Any]) -> None:
        seen, coords = np.isfinite(self.people.residuals), self.model.coords
        self.model.add_coord("observation", length=int(seen.sum()))
        residuals = ErrorComponents(
            "residual",
            seen,
            self.people.first,
            start_variance=self.variance("start", 0.2),
            **{name: value for term in terms for name, value in term.items()},
            observed=self.people.residuals[seen],
            dims="observation",
        )
        unit, period = np.nonzero(seen)
        label_observations(
            residuals, person=np.array(coords["unit"])[unit], period=np.array(coords["time"])[period]
        )
