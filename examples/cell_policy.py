"""Stock MaskablePPO with our policy class. Usage: python cell_policy.py [STEPS]"""

import sys

from sb3_contrib import MaskablePPO

from rstormr_agents import CellPolicy, make_vec_env
from rstormr_eval import Case, Suite, benchmark

settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 1, "gae_lambda": 0.4, "gamma": 0.97}
model = MaskablePPO(CellPolicy, make_vec_env(128), learning_rate=2e-3, seed=0, **settings)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 300_000)
print(benchmark({"cells": model}, Suite("unseen", [Case()], 300)).table())
