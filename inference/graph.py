"""What a user's own step asks of a model. It lives in `models.graph`, where forecasts can ask too."""

from models.graph.structure import Graph, Reader, Use, Writer, arguments, family, sum_to, unwrap

__all__ = ["Graph", "Reader", "Use", "Writer", "arguments", "family", "sum_to", "unwrap"]
