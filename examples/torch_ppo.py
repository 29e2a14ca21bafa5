"""PPO on flow in plain torch, with a critic for each cell.

Usage: python torch_ppo.py [MINUTES] [SEED] [EPISODES]

It is given one hint: the middle column is marked as an aisle, and storing a load there starts
with a lower logit.
"""

import sys
import time

import gymnasium as gym
import torch
from torch import nn

from rstormr_env import FLOW_PLANES
from rstormr_eval import Case, Suite, benchmark

ENVS, ROLLOUT, BATCH, WIDTH, RATE = 32, 64, 128, 24, 3e-3
GAMMA, LAMBDA, VALUE_LAMBDA, CLIP = 0.5, 0.4, 0.92, 0.2
OCCUPIED, TARGET, MASK, BLOCKERS = map(
    FLOW_PLANES.index, ("occupied", "target", "mask", "blockers")
)
NEARBY = "occupied target lifted io_row due after_neighbours after_held blockers open_sides"
NEARBY = [FLOW_PLANES.index(name) for name in NEARBY.split()]


class Network(nn.Module):
    choices_only = True  # so that the benchmark plays it as it was trained

    def __init__(self):
        super().__init__()
        self.first = nn.Conv2d(len(NEARBY) + 1, WIDTH, 3, padding=1)
        self.second = nn.Conv2d(WIDTH, WIDTH, 3, padding=1)
        self.own = nn.Linear(len(FLOW_PLANES) + 1, WIDTH)
        self.value = nn.Linear(WIDTH, 1)
        read = WIDTH + len(FLOW_PLANES) + 1
        self.head = nn.Sequential(
            nn.Linear(read, 64), nn.LayerNorm(64), nn.ReLU(), nn.Linear(64, 1)
        )
        self.head[-1].weight.data *= 0.1
        self.value.weight.data *= 0.1

    def forward(self, planes):
        size, _, height, cols = planes.shape
        from_aisle = (torch.arange(cols) - cols // 2).abs().expand(size, 1, height, cols)
        inputs = (2 * torch.cat([planes, 1 / (1 + from_aisle)], 1) - 0.5).permute(0, 2, 3, 1)
        inputs = inputs.contiguous()
        features = mirrored(self.first, inputs[..., [*NEARBY, -1]].permute(0, 3, 1, 2))
        features = (features + self.own(inputs).permute(0, 3, 1, 2)).relu()
        features = (features + mirrored(self.second, features).relu()).permute(0, 2, 3, 1)
        # The target's blockers are a cost that is already known.
        values = self.value(features)[..., 0] + 4 * planes[:, TARGET] * planes[:, BLOCKERS]
        legal = planes[:, MASK] > 0
        scores = 4 * self.head(torch.cat([features[legal], inputs[legal]], 1))
        logits = torch.full(legal.shape, -1e9).masked_scatter(legal, scores)
        logits = logits - 8 * (from_aisle[:, 0] == 0) * (1 - planes[:, OCCUPIED])
        return logits.flatten(1).log_softmax(1), values.flatten(1)

    @torch.no_grad()
    def predict(self, observation):
        return self(torch.from_numpy(observation)[None])[0].argmax().item(), None


def mirrored(layer, inputs):
    """Treat left and right alike, so that each yard also teaches its mirror image."""
    weight = 0.7 * (layer.weight + layer.weight.flip(-1))
    return nn.functional.conv2d(inputs, weight, layer.bias, padding=1)


def discounted(errors, factors):
    sums = errors.clone()
    for step in reversed(range(len(errors) - 1)):
        sums[step] += factors[step] * sums[step + 1]
    return sums


@torch.no_grad()
def collect(network, envs, observations, info):
    """Play a rollout. Returns what is learnt from, and where the yards then stand."""
    steps = []
    for _ in range(ROLLOUT):
        log_probs, values = network(planes := torch.from_numpy(observations))
        actions, before = log_probs.exp().multinomial(1), info["departures"]
        observations, _, terminated, truncated, info = envs.step(actions[:, 0].numpy())
        outcome = info["cell_costs"], info["departures"] - before, terminated | truncated
        chosen = log_probs.gather(1, actions)[:, 0]
        steps.append([planes, actions, chosen, values, *map(torch.from_numpy, outcome)])
    planes, actions, chosen, values, costs, gone, ended = map(torch.stack, zip(*steps, strict=True))
    later = torch.cat([values[1:], network(torch.from_numpy(observations))[1][None]])

    # Time is counted in departures, and each is credited with the mean error.
    gone, going_on = (gone * ~ended)[..., None], ~ended[..., None]
    discounts = GAMMA ** (gone / envs.loads) * going_on
    errors = (costs + discounts * later - values) * going_on
    errors -= gone * errors.mean(2).sum() / gone.sum().clamp(min=1)
    excess = discounted(errors, LAMBDA * discounts).sum(2)
    advantages = (excess.mean() - excess) / excess.std()
    targets = values + discounted(errors, VALUE_LAMBDA * discounts)
    columns = planes, actions, chosen, advantages, targets
    return [column.flatten(0, 1) for column in columns], observations, info


def train(minutes, seed):
    torch.manual_seed(seed)
    aids = {"cell_costs": True, "choices_only": True}
    envs = gym.make_vec("RStoRMR-Flow-v0", ENVS, autoreset_mode="SameStep", **aids)
    network, (observations, info) = Network(), envs.reset(seed=ENVS * seed)
    optimizer, began = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99)), time.monotonic()
    while (left := 1 - (time.monotonic() - began) / 60 / minutes) > 0:
        columns, observations, info = collect(network, envs, observations, info)
        optimizer.param_groups[0]["lr"] = RATE * min(1, 1.5 * left)
        for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            planes, actions, chosen, advantages, targets = (column[rows] for column in columns)
            log_probs, values = network(planes)
            ratios = (log_probs.gather(1, actions)[:, 0] - chosen).exp()
            gain = torch.min(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
            entropy = -(log_probs.exp() * log_probs).sum(1)
            error = ((values - targets) ** 2).sum(1) + 0.6 * (values - targets).sum(1) ** 2
            optimizer.zero_grad()
            (0.5 * error - gain - 0.1 * left * entropy).mean().backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
    return network


def main(minutes=2, seed=0, episodes=50):
    policy = train(float(minutes), int(seed))
    suite = Suite("unseen-v1", [Case(task="flow")], int(episodes))
    print(benchmark({"torch-ppo": policy}, suite).table())


if __name__ == "__main__":
    main(*sys.argv[1:])
