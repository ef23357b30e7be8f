"""Where independent pieces of work run: in this process, in local ones, or on a Dask cluster."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from data_adapters import InputError
from data_adapters.errors import listing
from inference.config.settings import Settings
from inference.sampling.processes import end_with_parent

Task = Callable[[], Any]
# PyTensor's configuration is global, so the threads of one Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()


def _version_finder() -> Callable[[], str]:
    """The function is local so that it travels whole, to a worker whose econzoo is older or absent."""

    def version() -> str:
        import hashlib
        import importlib.util
        from pathlib import Path

        digest = hashlib.sha256()
        for package in ("data_adapters", "models", "inference"):
            if (spec := importlib.util.find_spec(package)) is None or spec.origin is None:
                return "none"
            # The number of a version stays the same between two commits, so the code itself is compared.
            for file in sorted(Path(spec.origin).parent.rglob("*.py"), key=Path.as_posix):
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
        return digest.hexdigest()[:12]

    return version


_own_version = cache(_version_finder())
_SAME_VERSION = "install the same econzoo on every worker, and start them again"


def _refuse_other_versions(client: Any) -> None:
    if others := [
        worker for worker, found in client.run(_version_finder()).items() if found != _own_version()
    ]:
        raise InputError(
            f"the Dask worker(s) {listing(others, 4)} have another version of econzoo, or none; {_SAME_VERSION}"
        )


def _run_packed(packed: bytes, version: str | None = None) -> Any:
    # A worker may join after the others were asked.
    if version and version != _own_version():
        raise InputError(f"a Dask worker has another version of econzoo; {_SAME_VERSION}")
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return pickle.loads(packed)()


class Pool:
    def __init__(self, executor: Executor | None, width: int, remote: bool) -> None:
        self._executor, self.width, self.remote = executor, width, remote

    def submit(self, task: Task) -> Future:
        if self._executor is None:
            done: Future = Future()
            done.set_result(task())
            return done
        # By cloudpickle whatever the executor would choose, as a user's model file is not on the workers.
        return self._executor.submit(
            _run_packed, cloudpickle.dumps(task), _own_version() if self.remote else None
        )

    def map(self, function: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        """Lazy and in order. Without a cluster threads suffice, as the kernels release the interpreter."""
        running: deque[Future] = deque()
        with ThreadPoolExecutor(self.width) as threads:
            for chunk in chunks:
                running.append((self.submit if self.remote else threads.submit)(partial(function, chunk)))
                if len(running) > self.width:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    def drive(self, sequences: Iterable[Any]) -> None:
        """Run generators side by side. Each yields one task at a time, and is sent the task's future when done."""
        waiting, running = deque((sequence, None) for sequence in sequences), dict[Future, Any]()
        while waiting or running:
            while waiting and (self.remote or len(running) < self.width):
                sequence, done = waiting.popleft()
                try:
                    running[self.submit(sequence.send(done))] = sequence
                except StopIteration:
                    continue
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                waiting.appendleft((running.pop(future), future))  # type: ignore[arg-type]


@contextmanager
def pool_for(settings: Settings, jobs: int = 1) -> Iterator[Pool]:
    """Local processes are started only for several ``jobs``."""
    if settings.on_dask:
        with _dask_client(settings) as client:
            yield Pool(client.get_executor(pure=False), max(len(client.nthreads()), 2), remote=True)
    elif (width := min(settings.cores, jobs)) > 1:
        import loky

        executor = loky.ProcessPoolExecutor(width, initializer=end_with_parent)
        try:
            yield Pool(executor, width, remote=False)
        finally:
            executor.shutdown(kill_workers=True)
    else:
        # As on a worker, and so that BLAS does not start threads within the pool's.
        with threadpool_limits(1):
            yield Pool(None, settings.cores if jobs == 1 else 1, remote=False)


@contextmanager
def _dask_client(settings: Settings) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("executor=dask needs: pip install 'econzoo[dask]'") from None
    with ExitStack() as stack:
        address = settings.executor.address
        if address is None:
            cluster = distributed.LocalCluster(
                n_workers=settings.executor.workers or settings.cores,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=50,
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
            client.wait_for_workers(1, timeout=120)
        except (OSError, ValueError) as error:
            raise InputError(
                f"executor.address={address} has no scheduler with a worker ({error}); start `dask scheduler` and `dask worker`"
            ) from None
        _refuse_other_versions(client)
        yield client
