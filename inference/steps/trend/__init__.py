"""Steps of the `SwitchingTrend`."""
