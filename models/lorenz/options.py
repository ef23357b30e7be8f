"""The ``model.*`` options of the lorenz family."""

from pydantic import Field

from models.entry import ModelOptions


class GridOptions(ModelOptions):
    grid: int = Field(
        99, ge=3, le=5000, description="Evenly spaced points inside a curve; 99 gives every per cent"
    )


class AnovaOptions(GridOptions):
    components: int = Field(
        6, ge=1, le=30, description="Basis curves whose scores have dynamics of their own"
    )
    sampling_noise: bool = Field(
        True, description="Forecast the next survey's curve, with its noise, rather than the population's"
    )

    forecast_only = frozenset({"sampling_noise"})
