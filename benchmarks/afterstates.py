"""What a row of `afterstates` and of `outcomes` costs, beside a step of one yard of a vector.

Usage: python benchmarks/afterstates.py

A vector of 256 default yards plays at random. Each step is timed, then the afterstates of its
observations, and then the outcomes of about 256 of those, so all meet the same noise. Retrieval
draws on a pool, which makes its steps quick.
"""

import time

import gymnasium as gym
import numpy as np
from tabulate import tabulate

from rstormr_baselines import RandomLegal
from rstormr_env import afterstates, outcomes

YARDS, STEPS, POOL = 256, 500, 1000


def measure(name, form):
    pool = {"pool": POOL} if name == "RStoRMR-v0" else {}
    envs = gym.make_vec(name, YARDS, autoreset_mode="SameStep", observation=form, **pool)
    observations, policy, timed = envs.reset(seed=0)[0], RandomLegal(0), []
    for _ in range(STEPS + 1):
        actions, began = policy.predict(observations)[0], time.perf_counter()
        observations, stepped = envs.step(actions)[0], time.perf_counter()
        after, listed = afterstates(observations).observation, time.perf_counter()
        some, chosen = after[:: max(1, len(after) // YARDS)].copy(), time.perf_counter()
        events = len(outcomes(some).cost)
        seconds = stepped - began, listed - stepped, time.perf_counter() - chosen
        timed.append((seconds, (YARDS, len(after), events)))
    seconds, rows = np.sum(timed[1:], 0)  # the first may compile
    step, *others = 1e6 * seconds / rows
    return [name, form, step, *np.divide(others, step)]


def main():
    names = "RStoRMR-v0", "RStoRMR-Storage-v0", "RStoRMR-Flow-v0", "RStoRMR-Layout-v0"
    rows = [measure(name, form) for name in names for form in ("planes", "compact")]
    headings = ["id", "form", "µs a step", "an afterstate, in steps", "an outcome, in steps"]
    print(tabulate(rows, headings, "github", ".2f"))


if __name__ == "__main__":
    main()
