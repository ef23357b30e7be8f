"""The zoo: one subpackage a paper, and the distributions that they share."""

import lazy_loader

from models.caches import spare_unwritable_home

spare_unwritable_home()

# Names are listed in __init__.pyi and imported on first use, so that `--help` answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
