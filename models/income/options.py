"""The ``model.*`` and ``forecast.*`` options of the income family."""

from typing import Literal, Self

from pydantic import Field, model_validator

from data_adapters.kind import Options
from data_adapters.options import Joined, Names
from models.entry import ModelOptions


class IncomeQuestions(Options):
    by: Names = Field(
        (), description="Covariates for groups.csv; married+kids crosses two, and age:30:65 cuts a number"
    )
    poverty_line: float = Field(
        0.6, gt=0, allow_inf_nan=False, description="Below one, a share of the median; otherwise an amount"
    )


class PopulationOptions(ModelOptions):
    age: str = Field(
        "age", description="The covariate, if there is one, that holds age in years and moves with time"
    )
    age_band: int = Field(10, ge=1, description="Width in years of the age bands that the model sees")
    turnover: bool = Field(
        True, description="Households leave and join, so that the population keeps its mix of ages"
    )

    simulate_covariates: bool = Field(
        True, description="Covariates that have changed go on changing; otherwise they keep their last values"
    )
    weight_classes: bool = Field(
        True, description="With data.weight, the class of a household's weight is a covariate"
    )

    forecast_only = frozenset({"turnover", "simulate_covariates"})


class ClusterOptions(PopulationOptions):
    clusters: int = Field(4, ge=1, le=100, description="Number of clusters; for link=infinite, the capacity")
    persistence: bool = Field(True, description="Whether the next cluster depends on the last one")
    groups: Joined = Field(
        None, description="Covariates whose combined categories are the clusters, in place of latent ones"
    )
    link: Literal["logit", "stick", "infinite"] = Field(
        "logit", description="From covariates to cluster probabilities"
    )
    shrinkage: Literal["none", "horseshoe"] = Field(
        "none", description="Prior on the covariates' coefficients"
    )
    priors: Literal["scaled", "paper"] = Field(
        "scaled", description="Priors that scale with the data, or the thesis'"
    )
    detrended_priors: bool = Field(
        True, description="Priors are set net of what has moved all incomes alike, and leave room for it"
    )
    common_shocks: bool = Field(
        True, description="Shocks that move all incomes, their drift, and the clusters' levels"
    )

    @model_validator(mode="before")
    @classmethod
    def _room_for_the_beam(cls, given: dict) -> dict:
        return {"clusters": 20, **given} if given.get("link") == "infinite" else given

    @model_validator(mode="after")
    def _given_groups_need_no_link(self) -> Self:
        if self.groups and (self.link != "logit" or self.shrinkage != "none"):
            raise ValueError(
                "model.groups gives the clusters, so model.link and model.shrinkage do not apply"
            )
        return self


class HiddenMarkovOptions(ClusterOptions):
    clusters: int = Field(6, ge=1, le=100, description=ClusterOptions.model_fields["clusters"].description)


class SwitchingTrendOptions(ClusterOptions):
    trend: Literal["local", "damped", "fixed"] = Field(
        "fixed", description="A household's slope: a random walk, fading to its cluster's, or its cluster's"
    )
    reversion: bool = Field(
        True, description="Whether a household's level is drawn back towards its cluster's"
    )
    noise: Literal["cluster", "common"] = Field(
        "cluster", description="A noise variance for each cluster, or one for all"
    )
    memory: Literal["cluster", "spell"] = Field(
        "cluster",
        description="On returning to a cluster, a household resumes its old state there or starts afresh",
    )
