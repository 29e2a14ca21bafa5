"""Train stock MaskablePPO with `CellPolicy` once in flow, and compare it with the rules.

python benchmarks/stock_ppo.py [STEPS]
"""

import sys

import torch
from sb3_contrib import MaskablePPO

from rstormr_agents import CellPolicy, make_vec_env
from rstormr_baselines import MinMax, RandomLegal
from rstormr_eval import Case, Suite, benchmark

EPISODES, YARDS = 100, 64


def main():
    steps = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
    torch.set_num_threads(1)  # the weights depend on the number
    settings = {"n_steps": 64, "batch_size": 256, "n_epochs": 1, "gamma": 0.98, "gae_lambda": 0.6}
    settings |= {"learning_rate": lambda left: 2e-3 * left, "ent_coef": 0.01, "seed": 0}
    envs = make_vec_env(YARDS, task="flow")
    model = MaskablePPO(CellPolicy, envs, **settings).learn(steps)
    policies = {"stock": model, "min-max": MinMax(), "random": RandomLegal()}
    suite = Suite("stock", [Case(task="flow")], EPISODES)
    print(benchmark(policies, suite).table("markdown"))


if __name__ == "__main__":
    main()
