"""Works on many files at once, and gives each one's outcome in the order of the files."""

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
WORKER_BYTES = 150e6  # what one file's analysis can take, with its report
AHEAD = 4  # jobs for each worker: outcomes wait in memory for the slowest file before them


def in_order(work: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    if workers < 2:
        yield from map(work, jobs)
        return
    # A forked worker shares the modules and the compiled chain.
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
    """Return one for each core, as far as half of the machine's memory allows."""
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
