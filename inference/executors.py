"""Where independent pieces of work run."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import joblib

from inference.settings import Settings

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@contextmanager
def chunk_map(settings: Settings) -> Iterator[Mapper]:
    """A lazy ``map`` for a forecast's chunks. Threads suffice, as the kernels release the interpreter."""

    def mapping(function: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        running: deque[Future] = deque()
        for chunk in chunks:
            running.append(pool.submit(function, chunk))
            if len(running) > settings.cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    with ThreadPoolExecutor(settings.cores) as pool:
        yield mapping


def run_jobs(settings: Settings, function: Callable[[Any, int], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    """``function(job, cores)`` for each job, in order: side by side, or alone with all the cores."""
    if min(settings.cores, len(jobs)) == 1:
        return (function(job, settings.cores) for job in jobs)
    parallel = joblib.Parallel(
        min(settings.cores, len(jobs)), return_as="generator", batch_size=1, max_nbytes=None
    )
    return parallel(joblib.delayed(function)(job, 1) for job in jobs)
