"""Independent work spread over cores or a Dask cluster, with progress.

An item's result depends only on the item, so it is the same for any number of workers.
"""

import gc
import math
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias, TypeVar

from gridceed.base import checks
from gridceed.base.errors import GridceedError, InputError, collected_warnings, ignored_warnings, warn
from gridceed.solvers.rolling.sweeps import Journal
from gridceed.studies.running import bars

LARGEST_BATCH = 50
CONNECT_SECONDS = 10
MOST_DEATHS = 3  # of workers in a row, with no batch finished in between
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
WORKERS_DIE = (
    "The worker processes keep dying on this study, so they may be out of memory, or a solver crashes. "
    "Use fewer of them, or run it with jobs=1 and no scheduler to see the cause."
)

Scheduler = Any  # a Dask client, or its scheduler's address. Dask is optional, so its type is not imported
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Batch: TypeAlias = tuple[list[tuple[str, Outcome]], set[str]]  # each item's key and outcome, and the warnings

_shared_pool = threading.Lock()


@dataclass(frozen=True)
class Workers:
    jobs: int = 1  # −1 for every core
    scheduler: Scheduler | None = None
    progress: bool | None = None  # by default, when standard error is a terminal or a notebook

    def __post_init__(self) -> None:
        if self.jobs != -1:
            checks.count("jobs", self.jobs)

    def map(
        self,
        work: Callable[[Shared, Item], Outcome],
        shared: Shared,
        items: Sequence[Item],
        title: str,
        journal: Journal | None = None,
        size: Callable[[Item], int] = lambda item: 1,
    ) -> Iterator[tuple[int, Outcome]]:
        """(position, work(shared, item)) for every item, as they finish. With a journal, results must be plain data.

        The bar counts each item for its `size`.
        """
        waiting = {repr(item): k for k, item in enumerate(items)}
        with self.bar(title, sum(map(size, items))) as advance:
            for key, result in journal.read() if journal else ():
                if key in waiting:
                    advance(size(items[waiting[key]]))
                    yield waiting.pop(key), result
            todo = [items[k] for k in waiting.values()]
            alone = self.jobs == 1 and self.scheduler is None
            at_once = 1 if alone else min(LARGEST_BATCH, math.ceil(len(todo) / 100) or 1)
            batches = [todo[k : k + at_once] for k in range(0, len(todo), at_once)]
            told: set[str] = set()
            for finished, messages in self._spread(work, shared, batches):
                if journal:
                    journal.add(finished)
                for message in sorted(messages - told):
                    warn(message)
                told |= messages
                for key, result in finished:
                    yield waiting[key], result
                advance(sum(size(items[waiting[key]]) for key, _ in finished))

    def bar(self, title: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
        return bars.bar(title, total, self.progress)

    def _spread(
        self, work: Callable[[Shared, Item], Outcome], shared: Shared, batches: list[list[Item]]
    ) -> Iterator[Batch[Outcome]]:
        if self.scheduler is not None:
            yield from _on_dask(self.scheduler, work, shared, batches)
        elif self.jobs == 1 or len(batches) < 2 or multiprocessing.current_process().daemon:  # it may have no children
            yield from (_run(work, shared, batch) for batch in batches)
        else:
            yield from _on_cores(self.jobs, work, shared, batches)


def _run(work: Callable[[Shared, Item], Outcome], shared: Shared, batch: list[Item]) -> Batch[Outcome]:
    """A worker's warnings would be lost or repeated, so ours travel back with its results."""
    with collected_warnings() as messages, ignored_warnings():
        finished = [(repr(item), work(shared, item)) for item in batch]
    return finished, set(messages)


def _on_cores(
    jobs: int, work: Callable[[Shared, Item], Outcome], shared: Shared, batches: list[list[Item]]
) -> Iterator[Batch[Outcome]]:
    """A worker that dies takes its pool with it, so a new pool is given whatever is unfinished."""
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    run = partial(_run_for, os.getpid(), work, shared)
    unfinished, deaths = dict(enumerate(batches)), 0
    while unfinished:
        try:
            for position, result in _in_pool(jobs, run, list(unfinished.items())):
                del unfinished[position]
                deaths = 0
                yield result
        except TerminatedWorkerError as error:
            deaths += 1
            if deaths == MOST_DEATHS:
                raise GridceedError(WORKERS_DIE) from error


def _in_pool(jobs: int, run: Callable[[int, Item], Outcome], calls: list[tuple[int, Item]]) -> Iterator[Outcome]:
    """joblib's pool stays warm between studies, but it serves only one thread at a time, and only the main process.

    Another thread would resize or stop it under the first. A child process would wait at exit for its idle workers.
    """
    from joblib import Parallel, delayed

    if multiprocessing.parent_process() is not None or not _shared_pool.acquire(blocking=False):
        yield from _in_own_pool(jobs, run, calls)
        return
    try:
        parallel = Parallel(jobs, return_as="generator_unordered", max_nbytes=None, batch_size=1)
        yield from parallel(delayed(run)(*call) for call in calls)
    finally:
        _shared_pool.release()


def _in_own_pool(jobs: int, run: Callable[[int, Item], Outcome], calls: list[tuple[int, Item]]) -> Iterator[Outcome]:
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    size = cpu_count() if jobs == -1 else jobs
    threads_each = str(max(cpu_count() // size, 1))
    pool = ProcessPoolExecutor(size, env={name: os.environ.get(name, threads_each) for name in THREAD_LIMITS})
    finished = False
    try:
        for future in futures.as_completed([pool.submit(run, *call) for call in calls]):
            yield future.result()
        finished = True
    finally:
        pool.shutdown(kill_workers=not finished)


def _run_for(
    parent: int, work: Callable[[Shared, Item], Outcome], shared: Shared, position: int, batch: list[Item]
) -> tuple[int, Batch[Outcome]]:
    result = _run(work, shared, batch)
    if os.getpid() != parent:  # joblib may fall back on threads, and the caller's collector is not ours to change
        _freeze_libraries()
    return position, result


@cache
def _freeze_libraries() -> None:
    """joblib's workers may collect garbage every second, and would walk all that Numba and pandas loaded each time."""
    gc.freeze()


def _run_sealed(sealed: bytes, batch: list[object]) -> Batch[object]:
    import cloudpickle

    work, shared = cloudpickle.loads(sealed)
    return _run(work, shared, batch)


def _on_dask(
    scheduler: Scheduler, work: Callable[[Shared, Item], Outcome], shared: Shared, batches: list[list[Item]]
) -> Iterator[Batch[Outcome]]:
    try:
        import cloudpickle
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install gridceed with its extra: pip install ".[dask]".') from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = stack.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        # Made by a task and not scattered, so that Dask can make it again when the worker that held it dies.
        sealed = client.submit(bytes, cloudpickle.dumps((work, shared)), pure=False)
        submitted = [client.submit(_run_sealed, sealed, batch, pure=False) for batch in batches]
        stack.callback(client.cancel, submitted)
        try:
            for future in as_completed(submitted, loop=client.loop):
                yield future.result()
        except KilledWorker as error:
            raise GridceedError(WORKERS_DIE) from error
