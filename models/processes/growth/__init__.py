"""Latent growth."""
