"""More about trained agents.

python benchmarks/agent.py optimum               exact costs on tiny yards
python benchmarks/agent.py curves OUT.png RUN... learning curves, and each run's best
"""

import sys
from pathlib import Path

import numpy as np
from tabulate import tabulate

from rstormr_agents._training import draw_curves, read_checkpoint
from rstormr_eval import Case, Suite, expected_cost, optimal_cost
from rstormr_eval._playing import find_policy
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


if __name__ == "__main__":
    reports = {report.__name__: report for report in (optimum, curves)}
    if not set(sys.argv[1:2]) & set(reports):
        sys.exit(__doc__)
    print(tabulate(*reports[sys.argv[1]](*sys.argv[2:]), "github", disable_numparse=True))
