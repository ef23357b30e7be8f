"""One pass from data to posterior and forecast."""
