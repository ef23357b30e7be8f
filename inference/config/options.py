"""The options that do not depend on the model."""

from typing import Literal

from pydantic import Field

from data_adapters.kind import Options


class RunOptions(Options):
    task: Literal["fit", "forecast", "backtest", "compare", "check"] = Field(
        "fit",
        description="Sample and forecast; forecast from run=; score past forecasts; compare runs; or only read the data",
    )
    data: str | None = Field(None, description="The data file; without it, the family's example")
    run: str | None = Field(
        None, description="For task=forecast, the folder of a fit; for task=compare, a comma list"
    )
    weights: str | None = Field(
        None,
        description="For task=forecast, a backtest with backtest.combine, by which run=A,B,... are mixed",
    )
    seed: int = Field(0, ge=0, description="Fixes draws and forecasts")
    out: str | None = Field(None, description="The run folder; by default a new one under runs/")
    resume: str | None = Field(
        None, description="Go on with the run in this folder, or extend it with sampler.draws"
    )
    executor: Literal["local", "dask"] = Field("local", description="Where chains, windows and forecasts run")
    overwrite: bool = Field(False, description="Replace the run that is in out=")


class SamplerOptions(Options):
    draws: int | None = Field(
        None, ge=1, description="Draws kept from each chain; each model has its default"
    )
    tune: int | None = Field(None, ge=0, description="Draws discarded first")
    chains: int | None = Field(None, ge=1, description="Number of chains")
    cores: int | None = Field(None, ge=1, description="Processes; by default one for each core")
    threads: int | None = Field(None, ge=1, description="Threads in a chain; by default the spare cores")
    checkpoint: int | None = Field(
        None, ge=0, description="Draws between checkpoints; by default 30 seconds' worth"
    )


class ExecutorOptions(Options):
    address: str | None = Field(None, description="A running Dask scheduler to join")
    workers: int | None = Field(
        None, ge=1, description="Workers of the local Dask cluster; by default the cores"
    )


class ForecastOptions(Options):
    horizon: int | None = Field(None, ge=1, le=1000, description="Periods ahead; each family has its default")
    draws: int | None = Field(None, ge=2, description="Predictive draws to keep, over all chains")


class BacktestOptions(Options):
    start: str | None = Field(None, description="The first origin, which is the last period of training")
    windows: int | None = Field(
        None, ge=1, description="Number of origins: the latest, or those from the start"
    )
    holdout: float = Field(
        0, ge=0, lt=1, description="Share of units left out of the fit; only they are scored"
    )
    warm: bool = Field(True, description="Start a window's chains from the window before, if the model can")
    covariates: Literal["given", "carried"] = Field(
        "carried",
        description="Incomes: later covariates and growth are withheld as in a real forecast, or known (given)",
    )
    actual: Literal["latest", "first"] = Field(
        "latest", description="With vintages: score against the latest figures, or those first published"
    )
    combine: bool = Field(
        False, description="Add the model stacked, a mixture that is weighted by past scores"
    )


GROUPS: dict[str, type[Options]] = {
    "sampler": SamplerOptions,
    "forecast": ForecastOptions,
    "backtest": BacktestOptions,
    "executor": ExecutorOptions,
}
