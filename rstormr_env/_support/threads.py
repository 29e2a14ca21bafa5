"""Running kernels side by side. They release the GIL, so plain threads will do.

Numba's own threads would kill forked children, and change torch's number of threads.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

MAX_THREADS = 256


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    """One for the process, so that environments hold no thread, and can be copied."""
    return ThreadPoolExecutor(MAX_THREADS, "rstormr")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)  # a child has none of the threads


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job here and each other in a thread. None outlives the call, even on Ctrl-C."""
    others = [_helpers().submit(job) for job in jobs[1:]]
    try:
        jobs[0]()
        for other in others:
            other.result()
    except BaseException:
        wait(others)
        raise
