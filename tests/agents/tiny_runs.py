"""What the tests of training share."""

import json

import safetensors.torch
import torch
from safetensors import safe_open
from support import TINY
from torch import nn

from rstormr_agents import Recipe, train


class Net(nn.Module):
    def __init__(self, planes):
        super().__init__()
        layers = nn.Conv2d(planes, 16, 3, padding=1), nn.ReLU(), nn.Conv2d(16, 16, 3, padding=1)
        self.layers = nn.Sequential(*layers, nn.ReLU(), nn.Conv2d(16, 2, 1))
        self.bias, self.shared = nn.Parameter(torch.randn(1) / 99), self.layers[0]

    def forward(self, observations):
        return (self.layers(observations) + self.bias).flatten(2).unbind(1)


def tiny(out, overwrite=False, **changes):
    return train(Recipe(**TINY | changes), out, overwrite=overwrite, progress=False)


def read_tensors(path):
    """The tensors of one of a run's files, and the facts that go with them."""
    with safe_open(path, "pt") as file:
        return safetensors.torch.load_file(path), json.loads(file.metadata()["rstormr"])


def write_tensors(path, tensors, facts):
    path.write_bytes(safetensors.torch.save(tensors, {"rstormr": json.dumps(facts)}))
