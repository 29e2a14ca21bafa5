"""Sharing the machine. torch's threads wait for each other, so one with no core holds up all."""

import time

import psutil
import torch

from rstormr_env._support import core_quota

_WINDOW = 0.5  # seconds; the system counts time in hundredths
_NEARLY = 0.25  # of a core may be in others' use, and it still counts as free


def _available_seconds() -> float:
    """The time that this process has used, and that its cores have stood idle."""
    process, cores = psutil.Process(), psutil.cpu_times(percpu=True)
    allowed = process.cpu_affinity() if hasattr(process, "cpu_affinity") else range(len(cores))
    idle = (one.idle + getattr(one, "iowait", 0) for at, one in enumerate(cores) if at in allowed)
    return time.process_time() + sum(idle)


class FreeCores:
    """Counts the threads that fit the cores which other programs leave free, and any quota."""

    def __init__(self) -> None:
        self._most = int(min(torch.get_num_threads(), max(1, core_quota() + _NEARLY)))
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
