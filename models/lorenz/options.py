"""The ``model.*`` options of the lorenz family."""

from pydantic import Field

from models.entry import ModelOptions


class GridOptions(ModelOptions):
    grid: int = Field(
        99, ge=3, le=5000, description="Evenly spaced points inside a curve; 99 gives every per cent"
    )


class AnovaOptions(GridOptions):
    components: int | None = Field(
        None,
        ge=1,
        le=30,
        description="Basis curves with dynamics of their own; by default 3, or 6 with robust=false",
    )
    robust: bool = Field(
        True, description="Regions have their own moving volatility and breaks, and stay nearer to no change"
    )
    sampling_noise: bool = Field(
        True, description="Forecast the next survey's curve, with its noise, rather than the population's"
    )

    forecast_only = frozenset({"sampling_noise"})


def settle(data: object, options: AnovaOptions) -> AnovaOptions:
    """The components share a region's volatility, which many small ones would decide."""
    return options.model_copy(update={"components": options.components or (3 if options.robust else 6)})
