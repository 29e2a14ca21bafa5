"""Tune Greedy's weights by the cross-entropy method. Usage: python benchmarks/greedy.py

Its yards come from a random stream of their own, so no suite or seed meets them.
"""

import numpy as np

from rstormr_baselines import Greedy
from rstormr_env._envs import Player, configure, new_batch, rollout

ROUNDS, TRIED, KEPT = 40, 24, 6
YARDS = {(9, 9): 16, (13, 9): 4, (17, 17): 2}  # by side and k


def cost(weights, number):
    policy, total = Greedy(), 0
    policy._weights = weights
    for (side, k), count in YARDS.items():
        batch = new_batch(configure("storage", side, side, k, orders=4), count)
        batch.seed(range(count), [f"{number}/{index}" for index in range(count)], "greedy")
        batch.reset(np.arange(count))
        total += np.mean([row["cost"] for row in rollout(batch, Player(policy))]) / side
    return total


def main():
    rng = np.random.default_rng(0)
    mean, spread = np.array([-1, -1, 1, -0.3, -1, 0.3, -0.3, 0]), 0.5
    for number in range(ROUNDS):
        tried = rng.normal(mean, spread, (TRIED, len(mean)))
        costs = np.array([cost(weights, number) for weights in tried])
        best = tried[np.argsort(costs)[:KEPT]]
        mean, spread = best.mean(0), best.std(0) + 0.25 * (1 - number / ROUNDS)
        print(f"median cost a column {np.median(costs) / len(YARDS):.2f}", mean.round(2).tolist())


if __name__ == "__main__":
    main()
