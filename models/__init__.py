"""The zoo: one subpackage a paper, and the distributions that they share."""

import warnings

import lazy_loader

from models.caches import spare_unwritable_home

spare_unwritable_home()
# ArviZ 0 announces ArviZ 1 when PyMC imports it. Both are supported, so that asks nothing of a user.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

# Names are listed in __init__.pyi and imported on first use, so that `--help` answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
