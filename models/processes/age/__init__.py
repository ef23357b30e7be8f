"""Kernels of surfaces over age and time, and of the tree of shares."""
