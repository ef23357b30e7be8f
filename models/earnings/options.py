"""The ``model.*`` and ``forecast.*`` options of the earnings family."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from data_adapters.kind import Options
from data_adapters.options import Names
from models.entry import ModelOptions


def _listed(given: object) -> object:
    if isinstance(given, str):
        return None if given == "past" else given.split(",")
    return [given] if isinstance(given, int | float) else given


_Changes = Annotated[tuple[Annotated[float, Field(ge=-1, le=1)], ...], Field(min_length=1)]


class PlannerQuestions(Options):
    interest: float = Field(
        0.03, gt=-1, lt=1, description="The yearly rate on savings and debts, and for present values"
    )
    fall: float = Field(
        0.25, gt=0, lt=1, description="The share of the last earnings that makes a fall large"
    )
    consumption: bool | None = Field(
        None, description="Whether to write consumption.csv; by default, for a forecast of up to 20 people"
    )
    risk_aversion: float = Field(3, ge=0.5, le=20, description="The coefficient of relative risk aversion")
    impatience: float = Field(0.03, gt=-1, lt=1, description="The yearly rate at which utility is discounted")
    borrowing_limit: float = Field(0, ge=0, description="The most that may be owed, in money")
    safety_net: float = Field(
        0.2,
        ge=0,
        le=1,
        description="For consumption, earnings are topped up to this share of their median forecast",
    )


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
