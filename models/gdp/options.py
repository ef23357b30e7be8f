"""The ``model.*`` options of the gdp family."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from models.entry import ModelOptions

_BY_FREQUENCY = "by default 4, or 1 for yearly data"


def _split(given: Any) -> Any:
    return given.split(",") if isinstance(given, str) else given


ByCountry = dict[str, Annotated[tuple[int, int, int], BeforeValidator(_split)]]


class GrowthOptions(ModelOptions):
    outliers: bool = Field(
        True, description="Keep transitory shocks to the level out of the dynamics; false is the thesis' way"
    )


class RateOptions(GrowthOptions):
    observed: Literal["auto", "yoy", "period"] = Field(
        "auto", description="Values are growth on a year before, or on the period before"
    )


class LagOptions(RateOptions):
    p: int | None = Field(None, ge=0, le=24, description=f"Lags of growth; {_BY_FREQUENCY}")
    r: int | None = Field(None, ge=0, le=24, description=f"Lags of each indicator; {_BY_FREQUENCY}")


class BayesianOptions(LagOptions):
    errors: Literal["student", "normal"] = Field("student", description="Each country's own errors")
    volatility: Literal["common", "constant"] = Field(
        "common", description="Whether a factor common to all countries scales the errors' variance"
    )
    priors: Literal["scaled", "paper"] = Field(
        "scaled", description="Weak priors that scale with the data, or the thesis'"
    )


class ArmaxOptions(BayesianOptions):
    q: int | None = Field(
        None,
        ge=0,
        le=24,
        description=f"Lagged errors; {_BY_FREQUENCY}, and 0 for quarterly or monthly levels",
    )


class CountryOptions(ArmaxOptions):
    lags: ByCountry = Field({}, description="p,q,r of one country")
    aic: bool = Field(False, description="The other countries take the orders that gdp_armax_mle chooses")


class SwitchingOptions(BayesianOptions):
    regimes: int = Field(2, ge=2, le=10, description="Number of regimes")


class WorldOptions(GrowthOptions):
    p: int | None = Field(
        None, ge=0, le=24, description="Lags of latent growth; by default 3, or 1 for years"
    )
    r: int | None = Field(
        None,
        ge=0,
        le=24,
        description="Terms of each indicator, its level and last changes; by default 3, or 1 for years",
    )
    observed: Literal["auto", "yoy", "period", "years"] = Field(
        "auto",
        description="Values are growth on a year before, on the period before, or years of latent quarters",
    )


class LikelihoodOptions(RateOptions):
    p: int | None = Field(
        None, ge=0, le=24, description="Lags of growth; by default chosen by AIC from 0 to 4"
    )
    r: int | None = Field(None, ge=0, le=24, description="Lags of each indicator; by default chosen likewise")
    orders: ByCountry = Field({}, description="p,q,r of one country, in place of the search")


class ArmaxLikelihoodOptions(LikelihoodOptions):
    q: int | None = Field(None, ge=0, le=24, description="Lagged errors; by default chosen likewise")


class SwitchingLikelihoodOptions(LikelihoodOptions):
    regimes: int = Field(2, ge=2, le=10, description="Number of regimes")
