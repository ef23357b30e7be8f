"""The five Bayesian models of growth. They differ in their intercept, and in whether countries are pooled."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from data_adapters import periods
from models.distributions import Armax, LogVolatility, RegimePaths, VarianceNormal
from models.distributions.armax import observed_cells
from models.gdp.options import ArmaxOptions, BayesianOptions, SwitchingOptions
from models.gdp.series import Series
from models.hints import label_observations, start_at

FREEDOM = 4
"""The degrees of freedom of Student-t errors, own and common."""


def armax(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_armax``: each country alone, with a constant intercept."""
    with (terms := _Terms(data, ArmaxOptions.of(options, "model."), pooled=False)).model:
        terms.growth(intercept=terms.intercept())
    return terms.model


def multi_country(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_mub``: the countries' coefficients are drawn from common normals."""
    with (terms := _Terms(data, ArmaxOptions.of(options, "model."), pooled=True)).model:
        terms.growth(intercept=terms.intercept())
    return terms.model


def random_breaks(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_bs``: each country alone, with an intercept that is drawn anew at random times."""
    with (terms := _Terms(data, ArmaxOptions.of(options, "model."), pooled=False)).model:
        terms.growth(intercept=terms.intercept(), **terms.breaks())
    return terms.model


def multi_country_breaks(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_mubs``: pooled coefficients, and breaks in each country's intercept."""
    with (terms := _Terms(data, ArmaxOptions.of(options, "model."), pooled=True)).model:
        terms.growth(intercept=terms.intercept(), **terms.breaks())
    return terms.model


def markov_switching(data: xr.Dataset, **options: Any) -> pm.Model:
    """``gdp_ms``: each country alone, with an intercept for each regime of a Markov chain."""
    chosen = SwitchingOptions.of(options, "model.")
    labels = np.arange(1, chosen.regimes + 1)
    with (terms := _Terms(data, chosen, pooled=False)).model as model:
        model.add_coords({"regime": labels, "next_regime": labels})
        stickiness = 1 + (0 if terms.paper else 4) * np.eye(chosen.regimes)
        transition = pm.Dirichlet("transition", stickiness, dims=("unit", "regime", "next_regime"))
        regimes = RegimePaths("regimes", transition, data.sizes["time"], dims=("unit", "time"))
        spread = np.linspace(-1, 1, chosen.regimes) * np.full((data.sizes["unit"], 1), terms.series.scale / 2)
        terms.growth(intercept=start_at(terms.intercept("regime"), spread), regimes=regimes)
    return model


class _Terms:
    """The priors and the likelihood that the five share."""

    def __init__(self, data: xr.Dataset, options: BayesianOptions, pooled: bool) -> None:
        self.series = series = Series(data, options)
        self.options, self.pooled, self.paper = options, pooled, options.priors == "paper"
        lags: dict[str, Any] = {
            "ar_lag": np.arange(1, series.p + 1),
            "ma_lag": np.arange(1, series.q + 1),
            "term": series.terms,
        }
        coords = {dim: data[dim].values for dim in ("unit", "time")}
        self.model = pm.Model(coords=coords | {dim: labels for dim, labels in lags.items() if len(labels)})

    def variance(self, name: str, typical: float, dims: tuple[str, ...], shape: float = 1) -> Any:
        prior = (1e-4, 1e-4) if self.paper else (shape, shape * typical**2)
        return start_at(pm.InverseGamma(name, *prior, dims=dims), np.full(self._shape(dims), typical**2))

    def _shape(self, dims: tuple[str, ...]) -> list[int]:
        return [len(self.model.coords[dim]) for dim in dims]

    def coefficients(self, name: str, sd: float, between: float, *dims: str) -> Any:
        """About zero with this ``sd``; or, if pooled, about such a mean with a spread typically ``between``."""
        if not self.model.coords.keys() >= set(dims):
            return None
        if not self.pooled:
            return pm.Normal(name, 0, sd, dims=("unit", *dims))
        mean = pm.Normal(f"{name}_mean", 0, sd, dims=dims)
        return VarianceNormal(
            name, mean, self.variance(f"{name}_variance", between, dims), dims=("unit", *dims)
        )

    def intercept(self, *dims: str) -> Any:
        scale = self.series.scale
        return self.coefficients("intercept", 100 if self.paper else 2 * scale, 0.05 * scale, *dims)

    def breaks(self) -> dict[str, Any]:
        years_between = 10 * periods.periods_per_year(self.series.data)
        rate = pm.Beta("break_rate", 1, 1 if self.paper else years_between, dims="unit")
        breaks = pm.Bernoulli("breaks", rate[:, None], dims=("unit", "time"))
        return {
            "breaks": breaks,
            "break_variance": self.variance("break_variance", 0.1 * self.series.scale, ("unit",), 2),
        }

    def error_scales(self) -> dict[str, Any]:
        scales = {"variance": self.variance("variance", 0.3 * self.series.scale, ("unit",))}
        if self.options.errors == "student":
            scales["weight"] = pm.InverseGamma("weight", FREEDOM / 2, FREEDOM / 2, dims=("unit", "time"))
        if self.options.volatility == "common":
            persistence = pm.Beta("volatility_persistence", 18, 2)
            shock = pm.InverseGamma("volatility_variance", 4, 0.15)
            length = self.series.data.sizes["time"]
            scales["log_volatility"] = LogVolatility(
                "log_volatility", persistence, shock, length, dims="time"
            )
            # One crisis then need not raise the volatility of the years around it.
            scales["common_weight"] = pm.InverseGamma("common_weight", FREEDOM / 2, FREEDOM / 2, dims="time")
        return scales

    def growth(self, **intercept: Any) -> None:
        series, coords = self.series, self.model.coords
        seen = observed_cells(series.values, series.first)
        self.model.add_coord("observation", length=int(seen.sum()))
        growth = Armax(
            "growth",
            series.values,
            series.first,
            **intercept,
            ar=self.coefficients("ar", 100 if self.paper else 0.5, 0.05, "ar_lag"),
            ma_partial=self.coefficients("ma_partial", 1, 0.1, "ma_lag"),
            effect=self.coefficients(
                "effect", 100 if self.paper else series.scale, 0.05 * series.scale, "term"
            ),
            indicators=series.indicators(),
            **self.error_scales(),
            observed=series.values[seen],
            dims="observation",
        )
        unit, period = np.nonzero(seen)
        label_observations(
            growth, country=np.array(coords["unit"])[unit], period=np.array(coords["time"])[period]
        )
