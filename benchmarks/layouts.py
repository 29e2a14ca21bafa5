"""Tune the rules on floor plans, time the search for aisles, and draw generated layouts.

Usage: python benchmarks/layouts.py tune
       python benchmarks/layouts.py aisles
       python benchmarks/layouts.py sheet PICTURE

`tune` plays 16 generated layouts that no suite has, from 80% to 95% full, and 4 of them on the log
`landings`. It changes one setting at a time, for as long as that lowers the geometric mean of the
cost for each departure. `aisles` times `Layout.aisles` on square halls that are 90% full.
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from tabulate import tabulate

from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env import Layout, random_layouts
from rstormr_env._rules import FAR
from rstormr_env._support import save_figure
from rstormr_eval import Case, Suite, benchmark

STACKS = {"margin": [-2.0, -1.0, -0.5, -0.25, 0.0, 0.25], "reach": [1, 2, 3, FAR]}
STACKS |= {"gap": [0.0, 0.5, 2.0]}
CHOICES = {MinMax: STACKS, Aisles: STACKS}
CHOICES |= {FewestBlockers: {"earlier": [0.0, 0.05, 0.15, 0.3, 0.5]}}
LAYOUTS, EPISODES, SIDES = 16, 6, (10, 20, 32, 64)


def cost_of(policy, rule, suite):
    tried = policy()
    tried._layout_rule = rule
    lines = benchmark({"aisles" if policy is Aisles else "tried": tried}, suite).summary()
    costs = [line["cost"].mean for line in lines if line["policy"] == lines[0]["policy"]]
    return np.exp(np.log(costs[: len(suite.cases)]).mean())


def tune():
    cases = [
        Case(task="layout", layout=one, fill=(0.8, 0.85, 0.9, 0.95)[number % 4], traffic=traffic)
        for number, one in enumerate(random_layouts(LAYOUTS, 1000, 12, 12))
        for traffic in ["landings" if number % 5 == 0 else "waves"]
    ]
    suite = Suite("tuning", cases, EPISODES)
    for policy, choices in CHOICES.items():
        costs, best, before = {}, policy._layout_rule, None
        while best != before:
            before = best
            for name, values in choices.items():
                for rule in {best._replace(**{name: value}) for value in values} - costs.keys():
                    costs[rule] = cost_of(policy, rule, suite)
                best = min(costs, key=costs.get)
        rows = [
            [
                *(getattr(rule, name) for name in choices),
                costs[rule],
                "shipped" * (rule == policy._layout_rule),
            ]
            for rule in sorted(costs, key=costs.get)
        ]
        print(
            policy.__name__,
            tabulate(rows, [*choices, "cost", ""], "github"),
            "",
            sep="\n",
            flush=True,
        )


def aisles():
    Layout("=..").aisles(1)  # compile
    rows = []
    for side in SIDES:
        layout, began = Layout(f"{'.' * side}\n" * side + "=" * side), time.perf_counter()
        layout.aisles(9 * side * side // 10)
        rows.append([side * side, time.perf_counter() - began])
    print(tabulate(rows, ["storage cells", "seconds"], "github", ".2f"))


def sheet(picture):
    figure, colours = (
        Figure((10, 4.2), layout="constrained"),
        ListedColormap(["#464a52", "#cfdfee", "#e69f00"]),
    )
    for axes, layout in zip(figure.subplots(4, 10).flat, random_layouts(40), strict=True):
        axes.pcolormesh(
            layout.storage + 2 * layout.io, cmap=colours, vmin=0, vmax=2, edgecolors="w", lw=0.2
        )
        axes.set(xlim=(0, 14), ylim=(0, 14), aspect=1)
        axes.axis("off")
    save_figure(Path(picture), figure)


def main():
    {"tune": tune, "aisles": aisles, "sheet": sheet}[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
