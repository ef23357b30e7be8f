"""The information about the means of a `SwitchingTrend`."""

from models.processes.trend.distribution import mean_information

__all__ = ["mean_information"]
