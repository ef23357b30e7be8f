"""Kernels of the switching local trend."""
