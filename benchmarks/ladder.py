"""How soon a storage agent passes BaseS and RobustS at 9×9, with k = 9.

python benchmarks/ladder.py train FOLDER           three five-minute runs; keep the machine idle
python benchmarks/ladder.py score FOLDER OUT.png   their weights on the way, on unseen yards
"""

import contextlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from storage import arrivals_of
from tabulate import tabulate

from rstormr_agents import load
from rstormr_env import as_storage, store
from rstormr_env._heuristics import IMPR_PLUS
from rstormr_env._support import save_figure
from rstormr_eval._playing import find_storage, simulate_orders
from rstormr_eval._reports import COLOURS, estimate, shown

TRAIN = [sys.executable, Path(__file__).parents[1] / "train.py", "--task=storage", "--minutes=5"]
SEEDS, YARDS, ORDERS, EVERY = (0, 1, 2), 100, 20, 5
RUNGS = {"BaseS": "bases", "Greedy": "greedy", "RobustS": "robusts", "annealed": "annealed"}


def train(folder):
    """Each copy of the weights is named after the seconds since the command began."""
    for seed in SEEDS:
        run, copies = Path(folder, f"seed-{seed}"), Path(folder, f"copies-{seed}")
        copies.mkdir(parents=True)
        began = time.monotonic()
        with subprocess.Popen([*TRAIN, f"--seed={seed}", f"--out={run}"]) as training:
            while training.poll() is None:
                time.sleep(EVERY)
                with contextlib.suppress(FileNotFoundError):
                    seconds = round(time.monotonic() - began)
                    shutil.copy(run / "latest.safetensors", copies / f"{seconds:04}")
        if training.returncode:
            sys.exit(training.returncode)


def costs_of(grids):
    """Each yard's mean cost under ImpRPlus, on the same orders for every method."""
    totals = [
        simulate_orders([grid], 9, ORDERS, index, rule=IMPR_PLUS).totals[0]
        for index, grid in enumerate(grids)
    ]
    return np.array(totals)[:, :2].sum(1).mean(1)


def curve_of(copies, arrivals):
    agents = {int(path.name): as_storage(load(path)) for path in sorted(copies.iterdir())}
    return {at: costs_of(agent.store_together(arrivals, 9, 9, 9)) for at, agent in agents.items()}


def passing(curve, rung):
    """When the paired 95% interval is first wholly below the rung, and when it is for good."""
    below = {at: sum(estimate(costs - rung)) < 0 for at, costs in curve.items()}
    last_miss = max((at for at in below if not below[at]), default=0)
    first = next((at for at in below if below[at]), "never")
    return first, next((at for at in below if at > last_miss), "never")


def draw(picture, curves, rungs):
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        minutes, means = np.array(list(curve)) / 60, np.mean(list(curve.values()), 1)
        (line,) = axes.plot(minutes, means, color=COLOURS[0], linewidth=1)
    for name, costs in rungs.items():
        axes.axhline(costs.mean(), color="0.45", linewidth=1, linestyle="--")
        axes.text(1.01, costs.mean(), name, va="center", transform=axes.get_yaxis_transform())
    axes.set(xlabel="minutes since the command began", ylabel="cost at 9×9, k = 9", xlim=(0, None))
    axes.set_ylim(0, 1.6 * rungs["BaseS"].mean())
    axes.legend([line], [f"PPO seeing one arrival, {len(curves)} seeds"], frameon=False)
    save_figure(Path(picture), figure)


def score(folder, picture):
    arrivals = arrivals_of(9, YARDS)
    curves = {seed: curve_of(Path(folder, f"copies-{seed}"), arrivals) for seed in SEEDS}
    rungs = {
        name: costs_of([store(own, method=method).grid for own in arrivals])
        for name, method in zip(RUNGS, map(find_storage, RUNGS.values()), strict=True)
    }
    draw(picture, curves.values(), rungs)
    rows = []
    for seed, curve in curves.items():
        last = curve[max(curve)]
        rows.append([seed, *passing(curve, rungs["BaseS"]), *passing(curve, rungs["RobustS"])])
        rows[-1] += [shown(estimate(last)), shown(estimate(last - rungs["RobustS"]), "+.2f")]
    headers = ["seed", "below BaseS, s", "for good", "below RobustS, s", "for good"]
    print(tabulate(rows, [*headers, "last cost", "against RobustS"], "github"))
    print(", ".join(f"{name} {shown(estimate(costs))}" for name, costs in rungs.items()))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["train", folder]:
            train(folder)
        case ["score", folder, picture]:
            score(folder, picture)
        case _:
            sys.exit(__doc__)
