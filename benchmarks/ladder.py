"""How soon a training run of storage, flow or layout passes the baselines, on the default yard.

python benchmarks/ladder.py train TASK FOLDER [FLAGS]  three five-minute runs; keep the cores free
python benchmarks/ladder.py score TASK FOLDER OUT.png  their weights on the way, on unseen yards

FLAGS are passed on to `rstormr train`. Compile the kernels beforehand, since `train` copies the
weights at every fifth second since the command began. `score` measures each copy on 100 storage
yards with 20 orders each, or on 48 episodes of the other tasks. An agent has passed a method for
good once their paired 95% interval stays wholly below zero. For layout, give `--layout=pillars`.
"""

import contextlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from flow_rules import play
from matplotlib.figure import Figure
from storage import arrivals_of
from tabulate import tabulate

from rstormr_agents import load
from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env import as_storage, store
from rstormr_env._rules import IMPR_PLUS
from rstormr_env._support import save_figure
from rstormr_eval._bounds import simulate_orders
from rstormr_eval._policies import find_storage
from rstormr_eval._statistics import estimate, ratio, shown
from rstormr_eval._tables import COLOURS

TRAIN, BUDGET = [sys.executable, Path(__file__).parents[1] / "train.py"], "--minutes=5"
SEEDS, EVERY = (0, 1, 2), 5
YARDS, ORDERS, EPISODES = 100, 20, 48  # the first two for storage, and the last for the others


class Storage:
    """A yard's cost is its mean under ImpRPlus, on the same orders for every method."""

    cost, to_pass = "cost at 9×9, k = 9", ("BaseS", "RobustS")

    def __init__(self):
        self.arrivals = arrivals_of(9, YARDS)

    def _costs(self, grids):
        totals = [
            simulate_orders([grid], 9, ORDERS, index, rule=IMPR_PLUS).totals[0]
            for index, grid in enumerate(grids)
        ]
        return np.array(totals)[:, :2].sum(1).mean(1)

    def costs(self, agent):
        return self._costs(as_storage(agent).store_together(self.arrivals, 9, 9, 9))

    def rungs(self):
        names = "BaseS", "Greedy", "RobustS", "annealed"
        methods = {name: find_storage(name.lower()) for name in names}
        return {
            name: self._costs([store(own, method=method).grid for own in self.arrivals])
            for name, method in methods.items()
        }


class Flow:
    """Every episode of the default yard has as many departures, so their means weigh the same."""

    name, cost, to_pass = "flow", "cost for each departure", ("MinMax", "Aisles")

    def costs(self, policy):
        return np.divide(*play(policy, range(EPISODES), "ladder", self.name))

    def rungs(self):
        return {repr(rule): self.costs(rule) for rule in (FewestBlockers(), MinMax(), Aisles())}


class Layout(Flow):
    """The shipped agent is the last rung, which shows what `--init=ppo-layout` adds."""

    name, to_pass = "layout", (*Flow.to_pass, "ppo-layout")

    def rungs(self):
        return super().rungs() | {"ppo-layout": self.costs(load("ppo-layout"))}


TASKS = {"storage": Storage, "flow": Flow, "layout": Layout}


def train(task, folder, flags):
    """Each copy of the weights is named after the seconds since the command began."""
    for seed in SEEDS:
        run, copies = Path(folder, f"seed-{seed}"), Path(folder, f"copies-{seed}")
        copies.mkdir(parents=True)
        began = time.monotonic()
        with subprocess.Popen(
            [*TRAIN, BUDGET, f"--task={task}", f"--seed={seed}", f"--out={run}", *flags]
        ) as training:
            while training.poll() is None:
                time.sleep(EVERY)
                with contextlib.suppress(FileNotFoundError):
                    seconds = round(time.monotonic() - began)
                    shutil.copy(run / "latest.safetensors", copies / f"{seconds:04}")
        if training.returncode:
            sys.exit(training.returncode)


def passing(curve, rung):
    """When the paired 95% interval is first wholly below the rung, and when it is for good."""
    below = {at: sum(estimate(costs - rung)) < 0 for at, costs in curve.items()}
    last_miss = max((at for at in below if not below[at]), default=0)
    first = next((at for at in below if below[at]), "never")
    return first, next((at for at in below if at > last_miss), "never")


def draw(task, picture, curves, rungs):
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        minutes, means = np.array(list(curve)) / 60, np.mean(list(curve.values()), 1)
        (line,) = axes.plot(minutes, means, color=COLOURS[0], linewidth=1)
    for name, costs in rungs.items():
        axes.axhline(costs.mean(), color="0.45", linewidth=1, linestyle="--")
        axes.text(1.01, costs.mean(), name, va="center", transform=axes.get_yaxis_transform())
    axes.set(xlabel="minutes since the command began", ylabel=task.cost, xlim=(0, None))
    axes.set_ylim(0, 1.6 * rungs[task.to_pass[0]].mean())
    axes.legend([line], [f"PPO, {len(curves)} seeds"], frameon=False)
    save_figure(Path(picture), figure)


def score(task, folder, picture):
    copies = {seed: sorted(Path(folder, f"copies-{seed}").iterdir()) for seed in SEEDS}
    curves = {
        seed: {int(path.name): task.costs(load(path)) for path in paths}
        for seed, paths in copies.items()
    }
    rungs, rows = task.rungs(), []
    draw(task, picture, curves.values(), rungs)
    for seed, curve in curves.items():
        last, best = curve[max(curve)], rungs[task.to_pass[-1]]
        rows.append([seed, *(at for name in task.to_pass for at in passing(curve, rungs[name]))])
        rows[-1] += [shown(estimate(last)), shown(ratio(100 * (last - best), best), "+.1f")]
    headers = [text for name in task.to_pass for text in (f"below {name}, s", "for good")]
    print(
        tabulate(rows, ["seed", *headers, "last cost", f"% against {task.to_pass[-1]}"], "github")
    )
    print(", ".join(f"{name} {shown(estimate(costs))}" for name, costs in rungs.items()))


def main():
    match sys.argv[1:]:
        case ["train", task, folder, *flags] if task in TASKS:
            train(task, folder, flags)
        case ["score", task, folder, picture] if task in TASKS:
            score(TASKS[task](), folder, picture)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
