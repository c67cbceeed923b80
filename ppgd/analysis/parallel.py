"""Works on many files in parallel, and returns the outcomes in the order of the files."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from ppgd.errors import Failure

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
WORKER_BYTES = 150e6  # Analysing one file, with its report, can take this much memory.
# This many jobs are queued for each worker. It is limited because outcomes wait in memory until every earlier file is
# done.
AHEAD = 4


def in_order(work: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    """Yield `work(job)` for each job in order, using up to `workers` processes."""
    if workers < 2:
        yield from map(work, jobs)
        return
    # A forked worker shares the parent's imported modules and compiled signal chain.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker)
    waiting = deque[Future[Outcome]]()
    try:
        for job in jobs:
            waiting.append(pool.submit(work, job))
            if len(waiting) > AHEAD * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise Failure("a worker was killed, perhaps for lack of memory: give fewer files at once") from None
    finally:
        pool.shutdown(cancel_futures=True)


def most_workers() -> int:
    """Return how many workers to use: one for each core, but no more than fit in half of the machine's memory."""
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(len(os.sched_getaffinity(0)), int(memory_bytes / 2 / WORKER_BYTES)))


def _start_worker() -> None:
    """Make this worker end silently at Ctrl-C, and whenever its parent ends."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
