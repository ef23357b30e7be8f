"""What a user's own step asks of a model. It lives in `models.graph`, where forecasts can ask too."""

from models.graph.structure import Graph, Reader, Use, arguments, family

__all__ = ["Graph", "Reader", "Use", "arguments", "family"]
