"""Threads: for kernels, for solvers, and for torch."""

import concurrent.futures
import contextlib
import ctypes
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from .jit import Array, inlined

# Running kernels side by side. They release the GIL, so plain threads will do.
#
# Numba's own threads would kill forked children, and change torch's number of threads.

MAX_THREADS = 256
_LONGEST_RUN, _RUNS_A_THREAD = 64, 16


_idle: list[queue.SimpleQueue[Any]] = []  # the inboxes of helper threads that wait for a job
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # a child has none of the threads


def _serve(inbox: queue.SimpleQueue[Any]) -> None:
    while True:
        job, future = inbox.get()
        error = None
        try:
            job()
        except BaseException as raised:
            error = raised
        del job  # or an idle thread would keep a batch alive
        _idle.append(inbox)
        future.set_exception(error) if error else future.set_result(None)


def _hand_over(job: Callable[[], None]) -> Future[None]:
    """Give a job to a helper thread. These belong to the process, so environments can be copied.

    A `ThreadPoolExecutor` would refuse all work once the main thread has returned.
    """
    future = Future[None]()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        try:
            threading.Thread(target=_serve, args=[inbox], name="rstormr", daemon=True).start()
        except RuntimeError:  # the system, or a Python that is shutting down, allows no more
            job()
            future.set_result(None)
            return future
    inbox.put((job, future))
    return future


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job here and each other in a thread. None outlives the call, even on Ctrl-C."""
    others = [_hand_over(job) for job in jobs[1:]]
    try:
        jobs[0]()
        for other in others:
            other.result()
    except BaseException:
        wait(others)
        raise


def new_tickets(size: int, threads: int) -> Array:
    """They deal out indices in runs, so that a slow or late thread just does less.

    The first number is where the next run starts: set it to 0 before each round. The second is
    the length of a run, a power of two.
    """
    run = size if threads == 1 else min(size // (threads * _RUNS_A_THREAD), _LONGEST_RUN)
    return np.array([0, 1 << max(run - 1, 0).bit_length()], np.int64)


@intrinsic
def _add_atomically(context: Any, tickets: Any, amount: Any) -> Any:
    """Add to the first number, and return what it was."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = context.make_array(tickets)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, values[1], "monotonic")

    return numba.int64(tickets, numba.int64), generate


@inlined
def next_index(tickets: Array, last: int) -> int:
    """Take an index that no other thread gets, given our last or -1. It may pass the end."""
    run = tickets[1]
    return last + 1 if (last + 1) & (run - 1) else _add_atomically(tickets, run)


Result = TypeVar("Result")


def interruptibly(solve: Callable[[], Result], stop: Callable[[], object] | None = None) -> Result:
    """Python hears signals only between its own steps, so `solve` runs on another thread.

    A solver with no `stop` runs on until its time limit, or the end of the process.
    """
    future = concurrent.futures.Future[Result]()

    def work() -> None:
        try:
            future.set_result(solve())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while not future.done():
            concurrent.futures.wait([future], 0.1)  # on Windows, an endless wait hears nothing
    finally:
        while stop and thread.is_alive() and not future.done():
            stop()  # again and again, since a search that has yet to begin misses it
            thread.join(0.1)
    return future.result()


# Running torch on a number of threads for a while, without changing the user's setting.
#
# threadpoolctl can't do this, since it doesn't see the MKL that is linked into torch.


@functools.cache
def _thread_local_setters(torch: Any) -> tuple[Any, Any] | None:
    """The functions of torch's own OpenMP and MKL that set the calling thread's count alone."""
    with contextlib.suppress(OSError, AttributeError):
        if "backend: OpenMP" in torch.__config__.parallel_info():
            library = ctypes.CDLL(torch._C.__file__)
            return library.omp_set_num_threads, getattr(library, "MKL_Set_Num_Threads_Local", None)
    return None


@contextlib.contextmanager
def on_torch_threads(count: int = 1) -> Iterator[None]:
    """Give the calling thread's work in torch this many threads, if torch is loaded.

    Sums depend on the number of threads, and results must not. On a busy machine, threads also
    wait for each other for far longer than a small network takes. `torch.set_num_threads` would
    reach the user's other threads and empty torch's caches, so it is only the last resort.
    """
    torch = sys.modules.get("torch")
    if torch is None or (before := torch.get_num_threads()) == count:
        yield
        return
    set_threads, set_mkl_threads = _thread_local_setters(torch) or (torch.set_num_threads, None)
    set_threads(count)
    mkl_before = set_mkl_threads(count) if set_mkl_threads else None
    try:
        yield
    finally:
        set_threads(before)
        if set_mkl_threads:
            set_mkl_threads(mkl_before)
