"""Showing how far a long job has come."""

import contextlib
import sys
import threading
import time
from typing import Any, Self

_FIRST_LINE, _LATER_LINES = 10.0, 60.0  # seconds
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_LINE = "{desc} {percentage:.0f}%, {elapsed} so far, {remaining} to go{postfix}"


def tell(message: str) -> None:
    """Print a line on stderr. Nothing is lost by a job whose reader has gone, so it goes on."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


class ProgressReport:
    """A bar on a terminal, and in a log a plain line every minute."""

    def __init__(self, name: str, total: float, done: float = 0, *, shown: bool = True) -> None:
        from tqdm import tqdm

        class Bar(tqdm):
            # By default it would leave a thread behind, and fix multiprocessing's start method.
            monitor_interval, _lock = 0, threading.RLock()

        self._done, self._began = done, time.monotonic()
        self._facts: dict[str, Any] = {"total": total, "initial": done}
        self._name, self._format, self._bar = name, tqdm.format_meter, None
        self._next_line = _FIRST_LINE if shown else float("inf")
        if shown and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            self._bar = Bar(desc=name, bar_format=_BAR, delay=1, miniters=0, **self._facts)

    def advance(self, amount: float = 1, status: str = "") -> None:
        """Count some more work as done. `status` says where the job now stands."""
        amount = min(amount, self._facts["total"] - self._done)
        self._done += amount
        if self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(amount)
        elif (seconds := time.monotonic() - self._began) >= self._next_line:
            self._next_line = seconds + _LATER_LINES
            words = {"prefix": self._name, "postfix": status, "bar_format": _LINE}
            tell(self._format(self._done, elapsed=seconds, **words, **self._facts))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
