"""The ``model.*`` options of the earnings family."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from data_adapters.options import Names
from models.entry import ModelOptions


def _listed(given: object) -> object:
    if isinstance(given, str):
        return None if given == "past" else given.split(",")
    return [given] if isinstance(given, int | float) else given


_Changes = Annotated[tuple[Annotated[float, Field(ge=-1, le=1)], ...], Field(min_length=1)]


class ProfileOptions(ModelOptions):
    clock: Literal["calendar", "entry"] = Field(
        "calendar", description="Count time by the calendar, or from each person's first row"
    )
    growth: Annotated[_Changes | None, BeforeValidator(_listed)] = Field(
        None,
        description="Changes in mean log earnings in the periods after the fit, of which the last repeats; "
        "by default, or with 'past', they are forecast from the panel's own",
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
