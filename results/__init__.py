"""Reruns the commands in the manual's results, and rewrites the numbers in its tables."""
