"""Studies of an agent for layouts, which is `ppo-layout` unless AGENT names another.

python benchmarks/layout_agent.py suites [AGENT]         both suites, against each case's best rule
python benchmarks/layout_agent.py traffic [AGENT]        a later log, and a cross-dock's traffic
python benchmarks/layout_agent.py real [AGENT]           yards and traffic like real ones

A case's *best rule* is the one of the three with the lowest mean on the very episodes that it is
compared on, which favours the rules. `traffic` plays `landings-later` and both functions of
examples/cross_dock.py, with the loads of the suite `layout`.

`real` plays twelve cases of that file's `like_a_log`, which were fixed before `ppo-layout-v2` was
trained, and played only afterwards. No agent trained on their layouts or their seeds.
"""

import sys
from pathlib import Path

import numpy as np
from tabulate import tabulate

from rstormr_env import random_layouts
from rstormr_eval import SUITES, Case, Results, Suite, benchmark
from rstormr_eval._statistics import shown

sys.path.append(str(Path(__file__).parents[1]))
from examples.cross_dock import cross_dock, like_a_log, orderly_dock

RULES, NAMED = ("aisles", "min-max", "fewest-blockers"), SUITES["layout"].cases
BOTH = SUITES["layout"], SUITES["layout-drawn"]
DOCKS = {"cross_dock": cross_dock, "orderly_dock": orderly_dock}
EPISODES = 100


def against_best(name, suite):
    results = benchmark([name, *RULES[1:]], suite, progress=True)
    rules = [line for line in results.summary() if line["policy"] in RULES]
    rules.sort(key=lambda line: -line["cost"].mean)
    best = {line["case"]: line["policy"] for line in rules}
    again = [
        row | {"policy": "best"} for row in results.episodes if row["policy"] == best[row["case"]]
    ]
    lines = Results(suite.name, results.episodes + again, {}, reference="best").summary()
    own, rivals = ([line for line in lines if line["policy"] == one] for one in (name, "best"))
    rows, best["total"] = [], "each case's"
    for line, rival in zip(own, rivals, strict=True):
        rows.append([line["case"], best[line["case"]], shown(rival["cost"]), shown(line["cost"])])
        rows[-1] += [shown(line["percent_vs_best"], True), line["failed"]]
    return rows


def show(rows):
    print(tabulate(rows, ["case", "best rule", "its cost", "agent", "%", "failed"], "github"), "\n")


def suites(name="ppo-layout"):
    for suite in BOTH:
        show(against_best(name, suite))


def traffic(name="ppo-layout"):
    for title, one in ({"landings-later": "landings-later"} | DOCKS).items():
        show(against_best(name, Suite(title, NAMED, EPISODES).varied(traffic=[one])))


def hall(rows, cols, sides=1):
    return "\n".join(["=" * cols] * (sides - 1) + ["." * cols] * rows + ["=" * cols])


def blocks(deep, wide, down, across):
    aisle = ["=" * (across * (wide + 2) + 2)] * 2
    return "\n".join(aisle + (["==" + ("." * wide + "==") * across] * deep + aisle) * down)


def largest(side, seed=44):
    return max(random_layouts(8, seed, side, side), key=lambda layout: layout.storage.sum())


# Each has a map, the peak's share of its cells, the arguments of `like_a_log`, and its episodes.
NONE = np.inf
REAL = {
    "hall 6×6": (hall(6, 6), 0.9, (0.5, 0, 0.8), 100),
    "hall 8×8": (hall(8, 8), 0.9, (0.3, NONE, 0.85), 60),
    "deep dock 18×6": (hall(18, 6), 0.85, (0.03, NONE, 0.9), 40),
    "generated 12×12": (largest(12), 0.9, (0.6, 0.2, 0.7), 40),
    "generated 14×14": (largest(14), 0.95, (0.9, NONE, 0.9), 40),
    "generated 18×18": (largest(18), 0.9, (0.4, 0, 0.95), 20),
    "hall 20×20": (hall(20, 20), 0.9, (0.7, 0.3, 0.6), 16),
    "blocks 22×26": (blocks(8, 10, 2, 2), 0.95, (0.5, NONE, 0.8), 16),
    "hall 25×25": (hall(25, 25), 0.85, (0.3, NONE, 0.4), 12),
    "blocks 35×30": (blocks(9, 12, 3, 2), 0.95, (0.8, 0.1, 0.9), 8),
    "generated 32×32": (largest(32), 0.9, (0.2, 0.1, 0.75), 8),
    "through hall 40×40": (hall(40, 40, 2), 0.9, (0.6, NONE, 0.55), 6),
}


def real(name="ppo-layout"):
    rows = []
    for title, (layout, peak, kind, episodes) in REAL.items():

        def like_this(loads, horizon, rng, kind=kind):
            return like_a_log(loads, horizon, rng, *kind)

        case = Case(task="layout", layout=layout, fill=peak, traffic=like_this)
        rows.append([title, *against_best(name, Suite("real", [case], episodes))[0][1:]])
    show(rows)
    print(f"The mean change is {np.mean([float(row[4].split()[0]) for row in rows]):+.1f}%.")


def main():
    studies = {"suites": suites, "traffic": traffic, "real": real}
    if not sys.argv[1:] or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
