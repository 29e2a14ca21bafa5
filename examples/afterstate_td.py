"""TD learning on afterstates, with a value for each cell.

Usage: python afterstate_td.py [retrieval|flow] [MINUTES] [SEED] [EPISODES]

The policy is greedy: it takes the action whose cost plus afterstate's value is least. In flow it is
given one hint: each load in the middle column adds a fixed amount to the value, to keep an aisle.
"""

import sys
import time

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import rstormr_env
from rstormr_eval import Case, Suite, benchmark

ENVS, ROLLOUT, BATCH, LAMBDA, RATE = 64, 16, 128, 0.8, 3e-3
TASKS = {  # the id, its planes, the discount for a step, and the hint's size
    "retrieval": ("RStoRMR-v0", rstormr_env.PLANES, 1.0, 0.0),
    "flow": ("RStoRMR-Flow-v0", rstormr_env.FLOW_PLANES, 0.98, 0.5),
}
OCCUPIED, TARGET, LIFTED = map(rstormr_env.PLANES.index, ("occupied", "target", "lifted"))


class Values(nn.Module):
    """What the requests for each cell are yet to cost, from that cell's planes and its place."""

    choices_only = True

    def __init__(self, planes, hint, height=10, cols=9):
        super().__init__()
        self.first, self.last, self.hint = nn.Linear(planes, 32), nn.Linear(32, 1), hint
        self.place = nn.Parameter(torch.zeros(height, cols, 32))
        self.last.weight.data *= 0.1

    def forward(self, observations):
        features = self.first(2 * torch.from_numpy(observations).permute(0, 2, 3, 1) - 0.5)
        return self.last(features.add_(self.place + self.place.flip(1)).relu_()).flatten(1)

    @torch.no_grad()
    def best(self, observations):
        """For each yard: the best action, its score, its cost, and the afterstate it leads to."""
        yards, actions, after, costs = rstormr_env.afterstates(observations, choices_only=True)
        scores, lifted = np.empty(len(costs)), after[:, LIFTED].any((1, 2))
        if lifted.any():  # a lift is as good as the best place for its load
            _, scores[lifted], more, after[lifted] = self.best(after[lifted])
            scores[lifted] += costs[lifted]
            costs[lifted] += more
        placed = after[~lifted] if lifted.any() else after
        in_aisle = placed[:, OCCUPIED, 1:, placed.shape[-1] // 2].sum(1)
        scores[~lifted] = costs[~lifted] + self(placed).sum(1).numpy() + self.hint * in_aisle
        rows = np.lexsort([scores, yards])[np.searchsorted(yards, range(len(observations)))]
        return actions[rows], scores[rows], costs[rows], after[rows]

    def predict(self, observation):
        return self.best(observation[None])[0].item(), None


def look(values, observations):
    """Choose actions. Each one's cost is put on the target's cell, where `cell_costs` has it."""
    actions, _, costs, after = values.best(observations)
    target = observations[:, TARGET].reshape(len(actions), -1)
    known = np.zeros_like(target)
    known[range(len(actions)), np.where(target.any(1), target.argmax(1), actions)] = costs
    return actions, torch.from_numpy(known), after


def train(task, minutes, seed):
    torch.manual_seed(seed)
    name, planes, gamma, hint = TASKS[task]
    aids = {"cell_costs": True, "choices_only": True}
    envs = gym.make_vec(name, ENVS, autoreset_mode="SameStep", **aids)
    values = Values(len(planes), hint)
    optimizer = torch.optim.Adam(values.parameters(), betas=(0.9, 0.99))
    actions, known, after = look(values, envs.reset(seed=ENVS * seed)[0])
    began = time.monotonic()
    while (left := 1 - (time.monotonic() - began) / 60 / minutes) > 0:
        seen, steps = [after], []
        for _ in range(ROLLOUT):
            observations, _, terminated, truncated, info = envs.step(actions)
            unforeseen = torch.from_numpy(info["cell_costs"]) - known
            actions, known, after = look(values, observations)
            seen.append(after)
            steps.append(
                (unforeseen, known, torch.from_numpy(terminated), torch.from_numpy(truncated))
            )
        with torch.no_grad():
            predicted = [values(one) for one in seen]
        targets = [predicted[-1]]
        for step, (unforeseen, coming, terminated, truncated) in reversed([*enumerate(steps)]):
            later = coming + gamma * (LAMBDA * targets[0] + (1 - LAMBDA) * predicted[step + 1])
            target = unforeseen + later * ~terminated[:, None]
            targets.insert(0, torch.where(truncated[:, None], predicted[step], target))
        seen, targets = np.concatenate(seen[:-1]), torch.cat(targets[:-1])
        optimizer.param_groups[0]["lr"] = RATE * left
        for rows in torch.randperm(len(seen)).split(BATCH):
            optimizer.zero_grad()
            ((values(seen[rows]) - targets[rows]) ** 2).sum(1).mean().backward()
            optimizer.step()
    return values


def main(task="retrieval", minutes=1, seed=0, episodes=None):
    policy = train(task, float(minutes), int(seed))
    suite = Suite("unseen-v1", [Case(task=task)], int(episodes or {"flow": 50}.get(task, 500)))
    print(benchmark({"td": policy}, suite).table())


if __name__ == "__main__":
    main(*sys.argv[1:])
