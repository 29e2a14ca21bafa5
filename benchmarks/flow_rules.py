"""Tune flow's rules, and give their cost against how full the yard is. No suite has these yards.

Usage: python benchmarks/flow_rules.py tune
       python benchmarks/flow_rules.py fill
"""

import itertools
import sys

import numpy as np
from tabulate import tabulate

from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env._envs import Player, configure, new_batch, rollout
from rstormr_env._rules import FAR
from rstormr_eval import Case, Suite, benchmark

TUNING = [
    {"rows": 8, "cols": 8, "loads": 52, "wave": 1},
    {"rows": 8, "cols": 10, "loads": 72, "wave": 16},
    {"rows": 10, "cols": 10, "loads": 98, "wave": 35},
    {"rows": 12, "cols": 12, "loads": 126, "wave": 25},
    {"rows": 9, "cols": 9, "traffic": "landings"},
]
STACKS = {"margin": [-2.0, -1.0, -0.5, -0.25, 0.0, 0.25], "reach": [1, 2, FAR], "gap": [0.5, 2.0]}
CHOICES = {
    MinMax: STACKS,
    Aisles: STACKS,
    FewestBlockers: {"earlier": [0.0, 0.05, 0.15, 0.3, 0.5]},
}
LOADS = [49, 53, 57, 61, 65, 69, 73, 77]
TUNING_EPISODES, FILL_EPISODES = 24, 32


def cost_of(policy):
    """The geometric mean over the tuning yards of the cost for each departure."""
    rates = []
    for number, yard in enumerate(TUNING):
        seeds = [f"{number}/{index}" for index in range(TUNING_EPISODES)]
        batch = new_batch(configure("flow", **yard), len(seeds))
        batch.seed(range(len(seeds)), seeds, "tuning")
        batch.reset(np.arange(len(seeds)))
        rollout(batch, Player(policy))
        rates.append(batch.yards["cost"].sum() / batch.yards["departures"].sum())
    return np.exp(np.log(rates).mean())


def tune():
    for policy, choices in CHOICES.items():
        rows = []
        for values in itertools.product(*choices.values()):
            tried = policy()
            tried._rule = policy._rule._replace(**dict(zip(choices, values, strict=True)))
            rows.append([*values, cost_of(tried), "shipped" * (tried._rule == policy._rule)])
        rows.sort(key=lambda row: row[-2])
        print(
            policy.__name__,
            tabulate(rows, [*choices, "cost", ""], "github"),
            "",
            sep="\n",
            flush=True,
        )


def fill():
    cases = [Case(loads=loads, task="flow", wave=1) for loads in LOADS]
    results = benchmark(["min-max", "fewest-blockers"], Suite("fill", cases, FILL_EPISODES))
    print(results.table("markdown"))


def main():
    if not sys.argv[1:] or sys.argv[1] not in ("tune", "fill"):
        sys.exit(__doc__)
    {"tune": tune, "fill": fill}[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
