"""Stock MaskablePPO with our policy class, on flow.

Usage: python cell_policy.py [MINUTES] [SEED] [EPISODES]

MaskablePPO's critic learns from one number a step, which is slow here. So a wrapper learns a value
for each cell from `cell_costs`, and shapes the reward with their sum. There is also one hint: the
middle column is marked as an aisle, and each load in it adds to that sum.
"""

import sys
import time

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnvWrapper
from torch import nn

from rstormr_agents import CellPolicy, make_vec_env
from rstormr_env import FLOW_PLANES
from rstormr_eval import Case, Suite, benchmark

DISCOUNT, HINT = 0.98, 0.5
OCCUPIED, SPARE = map(FLOW_PLANES.index, ("occupied", "loads"))


def marked(observations):
    """Write the nearness to the aisle over a plane that never changes in this yard."""
    observations, cols = observations.copy(), observations.shape[-1]
    observations[..., SPARE, :, :] = 1 / (1 + abs(np.arange(cols) - cols // 2))
    return observations


class Shaped(VecEnvWrapper):
    def __init__(self, envs):
        super().__init__(envs)
        self.values = nn.Sequential(nn.Linear(len(FLOW_PLANES), 32), nn.ReLU(), nn.Linear(32, 1))
        self.optimizer = torch.optim.Adam(self.values.parameters(), 2e-3)

    def evaluate(self, observations):
        planes = torch.from_numpy(observations).permute(0, 2, 3, 1)
        in_aisle = observations[:, OCCUPIED, 1:, observations.shape[-1] // 2].sum(1)
        return self.values(2 * planes - 0.5).flatten(1), in_aisle

    def reset(self):
        self.observations = marked(self.venv.reset())
        return self.observations

    @torch.enable_grad()
    def step_wait(self):
        before, were_in_aisle = self.evaluate(self.observations)
        observations, _, dones, infos = self.venv.step_wait()
        self.observations = marked(observations)
        with torch.no_grad():
            after, in_aisle = self.evaluate(self.observations)
        costs = torch.from_numpy(np.stack([info["cell_costs"] for info in infos]))
        errors = (costs + DISCOUNT * after - before) * torch.from_numpy(~dones)[:, None]
        self.optimizer.zero_grad()
        (errors**2).sum(1).mean().backward()
        self.optimizer.step()
        rewards = -errors.detach().sum(1).numpy() - HINT * (in_aisle - were_in_aisle) * ~dones
        return self.observations, rewards.astype(np.float32), dones, infos


class Clock(BaseCallback):
    """Stops training when the time is up."""

    def __init__(self, minutes):
        super().__init__()
        self.seconds, self.began = 60 * minutes, time.monotonic()

    def left(self):
        return max(0, 1 - (time.monotonic() - self.began) / self.seconds)

    def _on_step(self):
        return self.left() > 0


class Marking:
    choices_only = True  # so that the benchmark plays it as it was trained

    def __init__(self, model):
        self.model = model

    def predict(self, observation):
        return self.model.predict(marked(observation), deterministic=True)


def train(minutes, seed):
    torch.manual_seed(seed)
    envs, clock = (
        Shaped(make_vec_env(64, task="flow", cell_costs=True, choices_only=True)),
        Clock(minutes),
    )
    settings = {"n_steps": 32, "batch_size": 128, "n_epochs": 1, "gamma": 0.7, "gae_lambda": 0.3}
    settings |= {"ent_coef": 0.05, "vf_coef": 0.1, "seed": 64 * seed, "policy_kwargs": {"depth": 2}}
    model = MaskablePPO(CellPolicy, envs, lambda _: 1e-3 * clock.left(), **settings)
    return Marking(model.learn(10**10, clock))


def main(minutes=5, seed=0, episodes=50):
    policy = train(float(minutes), int(seed))
    suite = Suite("unseen-v1", [Case(task="flow")], int(episodes))
    print(benchmark({"cells": policy}, suite).table())


if __name__ == "__main__":
    main(*sys.argv[1:])
