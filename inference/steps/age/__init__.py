"""Steps of the `AgeTrend` behind household shares."""
