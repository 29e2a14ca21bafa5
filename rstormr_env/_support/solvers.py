"""Calling a solver so that Ctrl-C doesn't wait for it."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import TypeVar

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
