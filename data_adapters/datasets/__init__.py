"""A table in, checked and labelled xarray data out."""
