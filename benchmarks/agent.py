"""More about trained agents.

python benchmarks/agent.py optimum               exact costs on tiny yards
python benchmarks/agent.py curves OUT.png RUN... learning curves, and each run's best
python benchmarks/agent.py ahead RUN...          with free moves: does moving ahead of need pay?
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from tabulate import tabulate

from rstormr_agents import load
from rstormr_agents._training import draw_curves, read_checkpoint
from rstormr_env._drawing import Scene, blockers_of
from rstormr_env._records import Replay
from rstormr_env._support import Player
from rstormr_eval import Case, Suite, expected_cost, optimal_cost
from rstormr_eval._playing import find_policy, play
from rstormr_eval._reports import estimate, ratio, shown


def optimum():
    rows, names = [], ["ppo", "impr-plus", "impr", "baser"]
    policies = [find_policy(name) for name in names]
    for case in (Case(3, 3), Case(3, 4)):
        grids = [Suite("tiny-v1", [case]).instance(case, i)["arrangement"] for i in range(30)]
        best = np.array([optimal_cost(grid, case.k) for grid in grids])
        rows.append([f"{case.rows}×{case.cols}, k = {case.k}", shown(estimate(best))])
        for policy in policies:
            own = np.array([expected_cost(policy, grid, case.k) for grid in grids])
            rows[-1].append(shown(ratio(100 * (own - best), best), "+.1f") + "%")
    return rows, ["30 yards", "optimal cost", *names]


def curves(picture, *runs):
    progress = {Path(run).name: read_checkpoint(Path(run))[1] for run in runs}
    draw_curves(Path(picture), progress)
    rows = [[name, f"{min(p['cost'] for p in run.curve):.2f}"] for name, run in progress.items()]
    return rows, ["run", "best validation cost"]


def moves_ahead(record):
    """How many relocations take a load from a storage cell without lowering the blockers."""
    replay, count = Replay(record), 0

    def blockers():
        return len(blockers_of(Scene(replay.grid(), 0, {}, target=replay.target)))

    for index, move in enumerate(record["moves"]):
        counts = move["kind"] == "relocate" and move["path"][0][0] > 0
        before = blockers() if counts else 0
        replay.play(index)
        count += counts and blockers() >= before
    return count


def ahead(*runs):
    case, rows = Case(moves="free"), []
    env = gym.make("RStoRMR-Free-v0").unwrapped
    instances = [Suite("custom-v1", [case]).instance(case, index) for index in range(200)]
    marks = [play(env, Player(find_policy("impr-plus")), options=i)["cost"] for i in instances]
    for run in runs:
        agent, extra = load(run), []
        for instance, mark in zip(instances, marks, strict=True):
            cost = play(env, Player(agent), options=instance)["cost"]
            extra += [cost - mark] * (moves_ahead(env.record()) > 0)
        margin = shown(estimate(np.array(extra)), "+.1f") if extra else "n/a"
        rows.append([Path(run).name, len(extra), sum(one < 0 for one in extra), margin])
    return rows, ["run", "episodes with such a move", "won against ImpRPlus", "their cost less its"]


if __name__ == "__main__":
    reports = {report.__name__: report for report in (optimum, curves, ahead)}
    if not set(sys.argv[1:2]) & set(reports):
        sys.exit(__doc__)
    print(tabulate(*reports[sys.argv[1]](*sys.argv[2:]), "github", disable_numparse=True))
