"""How long an agent takes for one action in its default yard, with torch's threads and with one.

Usage: python benchmarks/latency.py. It measures an idle machine, and then makes every core busy.
"""

import os
import statistics
import subprocess
import sys
import time

import gymnasium as gym
import torch
from tabulate import tabulate

from rstormr_agents import load

AGENTS = {"ppo": "RStoRMR-v0", "ppo-free": "RStoRMR-Free-v0", "ppo-storage": "RStoRMR-Storage-v0"}
AGENTS |= {"ppo-flow": "RStoRMR-Flow-v0", "ppo-layout": "RStoRMR-Layout-v0"}
DEFAULT_THREADS = torch.get_num_threads()
POSITIONS, ROUNDS, BUSY_CORES = 200, 7, os.cpu_count()


def milliseconds(agent, env, threads):
    """The mean over positions that have a choice."""
    torch.set_num_threads(threads)
    (observation, info), times = env.reset(seed=0), []
    while len(times) < POSITIONS:
        began = time.perf_counter()
        action = agent.predict(observation)[0]
        times += [time.perf_counter() - began] * int(info["action_mask"].sum() > 1)
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            observation, info = env.reset()
    return 1000 * statistics.mean(times)


def rows(machine):
    for name, env_id in AGENTS.items():
        agent, env = load(name), gym.make(env_id)
        rounds = [
            [milliseconds(agent, env, n) for n in (DEFAULT_THREADS, 1)] for _ in range(ROUNDS)
        ]
        times = [statistics.median(column) for column in zip(*rounds, strict=True)]
        yield [machine, name, *times, statistics.median(default / one for default, one in rounds)]


def main():
    table, spin = list(rows("idle")), [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(BUSY_CORES)]
    try:
        table += rows("busy")
    finally:
        for process in others:
            process.kill()
            process.wait()
    headers = ["machine", "agent", "ms, default threads", "ms, one thread", "ratio"]
    print(tabulate(table, headers, "github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
