"""Markov chains of labels."""
