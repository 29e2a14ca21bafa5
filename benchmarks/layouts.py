"""Tune the rules on floor plans, test the search for aisles, and draw generated layouts.

Usage: python benchmarks/layouts.py tune
       python benchmarks/layouts.py aisles
       python benchmarks/layouts.py best
       python benchmarks/layouts.py turns [EPISODES] [POLICY ...]
       python benchmarks/layouts.py sheet PICTURE

`tune` plays 16 generated layouts that no suite has, from 80% to 95% full, and 4 of them on the log
`landings`. It changes one setting at a time, for as long as that lowers the geometric mean of the
cost for each departure. `aisles` times `Layout.aisles` on square halls that are 90% full. `best`
sets the blockers that it leaves on the suites' layouts beside the fewest of 50 searches that are
each three times as long, and its target is 2% more. `turns` plays four lopsided layouts on the same
traffic under every turn and mirror image, padded with walls, and surrounded by more of the outside.
It gives each policy's largest difference from its mean over those, and its target is 3%.
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from tabulate import tabulate

from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env import LAYOUTS as NAMED
from rstormr_env import Layout, random_layouts
from rstormr_env._floors import steps_from
from rstormr_env._floors.aisles import search_for_aisles
from rstormr_env._floors.maps import neighbours
from rstormr_env._rules import FAR
from rstormr_env._support import save_figure
from rstormr_eval import SUITES, Case, Suite, benchmark

STACKS = {"margin": [-2.0, -1.0, -0.5, -0.25, 0.0, 0.25], "reach": [1, 2, 3, FAR]}
STACKS |= {"gap": [0.0, 0.5, 2.0]}
CHOICES = {MinMax: STACKS, Aisles: STACKS}
CHOICES |= {FewestBlockers: {"earlier": [0.0, 0.05, 0.15, 0.3, 0.5]}}
LAYOUTS, EPISODES, SIDES = 16, 6, (10, 20, 32, 64)
SEARCHES, MOST_CASES = 50, None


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


def blockers(layout, aisles):
    ways = layout.io | aisles
    return int((steps_from(ways, layout.storage & ~ways) - 1).clip(0).sum())


def best():
    rows = []
    for case in [*SUITES["layout"].cases, *SUITES["layout-drawn"].cases][:MOST_CASES]:
        layout = NAMED.get(case.layout) or Layout(case.layout)
        storage, ours = layout.storage, np.zeros(layout.shape, bool)
        ours.flat[layout.aisles(case.loads)] = True
        rim, spare = storage & neighbours(layout.io), storage.sum() - case.loads
        found = (search_for_aisles(storage, rim, spare, 3, seed) for seed in range(1, SEARCHES + 1))
        own, fewest = blockers(layout, ours), min(blockers(layout, aisles) for aisles in found)
        rows.append([layout.__name__, own, fewest, 100 * (own / fewest - 1)])
    print(tabulate(rows, ["layout", "blockers", "fewest", "% more"], "github", ".1f"))


def drawings_of(layout):
    flags = np.array([layout.storage, layout.io])
    turned = [np.rot90(side, turn, (1, 2)) for side in (flags, flags.mT) for turn in range(4)]
    padded = [np.pad(own, (1, 2)) for own in flags]
    storage = np.pad(layout.storage, 2)
    surrounded = [storage, np.pad(layout.io, 2) | ~(storage | neighbours(storage))]
    return [*dict.fromkeys(Layout.from_arrays(*own) for own in (*turned, padded, surrounded))]


def turns(episodes=400, *policies):
    rows = []
    for layout in [NAMED["pillars"], NAMED["ell"], *random_layouts(2, 1001, 10, 10)][:MOST_CASES]:
        suite = Suite("turns", [Case(task="layout", layout=layout)], int(episodes))
        named = policies or ["min-max", "fewest-blockers", "ppo-layout"]
        lines = benchmark(named, suite.varied(layout=drawings_of(layout))).summary()
        for policy in dict.fromkeys(line["policy"] for line in lines):
            means, margins = np.transpose([one["cost"] for one in lines if one["policy"] == policy])
            shares = (
                100 * np.array([abs(means - means.mean()).max(), margins.mean()]) / means.mean()
            )
            rows.append([layout.__name__, policy, means.mean(), *shares])
    print(tabulate(rows, ["layout", "policy", "cost", "% off", "% margin"], "github", ".2f"))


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
    commands = {"tune": tune, "aisles": aisles, "best": best, "turns": turns, "sheet": sheet}
    commands[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
