"""How often a 95% interval over training runs holds a method's true mean.

Usage: python benchmarks/run_intervals.py [STUDIES]

Each line simulates STUDIES studies, which is 500 unless given. A study has two methods, each with
its own runs, and a rule with none. All play the same 48 instances, and the rows go through
`Results.summary`. An episode's cost is a Poisson count. Its mean is the product of the method's
level, the instance's difficulty and the run's quality, and the last two are log-normal with a mean
of 1. The runs' spread is the standard deviation of the logarithm of their quality. On a log, each
of 12 stretches has a difficulty too, and another for each method.

The coverage is the share of studies whose interval holds the truth. The width is the mean margin,
over the one that would hold 95% of the true errors.
"""

import itertools
import sys

import numpy as np
from log_intervals import verdict
from tabulate import tabulate

from rstormr_eval import Results

RUNS, SPREADS, INSTANCES, STRETCHES = (3, 5, 10), (0, 0.03, 0.1, 0.3), 48, 12
LEVELS = {"mine": 40, "theirs": 44, "aisles": 60}
DEPARTURES = 100


def factors(rng, spread, count):
    return rng.lognormal(-(spread**2) / 2, spread, count)


def study(rng, runs, spread, on_log):
    """The summary's line for "mine"."""
    stretches, rows = np.arange(INSTANCES) * STRETCHES // INSTANCES, []
    shared = factors(rng, 0.15, INSTANCES) * factors(rng, 0.2 * on_log, STRETCHES)[stretches]
    for policy, level in LEVELS.items():
        means = level * shared * factors(rng, 0.05 * on_log, STRETCHES)[stretches]
        qualities = {None: 1} if policy == "aisles" else dict(enumerate(factors(rng, spread, runs)))
        for run, quality in qualities.items():
            for instance, cost in enumerate(rng.poisson(quality * means).tolist()):
                row = {"task": "flow", "case": "simulated", "policy": policy, "run": run}
                row |= {"instance": instance, "stretch": stretches[instance] if on_log else None}
                row |= {"cost": cost, "departures": DEPARTURES, "seconds": 0, "decisions": 1}
                rows.append(row | {"failed": False, "illegal_actions": 0})
    return Results("simulated", rows, {}, reference="theirs").summary()[0]


def measure(runs, spread, on_log, studies):
    """The estimates of many studies, and the truth, for each of three intervals."""
    rng, mine = np.random.default_rng([runs, int(100 * spread), on_log]), LEVELS["mine"]
    lines = [study(rng, runs, spread, on_log) for _ in range(studies)]
    truths = {"cost": mine} | {
        f"cost_vs_{name}": mine - LEVELS[name] for name in ("aisles", "theirs")
    }
    return [([line[key] for line in lines], truth / DEPARTURES) for key, truth in truths.items()]


def main():
    studies, rows = int(sys.argv[1]) if sys.argv[1:] else 500, []
    for on_log, runs, spread in itertools.product((False, True), RUNS, SPREADS):
        verdicts = itertools.starmap(verdict, measure(runs, spread, on_log, studies))
        rows.append(["a log" if on_log else "a sampler", runs, spread, *verdicts])
    headers = ["instances of", "runs", "spread", "cost", "against the rule", "against other runs"]
    print("Each cell has the coverage, and how many times too wide the interval is on average.")
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
