"""Kernels of a personal effect plus an AR(1) component plus noise."""
