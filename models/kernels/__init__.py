"""Compiled numerical routines: arrays and a Generator in, arrays out."""
