"""How long the benchmark takes with a user's policy, beside the time that its `predict` takes.

Usage: python benchmarks/batches.py

A small convolutional policy plays the whole suite `flow` against `ppo-flow`, with `batch=64`, bare
and through a wrapper that rescales its observations. The time is all of `benchmark` and of writing
its table, so it includes `Aisles`, which always plays. The policy is the example's network, after
40,000 steps of training, so that its episodes are as long as a real method's.
"""

import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import torch
from tabulate import tabulate

from rstormr_agents import Recipe, train
from rstormr_eval import SUITES, benchmark

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from own_network import Net

STEPS, EPISODES, BATCH = 40_000, SUITES["flow"].episodes, 64


class Mine:
    def __init__(self, network, scale=1):
        self.network, self.scale, self.seconds = network, scale, 0.0

    @torch.no_grad()
    def predict(self, observations, action_masks):
        began = time.perf_counter()
        logits, _ = self.network(torch.from_numpy(observations) / self.scale)
        actions = logits.masked_fill(~torch.from_numpy(action_masks), -torch.inf).argmax(1)
        self.seconds += time.perf_counter() - began
        return actions.numpy(), None


def doubled(env):
    return gym.wrappers.TransformObservation(env, lambda planes: 2 * planes, None)


def measure(name, policy, episodes, **options):
    began = time.perf_counter()
    options |= {"reference": "ppo-flow", "batch": BATCH, "episodes": episodes}
    benchmark({"mine": policy}, "flow", **options).table()
    seconds = time.perf_counter() - began
    return [name, seconds, policy.seconds, seconds / policy.seconds]


def main():
    with tempfile.TemporaryDirectory() as out:
        recipe = Recipe(task="flow", network=Net, steps=STEPS, validations=1)
        network = train(recipe, out, progress=False)._network.module
    rows = []
    for choices_only in (False, True):
        Mine.choices_only, way = choices_only, ", `choices_only`" * choices_only
        measure("loading the kernels", Mine(network), 1)
        rows += [measure(f"bare{way}", Mine(network), EPISODES)]
        rows += [measure(f"wrapped{way}", Mine(network, 2), EPISODES, wrapper=doubled)]
    print(tabulate(rows, ["policy", "seconds", "in predict", "ratio"], "github", ".2f"))


if __name__ == "__main__":
    main()
