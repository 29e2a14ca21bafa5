"""The process that we are a guest in: its memory, its variables and its stderr."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups of version 2 and of version 1: the limit, the use, and the prefix of the counts.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _control_groups() -> Iterator[Path]:
    """The folders of this process's Linux control groups and their parents, which may not exist."""
    for line in _MEMBERSHIPS.read_text().splitlines() if _MEMBERSHIPS.exists() else []:
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            group = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (group, *group.parents))


def free_memory() -> int:
    """The bytes that can still be taken, under the machine's limit and every container's."""
    try:
        import psutil

        free = psutil.virtual_memory().available
    except ImportError:  # the light install knows at most how much the machine has in all
        pages = getattr(os, "sysconf", None)
        free = pages("SC_PHYS_PAGES") * pages("SC_PAGE_SIZE") if pages else sys.maxsize
    for folder in _control_groups():
        for *files, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" means that there is no limit
                limit, used = (int((folder / name).read_text()) for name in files)
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                cache = (counts.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
                free = min(free, limit - used + sum(map(int, cache)))
    return max(free, 0)


def check_memory(what: str, size: int) -> None:
    """Refuse to go on if `size` bytes are more than this process can have."""
    if size >= 2**26 and size > (free := free_memory()):
        raise ValueError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is free; choose a smaller one"
        )


@contextlib.contextmanager
def environment_variable(name: str, value: str, *, force: bool = False) -> Iterator[None]:
    """Set a variable, and put it back afterwards. The user's own value wins, unless `force`."""
    users = os.environ.get(name)
    os.environ[name] = value if force or users is None else users
    try:
        yield
    finally:
        if users is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = users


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
