"""How often a 95% interval on a log holds the truth, over simulated depots.

Usage: python benchmarks/log_intervals.py [DEPOTS]

A depot's loads leave late by an exponential time, whose mean is four times the gap between two
planned departures. With good and bad days, each day's mean is multiplied by exp(Normal(0, 0.5)).
The truth is the cost on a log of a million departures from the same depot.

Each line of the table simulates DEPOTS logs of one length, which is 500 unless given. The days are
all alike, or good and bad with 100 or 200 departures each, and the log either marks them as groups
or does not. As with `--history`, the last third of each log is reported on. It is cut into up to 12
stretches of time, and the interval is a jackknife over those. Three intervals are tested: the extra
moves that `plan` expects, ImpR's cost in a benchmark, and ImpRPlus's paired difference from it.

The coverage is the share of depots whose interval holds the truth, and a depot that gets no
interval counts as a miss. That befalls 30% of the flow logs of 400 loads in groups, and the
intervals of the others hold the truth 92 to 94% of the time. The width is the mean margin, over the
one that would hold 95% of the true errors.

For flow, each load also arrives up to 24 gaps before it is planned to leave. On good and bad days
that span is multiplied too, by the square root of the day's factor, so some days are fuller.
The whole log is played at 4×4, for Aisles's cost and MinMax's paired difference from it.
"""

import sys

import numpy as np
from tabulate import tabulate

from rstormr_env import History, store
from rstormr_env._requests import draw_orders
from rstormr_env._rules import IMPR, simulate
from rstormr_env._support import stream
from rstormr_eval import Case, Suite, benchmark
from rstormr_eval._bounds import simulate_orders

DAYS = {  # the departures in a day, how much days differ, and whether the log has them as groups
    "all alike": (10**7, 0, False),
    "good and bad, of 100, as groups": (100, 0.5, True),
    "good and bad, of 200, as groups": (200, 0.5, True),
    "good and bad, of 100, unmarked": (100, 0.5, False),
    "good and bad, of 200, unmarked": (200, 0.5, False),
}
CASES = [((5, 6), days, [300, 1200, 3000]) for days in list(DAYS)[:2]]
CASES += [((5, 6), days, [1200, 3000]) for days in list(DAYS)[2:]]
CASES += [((9, 9), days, [1200, 3000]) for days in list(DAYS)[:3]]
FLOW_CASES = [(list(DAYS)[at], [400, 3000]) for at in (0, 1, 3)]
# The truth is measured on a log this long, with these many orders and episodes.
ENDLESS, TRUE_ORDERS, TRUE_EPISODES, TRUE_FLOW_EPISODES = 10**6, 10**5, 20_000, 8_000


def depot(length, days, rng, arrivals=False):
    day_length, spread, marked = DAYS[days]
    planned = np.arange(length)
    day = planned // day_length
    delays = 4 * np.exp(rng.normal(0, spread, day[-1] + 1))
    actual = planned + rng.exponential(delays[day])
    arrived = planned - rng.uniform(0, 12 * np.sqrt(delays[day])) if arrivals else None
    return History(planned, actual, day if marked else None, arrived=arrived)


def benchmarked(shape, log, name, episodes):
    """ImpR's cost, and ImpRPlus's paired difference from it. `train` closes with such a table."""
    suite = Suite(name, [Case(*shape, perturbation=log)], episodes)
    impr, plus = benchmark([], suite).summary()
    return impr["cost"], plus["cost_vs_impr"]


def planned(grid, log, seed):
    """The extra moves that `plan` expects."""
    simulation = simulate_orders([grid], 0, 1000, seed, log)
    return simulation.estimate(simulation.totals[0, 0])


def verdict(estimates, truth):
    """The coverage, and the mean margin over the one that would hold 95% of the true errors.

    A depot that gets no interval counts as a miss.
    """
    means, margins = np.transpose(estimates)
    if np.isnan(margins).all():
        return "no interval"
    errors = abs(means - truth)
    return (
        f"{np.mean(errors <= margins):.1%}, {np.nanmean(margins) / np.quantile(errors, 0.95):.2f}"
    )


def rows_for(shape, days, lengths, depots):
    rng, loads = np.random.default_rng(0), shape[0] * shape[1]
    endless, grid = depot(ENDLESS, days, rng), store(rng.permutation(loads) + 1, *shape).grid
    orders = draw_orders(np.arange(1, loads + 1), 0, endless, stream("truth", 0), TRUE_ORDERS)
    truths = [simulate(grid, orders, IMPR)[0].mean()]
    truths += [one.mean for one in benchmarked(shape, endless, "truth", TRUE_EPISODES)]
    for length in lengths:
        logs = [depot(length, days, rng).split(loads)[1] for _ in range(depots)]
        found = [
            (planned(grid, log, number), *benchmarked(shape, log, f"depot-{number}", 100))
            for number, log in enumerate(logs)
        ]
        verdicts = map(verdict, zip(*found, strict=True), truths)
        yield ["{}×{}".format(*shape), days, f"{length:,}", *verdicts]


def flowed(log, name, episodes):
    """Aisles's cost, and MinMax's paired difference from it."""
    try:
        suite = Suite(name, [Case(4, 4, loads=15, task="flow", traffic=log)], episodes)
    except ValueError as error:  # a very bad day can look like a gap in the export
        print(f"{name} is refused, and counts as a miss: {error}", file=sys.stderr)
        return (0, np.nan), (0, np.nan)
    min_max, aisles = benchmark(["min-max"], suite).summary()
    return aisles["cost"], min_max["cost_vs_aisles"]


def flow_rows_for(days, lengths, depots):
    rng = np.random.default_rng(0)
    endless = depot(ENDLESS, days, rng, True)
    truths = [one.mean for one in flowed(endless, "truth", TRUE_FLOW_EPISODES)]
    for length in lengths:
        found = [flowed(depot(length, days, rng, True), f"depot-{n}", 32) for n in range(depots)]
        yield [
            "4×4, flow",
            days,
            f"{length:,}",
            "",
            *map(verdict, zip(*found, strict=True), truths),
        ]


def main():
    depots = int(sys.argv[1]) if sys.argv[1:] else 500
    rows = [row for case in CASES for row in rows_for(*case, depots)]
    rows += [row for case in FLOW_CASES for row in flow_rows_for(*case, depots)]
    headers = ["yard", "days", "departures", "plan", "benchmark: cost", "paired difference"]
    print("Each cell has the coverage, and how many times too wide the interval is on average.")
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
