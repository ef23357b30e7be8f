"""Steps of the `Armax` panel."""
