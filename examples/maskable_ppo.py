"""Stock MaskablePPO, with an evaluation callback that uses the masks."""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3.common.monitor import Monitor

import rstormr_eval
from rstormr_agents import make_vec_env

steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
yard = {"rows": 4, "cols": 4, "k": 4}

model = MaskablePPO(
    "MlpPolicy", make_vec_env(32, **yard), n_steps=64, batch_size=256, n_epochs=4, seed=0
)
# SB3's plain EvalCallback would ignore the masks.
check = MaskableEvalCallback(
    Monitor(gym.make("RStoRMR-v0", **yard)), n_eval_episodes=50, eval_freq=steps // 32 // 4
)
model.learn(steps, callback=check)

suite = rstormr_eval.Suite("small", [rstormr_eval.Case(**yard)])
print(rstormr_eval.benchmark({"mlp": model, "random": "random"}, suite).table())
