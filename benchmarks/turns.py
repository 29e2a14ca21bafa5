"""Timing loops in turns, here or in other processes. A loop yields how many steps it took."""

import statistics
import subprocess
import sys
import time

ROUNDS, SECONDS, WARM_UP = 9, 0.3, 300


def warm_up(loop):
    """Compile, and let the yards of a batch fall out of step."""
    for _ in range(WARM_UP):
        next(loop)


def rate(loop):
    steps, began = 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < SECONDS:
        steps += sum(next(loop) for _ in range(20))
    return steps / seconds


def serve(loop):
    """Print a rate for each line of input."""
    warm_up(loop)
    for _ in sys.stdin:
        print(rate(loop), flush=True)


class Processes:
    """Commands that `serve` a loop each. They run at once, and their rates add up."""

    def __init__(self, *commands):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self._processes = [subprocess.Popen(command, **pipes) for command in commands]
        self.rate()

    def rate(self):
        for process in self._processes:
            process.stdin.write("\n")
        return sum(float(process.stdout.readline()) for process in self._processes)

    def close(self):
        for process in self._processes:
            process.communicate()


def rounds(cases):
    """Each case's rate in each round. The rounds are short, so that all meet the same noise."""
    rates = {name: [] for name in cases}
    for case in cases.values():
        if not isinstance(case, Processes):
            warm_up(case)
    for _ in range(ROUNDS):
        for name, case in cases.items():
            rates[name].append(case.rate() if isinstance(case, Processes) else rate(case))
    for case in cases.values():
        case.close()
    return rates


def ratio(own, peer):
    """The median of the rounds' ratios, and their range."""
    ratios = [one / other for one, other in zip(own, peer, strict=True)]
    return f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
