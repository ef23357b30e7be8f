"""General samplers. Each takes a log density and knows no model."""
