"""Steps of `ErrorComponents`, and of `RegionalScores`, which builds on it."""
