"""What `Search` gains over its own agent, and what that takes in time.

python benchmarks/search.py play FOLDER [STUDY ...]   play the studies, or go on with them
python benchmarks/search.py draw FOLDER PICTURE       cost against time on `square`; run it alone

Each study plays the first 20 instances of each case of a named suite, and `flow-real` the first 60,
since its interval is over stretches of the log. There, futures come from `landings`. `square` is
played at a quarter of the default budget, at the default, and at ten times that. In `storage`,
ImpRPlus empties yards of 9×9 and 13×13, with k equal to the side. All take about two hours.

`draw` times each policy on one core, on every fourth decision of an episode that is in no suite.
The search's constants were chosen on other yards than the suites have.
"""

import dataclasses
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure

from rstormr_agents import Search, load
from rstormr_agents._search import _BUDGET
from rstormr_env import as_storage
from rstormr_env._support import save_figure
from rstormr_eval import SUITES, Case, Suite, benchmark, load_results
from rstormr_eval._tables import COLOURS

EPISODES, ON_A_LOG = 20, 60
BUDGETS = _BUDGET // 4, _BUDGET, 10 * _BUDGET
SIDES = 9, 13
SQUARE = SUITES["layout"].cases[0]


def searching(name):
    return {"search": Search(load(name)), "agent": load(name)}


def at_each_budget():
    agent = load("ppo-layout")
    return {"agent": agent} | {f"search {budget}": Search(agent, budget) for budget in BUDGETS}


def storage():
    methods = [as_storage(each, name=name) for name, each in searching("ppo-storage-v2").items()]
    suite = Suite("storage-v1", [Case(side, side) for side in SIDES], EPISODES)
    return {}, suite.varied(storage=[*methods, "fitted"])


def first_of(name, episodes):
    return dataclasses.replace(SUITES[name], episodes=episodes)


STUDIES = {
    "layout": lambda: (searching("ppo-layout"), first_of("layout", EPISODES)),
    "flow": lambda: (searching("ppo-flow"), first_of("flow", EPISODES)),
    "square": lambda: (at_each_budget(), Suite("layout-v1", [SQUARE], EPISODES)),
    "storage": storage,
    "flow-real": lambda: (searching("ppo-flow"), first_of("flow-real", ON_A_LOG)),
}


def play(folder, *names):
    for name in names or STUDIES:
        how = {"reference": "agent", "out": Path(folder, name), "resume": True, "progress": True}
        print(benchmark(*STUDIES[name](), **how).table("markdown"), flush=True)


def milliseconds(policy, observations):
    policy.predict(observations[0])
    began = time.perf_counter()
    for observation in observations:
        policy.predict(observation)
    return 1000 * (time.perf_counter() - began) / len(observations)


def draw(folder, picture):
    policies, yard = at_each_budget(), {key: SQUARE.arguments[key] for key in ("layout", "loads")}
    env = gym.make("RStoRMR-Layout-v0", choices_only=True, horizon=SQUARE.horizon, **yard)
    seen, ended = [env.reset(seed=0)[0]], False
    while not ended:
        observation, _, _, ended, _ = env.step(policies["agent"].predict(seen[-1])[0])
        seen.append(observation)
    lines = {line["policy"]: line for line in load_results(Path(folder, "square")).summary()}
    times = [milliseconds(policy, seen[::4]) for policy in policies.values()]
    means, margins = np.transpose([lines[name]["percent_vs_agent"] for name in policies])
    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(times, means, margins, color=COLOURS[0], marker="o", capsize=3)
    for name, taken, mean in zip(policies, times, means, strict=True):
        label = name.replace("search", "budget").replace("agent", "ppo-layout")
        axes.annotate(label, (taken, mean), (6, 5), textcoords="offset points")
        print(f"{name}: {taken:.1f} ms a decision")
    axes.set(xscale="log", xlabel="ms for each decision", ylabel="change in cost (%)")
    axes.set_xlim(right=4 * max(times))
    axes.grid(color="0.9")
    save_figure(Path(picture), figure)


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in ("play", "draw"):
        sys.exit(__doc__)
    torch.set_num_threads(1)
    {"play": play, "draw": draw}[sys.argv[1]](*sys.argv[2:])


if __name__ == "__main__":
    main()
