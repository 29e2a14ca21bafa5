"""Sharing the machine. torch's threads wait for each other, so one with no core holds up all."""

import re
import time
from pathlib import Path

import loky
import psutil
import torch

_STAT = Path("/proc/stat")
_WINDOW = 0.5  # seconds; the system counts time in hundredths
_NEARLY = 0.25  # of a core may be in others' use, and it still counts as free


def _idle_seconds() -> float:
    """The time that the cores which this process may use have stood idle."""
    cores = psutil.cpu_times(percpu=True)
    if _STAT.exists():  # psutil lists the CPUs that are online, and leaves out their ids
        ids = map(int, re.findall(r"^cpu(\d+)", _STAT.read_text(), re.MULTILINE))
        allowed = psutil.Process().cpu_affinity()
        # A container may show only its own CPUs, numbered from 0.
        own = [one for at, one in zip(ids, cores, strict=False) if at in allowed]
        cores = own if len(cores) > len(allowed) else cores
    return sum(one.idle + getattr(one, "iowait", 0) for one in cores)


def _available_seconds() -> float:
    return time.process_time() + _idle_seconds()


class FreeCores:
    """Counts the threads that fit the cores which other programs leave free, and any quota."""

    def __init__(self) -> None:
        self._most = min(torch.get_num_threads(), loky.cpu_count())
        self._threads = self._most
        self._since, self._available = time.monotonic(), _available_seconds()

    def threads(self) -> int:
        """Say how many to use now. That changes once there has been time to measure the cores."""
        if (seconds := time.monotonic() - self._since) < _WINDOW:
            return self._threads
        before, self._available = self._available, _available_seconds()
        free = int((self._available - before) / seconds + _NEARLY)
        self._since += seconds
        self._threads = max(1, min(free, self._most))
        return self._threads
