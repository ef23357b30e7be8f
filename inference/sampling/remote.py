"""Chains on a cluster. Workers return pieces, so they need no shared disk, and a lost one costs one piece."""

import logging
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from inference.sampling.chains import Segment, run_chains
from inference.sampling.executors import Pool, Task
from inference.sampling.journal import Journal, Piece

_FIRST_SWEEPS, _SECONDS = 100, 120


def fill_journal(
    pool: Pool,
    journal: Journal,
    build: Callable[[], pm.Model],
    rng: np.random.Generator,
    sizes: dict[str, Any],
) -> None:
    total = sizes["tune"] + sizes["draws"]

    def chain(number: int) -> Generator[Task, Future, None]:
        last, length = next(reversed(journal.pieces(number)), None), _FIRST_SWEEPS
        while (start := last["stop"] if last else 0) < total:
            segment = Segment(
                number,
                last and last | {"kept": {}, "stats": []},
                min(total, start + (journal.sweeps or length)),
            )
            last, seconds = (yield partial(_advance, build, deepcopy(rng), sizes, segment)).result()
            journal.add(number, last)
            length = max(1, int(_SECONDS * (segment.stop - start) / seconds))

    pool.drive(chain(number) for number in range(sizes["chains"]))


def _advance(
    build: Callable[[], pm.Model], rng: np.random.Generator, sizes: dict[str, Any], segment: Segment
) -> tuple[Piece, float]:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    journal, model, start = Journal(sweeps=0), build(), time.perf_counter()
    run_chains(
        model, rng, **sizes, cores=1, journal=journal, segment=segment, log_density=True, progressbar=False
    )
    return journal.pieces(segment.chain)[0], time.perf_counter() - start
