"""Texts in, numbers, periods and ages out."""
