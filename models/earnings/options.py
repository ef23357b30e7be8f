"""The ``model.*`` options of the earnings family."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from data_adapters.options import Names
from models.entry import ModelOptions


def _listed(given: object) -> object:
    return (
        given.split(",") if isinstance(given, str) else [given] if isinstance(given, int | float) else given
    )


class ProfileOptions(ModelOptions):
    clock: Literal["calendar", "entry"] = Field(
        "calendar", description="Count time by the calendar, or from each person's first row"
    )
    growth: Annotated[tuple[Annotated[float, Field(ge=-1, le=1)], ...], BeforeValidator(_listed)] = Field(
        (0.0,),
        min_length=1,
        description="Changes in mean log earnings in the periods after the fit; the last one repeats",
    )
    age: Names = Field(
        ("age",), description="Covariates in years that move on with time in a forecast, or none"
    )
    simulate_covariates: bool = Field(
        True, description="Covariates that have changed go on changing; otherwise they keep their last values"
    )

    forecast_only = frozenset({"growth", "age", "simulate_covariates"})


class BayesianOptions(ProfileOptions):
    priors: Literal["scaled", "paper"] = Field(
        "scaled", description="Weak priors that scale with the data, or the paper's"
    )


class EffectOptions(BayesianOptions):
    effect: bool = Field(True, description="Whether each person has a lasting effect")


class M1Options(EffectOptions):
    volatility: Literal["both", "person", "period"] = Field(
        "both", description="What the precision of the transitory shock varies with"
    )


class M3Options(BayesianOptions):
    bounded: bool = Field(True, description="Keep each person's slope between -1 and 1")
