"""One parallel map: this machine's cores, or a Dask cluster."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any, TypeVar

from epivane.data.errors import EpivaneError, InputError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Output = TypeVar("Output")

Progress = Callable[[int, int], None]
"""Called with the number of steps done and their total."""

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "POLARS_MAX_THREADS",
)
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 60

_shared_in_this_worker: list[Any] = []


def cores() -> int:
    """The cores that this process may use, within a container's or a batch scheduler's limits."""
    import loky

    return int(loky.cpu_count())


def parallel_map(
    function: Callable[[Shared, Item], Output],
    items: Iterable[Item],
    *,
    shared: Shared,
    jobs: int | None = None,
    cluster: str | None = None,
) -> Iterator[tuple[int, Output]]:
    """Yield `(index, function(shared, item))` for each item, in the order in which they end.

    `shared` goes to each worker once. `jobs` is the number of processes, by default one for each core; with one job
    or one item the work is done in this process. `cluster` is a Dask scheduler's address.
    """
    tasks = list(items)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    if cluster is not None and tasks:
        return _on_cluster(function, tasks, shared, cluster)
    processes = min(jobs or cores(), len(tasks))
    if processes <= 1:
        return ((index, function(shared, task)) for index, task in enumerate(tasks))
    return _on_cores(function, tasks, shared, processes)


def _on_cores(
    function: Callable[..., Output], tasks: list[Any], shared: Any, count: int
) -> Iterator[tuple[int, Output]]:
    import loky

    # The processes divide the cores, or each library in each of them would start a thread for every core.
    threads = str(max(1, cores() // count))
    pool = loky.ProcessPoolExecutor(count, env={name: os.environ.get(name, threads) for name in _THREAD_SETTINGS})

    # `shared` rides with a task, not with the worker's start: a worker that died starting would block the sender.
    def submit(index: int, with_shared: bool) -> Any:
        return pool.submit(_call_in_worker, function, tasks[index], *([shared] if with_shared else []))

    try:
        waiting = deque(range(count, len(tasks)))
        running = {submit(index, True): index for index in range(count)}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                if isinstance(future.exception(), _LacksShared):
                    running[submit(index, True)] = index
                    continue
                if waiting:
                    following = waiting.popleft()
                    running[submit(following, False)] = following
                yield index, future.result()
    except BrokenExecutor as error:
        raise EpivaneError("A worker process died, most often from lack of memory. Try a lower --jobs.") from error
    finally:
        pool.shutdown(kill_workers=True)


class _LacksShared(Exception):
    """A task reached a worker that has not yet been sent the shared value."""


def _call_in_worker(function: Callable[..., Output], task: Any, *shared: Any) -> Output:
    _shared_in_this_worker.extend(shared)
    if not _shared_in_this_worker:
        raise _LacksShared
    del _shared_in_this_worker[1:]
    return function(_shared_in_this_worker[0], task)


def _on_cluster(
    function: Callable[..., Output], tasks: list[Any], shared: Any, address: str
) -> Iterator[tuple[int, Output]]:
    with _connect(address) as client:
        import distributed

        dask: Any = distributed
        # As a task's result, unlike scattered data, the scheduler can make it again when its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It is sent once, and workers have no disk.
            held = client.submit(_Sealed(shared).open, pure=False)
        futures = {client.submit(_Sealed((function, task)).call, held, pure=False): i for i, task in enumerate(tasks)}
        try:
            for future in dask.as_completed(futures, loop=client.loop):
                yield futures.pop(future), future.result()
        except (dask.KilledWorker, dask.CancelledError, dask.comm.CommClosedError) as error:
            raise EpivaneError(
                f"{address}: the cluster lost a task ({type(error).__name__}). Check that its scheduler runs and its "
                "workers have enough memory, then run the command again."
            ) from error


class _Sealed:
    """A value that Dask passes on whole, without searching its lists and tuples for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content

    def call(self, shared: Any) -> Any:
        function, task = self.content
        return function(shared, task)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise EpivaneError('--cluster needs Dask. In the Epivane folder, run: pip install ".[cluster]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EpivaneError(
            f"{address}: no Dask scheduler answers ({error}). Start one with `dask scheduler`, and pass the address "
            "that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError:
        client.close()
        raise EpivaneError(
            f"{address}: the scheduler has no workers. Start some with `dask worker {address}`."
        ) from None
    return client
