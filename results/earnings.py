"""The tables of docs/earnings.md."""

from results.runs import by_metric, headline

TABLES = {"earnings": by_metric("earnings"), "headlines": headline("earnings", "earnings")}
