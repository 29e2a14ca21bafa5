"""A small network of your own, for our loop to train. From this folder:

    rstormr train --task flow --network own_network:Net --minutes 2 --out runs/own

It is given one hint: storing a load in the middle column starts with a lower logit.
"""

import torch
from torch import nn


class Net(nn.Module):
    def __init__(self, planes, width=24):
        super().__init__()
        self.first = nn.Conv2d(planes + 1, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        self.head = nn.Linear(width, 2)
        self.head.weight.data *= 0.1

    def forward(self, observations):
        yards, _, height, cols = observations.shape
        from_middle = (torch.arange(cols, device=observations.device) - cols // 2).abs()
        nearness = (1 / (1 + from_middle)).expand(yards, 1, height, cols)
        inputs = 2 * torch.cat([observations, nearness], 1) - 0.5
        features = self.first(inputs.contiguous(memory_format=torch.channels_last)).relu()
        features = features + self.second(features).relu()
        logits, values = self.head(features.permute(0, 2, 3, 1)).unbind(-1)
        is_empty = 1 - observations[:, 0]  # the first plane is `occupied`
        return (4 * logits - 8 * (from_middle == 0) * is_empty).flatten(1), values.flatten(1)
