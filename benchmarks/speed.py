"""Speed and memory, beside MiniGrid and CartPole. Usage: python benchmarks/speed.py

Run it on an idle machine. Every loop picks random legal actions, and pays for observations, masks
and resets. The cases take turns in short rounds, so that they all meet the same noise.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import minigrid  # noqa: F401
import numba
import numpy as np
import psutil
from tabulate import tabulate

import rstormr_env

ROUNDS, SECONDS, BATCH = 9, 0.3, 256
FIRST_STEP = "import gymnasium as g; e = g.make('rstormr_env:RStoRMR-v0'); e.reset(); e.step(0)"
rng = np.random.default_rng(0)


@numba.njit
def random_legal(masks, draws):
    """A uniform legal action for each row. NumPy would take longer than the step."""
    actions = np.empty(len(masks), np.int64)
    for row in range(len(masks)):
        legal = 0
        for cell in range(masks.shape[1]):
            legal += masks[row, cell]
        skip, cell = int(draws[row] * legal), 0
        while skip >= masks[row, cell]:
            skip -= masks[row, cell]
            cell += 1
        actions[row] = cell
    return actions


def single(name, **arguments):
    """Yields the steps taken, one at a time."""
    env = gym.make(name, **arguments)
    _, info = env.reset(seed=0)
    anything = np.arange(env.action_space.n)
    while True:
        legal = info["action_mask"].nonzero()[0] if "action_mask" in info else anything
        _, _, terminated, truncated, info = env.step(legal[int(random.random() * len(legal))])
        if terminated or truncated:
            _, info = env.reset()
        yield 1


def vector(name, **arguments):
    """Resets happen in the step that ends an episode, so every step counted is a real one."""
    envs = gym.make_vec(name, BATCH, **arguments)
    _, info = envs.reset(seed=0)
    while True:
        if "action_mask" in info:
            actions = random_legal(info["action_mask"], rng.random(BATCH))
        else:
            actions = rng.integers(2, size=BATCH)
        info = envs.step(actions)[-1]
        yield BATCH


def yards(side, **arguments):
    return vector("RStoRMR-v0", rows=side, cols=side, autoreset_mode="SameStep", **arguments)


def rate(loop):
    steps, began = 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < SECONDS:
        steps += sum(next(loop) for _ in range(20))
    return steps / seconds


def rounds(loops):
    for loop in loops.values():
        for _ in range(300):  # compile, and let the yards of a batch fall out of step
            next(loop)
    rates = [{name: rate(loop) for name, loop in loops.items()} for _ in range(ROUNDS)]
    return {name: np.array([one[name] for one in rates]) for name in loops}


def throughput():
    rates = rounds(
        {
            "MiniGrid-Empty-8x8-v0": single("MiniGrid-Empty-8x8-v0"),
            "CartPole-v1, vector of 256": vector("CartPole-v1"),
            "Vector of 256, 9×9, `pool=1000`": yards(9, pool=1000),
            "Vector of 256, 21×21, `pool=100`": yards(21, pool=100),
            "Vector of 256, 9×9, `pool=1000`, on `flights`": yards(
                9, pool=1000, perturbation="flights"
            ),
            "Vector of 256, 9×9, storage": vector("RStoRMR-Storage-v0", autoreset_mode="SameStep"),
            "`gym.make`, 9×9, `pool=1000`": single("RStoRMR-v0", pool=1000),
            "`gym.make`, 9×9, no pool": single("RStoRMR-v0"),
            "`gym.make`, 21×21, no pool": single("RStoRMR-RobustS-21x21-v0"),
        }
    )
    rows = []
    for name, own in rates.items():
        ratios = own / rates["MiniGrid-Empty-8x8-v0"]
        spread = f"{ratios.min():.3g} to {ratios.max():.3g}"
        rows.append([name, f"{np.median(own):,.0f}", f"{np.median(ratios):.3g}×", spread])
    return rows, ["case", "steps a second", "× MiniGrid", "over the rounds"]


def megabytes():
    return psutil.Process().memory_info().rss / 2**20


def growth():
    rows, sides = [], (9, 21, 32, 64)
    rstormr_env.store([1])  # compile
    rates = rounds({side: yards(side, storage="bases", pool=20) for side in sides})
    for side in sides:
        micros, cells = 1e6 / np.median(rates[side]), (side + 1) * side
        times = []
        for _ in range(3):
            began = time.perf_counter()
            rstormr_env.store(rng.permutation(side * side) + 1, side, side, side)
            times.append(time.perf_counter() - began)
        memory = float(subprocess.check_output([sys.executable, __file__, str(side)], text=True))
        figures = micros, 1000 * micros / cells, memory, 1000 * max(times)
        rows.append([f"{side}×{side}", *(f"{value:,.1f}" for value in figures)])
    return rows, ["yard", "µs a step", "ns a cell", "MiB for 256 yards", "RobustS, ms (worst of 3)"]


def batch_memory(side):
    """In a fresh process, or freed memory would be used again."""
    next(yards(3))
    before, loop = megabytes(), yards(side, storage="bases", pool=20)
    return max((next(loop), megabytes())[1] for _ in range(20)) - before


def long_run():
    loop, rows = yards(9, pool=1000), []
    for millions in range(1, 11):
        for _ in range(10**6 // BATCH + 1):
            next(loop)
        rows += [[f"{millions} million", f"{megabytes():.1f}"]] * (millions in (1, 10))
    return rows, ["steps", "MiB in use"]


def start_up():
    def seconds(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        times = {
            "first step, cold cache": seconds("-c", FIRST_STEP),
            "first step, warm cache": statistics.median(
                seconds("-c", FIRST_STEP) for _ in range(5)
            ),
            "`rstormr --help`": seconds("-m", "rstormr_cli", "--help"),
        }
    return [[name, f"{value:.2f}"] for name, value in times.items()], [
        "process start to",
        "seconds",
    ]


if __name__ == "__main__":
    if sys.argv[1:]:
        print(batch_memory(int(sys.argv[1])))
    else:
        for report in (throughput, growth, long_run, start_up):
            print(tabulate(*report(), "github", disable_numparse=True), end="\n\n", flush=True)
