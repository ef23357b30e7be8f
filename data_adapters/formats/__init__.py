"""Bytes or a frame in, a table out."""
