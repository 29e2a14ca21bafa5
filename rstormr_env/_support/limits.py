"""The memory and the cores that this process may use, in a container as well as outside one."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups of version 2 and of version 1: the limit, the use, and the use that can be reclaimed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_CPU_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's Linux control groups and their parents, which may not exist."""
    for line in _MEMBERSHIPS.read_text().splitlines() if _MEMBERSHIPS.exists() else []:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / group for group in (own, *own.parents))


def free_memory() -> int:
    """The bytes that can still be taken, under the machine's limit and every container's."""
    try:
        import psutil

        free = psutil.virtual_memory().available
    except ImportError:  # the light install knows at most how much the machine has in all
        pages = getattr(os, "sysconf", None)
        free = pages("SC_PHYS_PAGES") * pages("SC_PAGE_SIZE") if pages else sys.maxsize
    for folder in _control_groups("memory"):
        for *files, reclaimable in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" means that there is no limit
                limit, used = (int((folder / name).read_text()) for name in files)
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                free = min(free, limit - used + int(counts.get(reclaimable, 0)))
    return max(free, 0)


def core_quota() -> float:
    """How many cores' time a container allows this process, or infinity if there is no quota."""
    cores = math.inf
    for folder in _control_groups("cpu"):
        for files in _CPU_FILES:
            with contextlib.suppress(OSError, ValueError):
                quota, period = (int(n) for f in files for n in (folder / f).read_text().split())
                cores = min(cores, quota / period if quota > 0 else math.inf)
    return cores


def check_memory(what: str, size: int) -> None:
    """Refuse to go on if `size` bytes are more than this process can have."""
    if size >= 2**26 and size > (free := free_memory()):
        raise ValueError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is free; choose a smaller one"
        )
