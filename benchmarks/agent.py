"""Each retrieval policy's exact expected cost above the optimum, on tiny yards.

Usage: python benchmarks/agent.py optimum

Nothing is sampled but the yards: both costs are expectations over every order of requests.
"""

import numpy as np
from tabulate import tabulate

from rstormr_eval import Case, Suite, expected_cost, optimal_cost
from rstormr_eval._policies import find_policy
from rstormr_eval._statistics import estimate, ratio, shown

CASES, YARDS = (Case(3, 3), Case(3, 4)), 30


def optimum():
    rows, names = [], ["ppo", "impr-plus", "impr", "baser"]
    policies = [find_policy(name) for name in names]
    for case in CASES:
        grids = [Suite("tiny-v1", [case]).instance(case, i)["arrangement"] for i in range(YARDS)]
        best = np.array([optimal_cost(grid, case.k) for grid in grids])
        rows.append([f"{case.rows}×{case.cols}, k = {case.k}", shown(estimate(best))])
        for policy in policies:
            own = np.array([expected_cost(policy, grid, case.k) for grid in grids])
            rows[-1].append(shown(ratio(100 * (own - best), best), True) + "%")
    return rows, [f"{YARDS} yards", "optimal cost", *names]


def main():
    print(tabulate(*optimum(), "github", disable_numparse=True))


if __name__ == "__main__":
    main()
