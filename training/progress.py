"""Runs long jobs on every core, and says how far they are."""

import sys
import time
from collections.abc import Callable, Collection
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

Result = TypeVar("Result")


def for_each(doing: str, work: Callable[[str], Result], names: Collection[str]) -> dict[str, Result]:
    """Return each name's result, in the order given. A line goes to standard error as each one ends."""
    began_s = time.monotonic()
    print(f"{doing}: 0 of {len(names)}", file=sys.stderr)
    with ProcessPoolExecutor() as pool:
        jobs = {pool.submit(work, name): name for name in names}
        for done, job in enumerate(as_completed(jobs), 1):
            print(f"{doing}: {done} of {len(jobs)} in {time.monotonic() - began_s:.0f} s, {jobs[job]}", file=sys.stderr)
    return {name: job.result() for job, name in jobs.items()}
