"""How a user's own step evaluates a graph. It lives in `models.graph`, where forecasts can use it too."""

from models.graph.expression import Expression, Point

__all__ = ["Expression", "Point"]
