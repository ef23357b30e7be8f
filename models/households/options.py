"""The ``model.*`` options of the households family."""

from pydantic import Field

from models.entry import ModelOptions


class HouseholdOptions(ModelOptions):
    hierarchy: str = Field(
        "auto",
        description="The tree of positions: the paper's 1 or 2, or your own, as in ((single,widowed),married)",
    )
    reconcile: bool = Field(True, description="Adjust each draw so that men and women in couples match")
    other_size: float = Field(2.36, gt=0, description="People in the position 'other' for each household")
    record_weight: float | None = Field(
        None,
        ge=1,
        description="People for whom one record of a weighted survey stands, and 1 for a register; by default estimated",
    )

    forecast_only = frozenset({"reconcile", "other_size"})


class LeeCarterOptions(HouseholdOptions):
    reconcile: bool = Field(False, description=HouseholdOptions.model_fields["reconcile"].description)
    freeze_after: int | None = Field(
        None,
        ge=0,
        description="Years after which the first five products stop; by default 10 for the paper's trees, else never",
    )
    ratio_drift: bool = Field(True, description="Whether the ratios between the sexes go on with their drift")
    components: int = Field(
        1, ge=1, le=3, description="Products of a loading and a time index, for each series"
    )

    forecast_only = HouseholdOptions.forecast_only | {"freeze_after", "ratio_drift", "components"}


class SharesOptions(HouseholdOptions):
    cohorts: bool = Field(True, description="Whether birth cohorts carry effects of their own as they age")
