"""Speed and memory, beside Pgx, Jumanji and EnvPool. Run it on an idle machine with Linux.

Usage: python benchmarks/speed.py PYTHON, where PYTHON is one that has those three

A machine's speed wanders, so the cases take turns in nine rounds, and each ratio is the median of
the rounds'. The first table's processes are all held to one core. The goal is twice the fastest
peer, with default arguments.

Vectors reset in the step that ends an episode, so that every step counted is a real one. A pool has
1,000 yards at 9×9, and 100 at 21×21. The storage cases fill yards at random, and include emptying
them. The table of larger yards has vectors of 256 BaseS yards with a pool of 20, and the slowest of
three calls of `store` with RobustS and k equal to the side.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
from loops import random_legal, rng, single, vector, yards
from tabulate import tabulate
from turns import Processes, ratio, rounds

import rstormr_env

HERE, FORMS = Path(__file__).parent, ("planes", "compact")
PEERS = {"Pgx's 2048": "2048", "Jumanji's Tetris": "tetris", "EnvPool's MiniGrid": "minigrid"}
FLOW, LAYOUT = "RStoRMR-Flow-v0", "RStoRMR-Layout-v0"
FIRST_STEP = "import gymnasium as g; e = g.make('rstormr_env:RStoRMR-v0'); e.reset(); e.step(0)"
POOL, LARGE_POOL = 1000, 100  # at 9×9, and at 21×21
TWO_CORE_YARDS, SIDES, HORIZONS = 4096, (9, 21, 32, 64), (10**3, 10**4, 10**5)
MILLIONS, WARM_STARTS, FLOORS = 10, 5, 64


def peer(name, size=256, threads=1):
    return Processes([sys.argv[1], HERE / "peers.py", name, str(size), str(threads)])


def floors(layout, **arguments):
    return vector(LAYOUT, layout=layout, autoreset_mode="SameStep", **arguments)


def throughput():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])  # the peers' processes inherit it
    cases = {title: peer(name) for title, name in PEERS.items()}
    for form in FORMS:
        cases[f"Retrieval, {form}"] = yards(9, observation=form)
        cases[f"Storage, {form}"] = yards(9, "RStoRMR-Storage-v0", observation=form)
        cases[f"Flow, {form}"] = yards(9, FLOW, observation=form)
        cases[f"Layout, {form}"] = floors("pillars", observation=form)
        cases[f"Retrieval with a `pool`, {form}"] = yards(9, pool=POOL, observation=form)
    cases["Retrieval at 21×21 with a `pool`, planes"] = yards(21, pool=LARGE_POOL)
    cases["`gym.make`, retrieval"] = single("RStoRMR-v0")
    cases["`gym.make`, retrieval at 21×21"] = single("RStoRMR-RobustS-21x21-v0")
    cases["`gym.make`, flow"] = single(FLOW)
    rates = rounds(cases)
    os.sched_setaffinity(0, cores)
    fastest = max(PEERS, key=lambda title: statistics.median(rates[title]))
    rows = [[name, per_second(own), ratio(own, rates[fastest])] for name, own in rates.items()]
    return rows, ["case", "steps a second", f"× {fastest}"]


def two_cores():
    cases = {"peer": peer("minigrid", TWO_CORE_YARDS, 2)}
    for form in FORMS:
        cases[form] = yards(9, size=TWO_CORE_YARDS, threads=2, pool=POOL, observation=form)
        half = [sys.executable, HERE / "loops.py", str(TWO_CORE_YARDS // 2), str(POOL), form]
        cases[form, "apart"] = Processes(half, half)
    rates = rounds(cases)
    rows = [["EnvPool's MiniGrid", per_second(rates["peer"]), "", ""]]
    for form in FORMS:
        peers = ratio(rates[form], rates[form, "apart"]), ratio(rates[form], rates["peer"])
        rows.append([f"9×9, {form}", per_second(rates[form]), *peers])
    title = f"{TWO_CORE_YARDS:,} on two threads"
    return rows, [title, "steps a second", "× two processes", "× EnvPool"]


def per_second(rates):
    return f"{statistics.median(rates):,.0f}"


def megabytes():
    return psutil.Process().memory_info().rss / 2**20


def growth():
    rows = []
    rstormr_env.store([1])  # compile
    rates = rounds({side: yards(side, storage="bases", pool=20) for side in SIDES})
    for side in SIDES:
        micros, cells = 1e6 / statistics.median(rates[side]), (side + 1) * side
        times = []
        for _ in range(3):
            began = time.perf_counter()
            rstormr_env.store(rng.permutation(side * side) + 1, side, side, side)
            times.append(time.perf_counter() - began)
        alone = [sys.executable, "-c", f"import speed; print(speed.batch_memory({side}))"]
        memory = float(subprocess.check_output(alone, cwd=HERE, text=True))
        figures = micros, 1000 * micros / cells, memory, 1000 * max(times)
        rows.append([f"{side}×{side}", *(f"{value:,.1f}" for value in figures)])
    return rows, ["yard", "µs a step", "ns a cell", "MiB for 256 yards", "RobustS, ms (worst of 3)"]


def layout_growth():
    """Each hall has one door. Its yards are timed once they have been filled."""
    loops = {}
    for side in SIDES:
        loops[side] = floors(f"{'.' * side}\n" * side + "=".center(side, "#"), size=FLOORS)
        for _ in range(side * side):
            next(loops[side])
    micros = {side: 1e6 / statistics.median(own) for side, own in rounds(loops).items()}
    rows = [
        [f"{s}×{s}", f"{one:.1f}", f"{1000 * one / (s + 1) / s:.1f}"] for s, one in micros.items()
    ]
    return rows, ["layout", "µs a step", "ns a cell"]


def batch_memory(side):
    """In a fresh process, or freed memory would be used again."""
    next(yards(3))
    before, loop = megabytes(), yards(side, storage="bases", pool=20)
    return max((next(loop), megabytes())[1] for _ in range(20)) - before


def long_run():
    loop, rows = yards(9, pool=POOL), []
    for millions in range(1, MILLIONS + 1):
        for _ in range(10**6 // 256 + 1):
            next(loop)
        rows += [[f"{millions} million", f"{megabytes():.1f}"]] * (millions in (1, MILLIONS))
    return rows, ["steps", "MiB in use"]


def horizons():
    """An episode's time and a batch's memory, as flow's episodes get longer."""
    rows = []
    for horizon in HORIZONS:
        envs = gym.make_vec(FLOW, 16, horizon=horizon, autoreset_mode="Disabled")
        info, over, before = envs.reset(seed=0)[1], np.zeros(16, bool), megabytes()
        began = time.perf_counter()
        while not over.all():
            *_, over, info = envs.step(random_legal(info["action_mask"], rng.random(16)))
        micros = 1e6 * (time.perf_counter() - began) / (16 * horizon)
        rows.append([f"{horizon:,}", f"{micros:.1f}", f"{megabytes() - before:.1f}"])
    return rows, ["horizon, 16 yards", "µs for each load stored", "MiB gained in the episode"]


def start_up():
    def seconds(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (seconds("-c", FIRST_STEP) for _ in range(1 + WARM_STARTS))
        times = {
            "first step, cold cache": cold,
            "first step, warm cache": statistics.median(warm),
            "`rstormr --help`": seconds("-m", "rstormr_cli", "--help"),
            "`rstormr train --help`": seconds("-m", "rstormr_cli", "train", "--help"),
        }
    rows = [[name, f"{value:.2f}"] for name, value in times.items()]
    return rows, ["process start to", "seconds"]


REPORTS = throughput, two_cores, growth, layout_growth, long_run, horizons, start_up


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for report in REPORTS:
        print(tabulate(*report(), "github", disable_numparse=True), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
