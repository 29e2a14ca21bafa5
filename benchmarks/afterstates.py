"""What a row of `afterstates` costs, beside a step of one yard of a vector.

Usage: python benchmarks/afterstates.py

A vector of 256 default yards plays at random. Each step is timed, and then the afterstates of its
observations, so both meet the same noise. Retrieval draws on a pool, which makes its steps quick.
"""

import time

import gymnasium as gym
from tabulate import tabulate

from rstormr_baselines import RandomLegal
from rstormr_env import afterstates

YARDS, STEPS, POOL = 256, 500, 1000


def measure(name, form):
    pool = {"pool": POOL} if name == "RStoRMR-v0" else {}
    envs = gym.make_vec(name, YARDS, autoreset_mode="SameStep", observation=form, **pool)
    observations, policy, timed = envs.reset(seed=0)[0], RandomLegal(0), []
    for _ in range(STEPS + 1):
        actions, began = policy.predict(observations)[0], time.perf_counter()
        observations, stepped = envs.step(actions)[0], time.perf_counter()
        rows = len(afterstates(observations).cost)
        timed.append((stepped - began, time.perf_counter() - stepped, rows))
    stepping, listing, rows = map(sum, zip(*timed[1:], strict=True))  # the first may compile
    step, row = 1e6 * stepping / STEPS / YARDS, 1e6 * listing / rows
    return [name, form, step, row, row / step]


def main():
    names = "RStoRMR-v0", "RStoRMR-Storage-v0", "RStoRMR-Flow-v0"
    rows = [measure(name, form) for name in names for form in ("planes", "compact")]
    print(tabulate(rows, ["id", "form", "µs a step", "µs a row", "ratio"], "github", ".2f"))


if __name__ == "__main__":
    main()
