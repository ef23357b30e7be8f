"""Keep PyMC's running commentary from those who asked for no progress."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quietly(quiet: bool = True) -> Iterator[None]:
    # Its first import sets the level, and so must come before.
    import pymc

    logger = logging.getLogger(pymc.__name__)
    before = logger.level
    logger.setLevel(logging.ERROR if quiet else before)
    try:
        yield
    finally:
        logger.setLevel(before)
