"""The tables of docs/lorenz.md."""

from results.runs import by_horizon, by_metric, headline

TABLES = {
    "italy": by_metric("italy", 1),
    "europe": by_horizon("europe", 1000),
    "headlines": headline("lorenz", "europe"),
}
