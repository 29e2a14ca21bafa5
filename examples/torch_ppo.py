"""PPO in one file of plain torch, on the native vector environment."""

import sys

import gymnasium as gym
import torch
from torch import nn

import rstormr_env

steps = int(sys.argv[1]) if sys.argv[1:] else 400_000
ENVS, ROLLOUT, BATCH, GAMMA, LAMBDA, CLIP = 128, 16, 256, 0.97, 0.4, 0.2

torch.manual_seed(0)
# With same-step autoreset, every step of a rollout is a real one.
envs = gym.make_vec("RStoRMR-v0", ENVS, rows=6, cols=6, autoreset_mode="SameStep")
network = nn.Sequential(
    nn.Conv2d(len(rstormr_env.PLANES), 24, 3, padding=1),
    nn.ReLU(),
    nn.Conv2d(24, 24, 3, padding=1),
    nn.ReLU(),
    nn.Conv2d(24, 2, 1),  # for each cell, a logit and a share of the value
)
optimizer = torch.optim.Adam(network.parameters(), 2e-3)


def judge(observations):
    logits, shares = network(observations).flatten(2).unbind(1)
    legal = observations[:, rstormr_env.PLANES.index("mask")].flatten(1) > 0
    policy = torch.distributions.Categorical(logits=logits.masked_fill(~legal, -1e9))
    return policy, 0.1 * shares.sum(1)


@torch.no_grad()
def collect(observations):
    rollout, outcomes, costs = [], [], []
    for _ in range(ROLLOUT):
        policy, values = judge(observations)
        actions = policy.sample()
        rollout.append([observations, actions, policy.log_prob(actions), values])
        planes, rewards, terminated, truncated, info = envs.step(actions.numpy())
        observations, ended = torch.from_numpy(planes), terminated | truncated
        outcomes.append((torch.from_numpy(rewards).float(), torch.from_numpy(~ended)))
        if ended.any():
            final = info["final_info"]
            costs += (final["relocations"] + final["io_usage"])[ended].tolist()
    later, advantages = judge(observations)[1], 0
    for step, (rewards, goes_on) in zip(rollout[::-1], outcomes[::-1], strict=True):
        advantages = rewards + GAMMA * goes_on * (later + LAMBDA * advantages) - step[-1]
        later = step[-1]
        step.append(advantages)
    return observations, [torch.cat(column) for column in zip(*rollout, strict=True)], costs


observations = torch.from_numpy(envs.reset(seed=0)[0])
for done in range(0, steps, ENVS * ROLLOUT):
    observations, columns, costs = collect(observations)
    for batch in torch.randperm(ENVS * ROLLOUT).split(BATCH):
        seen, actions, log_probs, old_values, advantages = (column[batch] for column in columns)
        policy, values = judge(seen)
        ratio = (policy.log_prob(actions) - log_probs).exp()
        scaled = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        gain = torch.min(ratio * scaled, ratio.clamp(1 - CLIP, 1 + CLIP) * scaled)
        error = (values - old_values - advantages) ** 2
        optimizer.zero_grad()
        (0.5 * error - gain - 0.003 * policy.entropy()).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimizer.step()
    print(f"{done + ENVS * ROLLOUT} steps, mean cost {sum(costs) / max(len(costs), 1):.2f}")
