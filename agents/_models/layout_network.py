"""The flow agent's network, made blind to directions, for any floor plan."""

import functools

import numpy as np
import torch
from scipy.ndimage import binary_dilation
from torch import Tensor, nn

from rstormr_env import LAYOUT_PLANES, Layout
from rstormr_env._support import Array

from .flow_network import FlowNetwork

_MASK, _LOADS, _IO, _WALL = map(LAYOUT_PLANES.index, ("mask", "loads", "io", "wall"))


class _Isotropic(nn.Conv2d):
    """A 3×3 convolution with one weight for the centre, one for edges and one for corners."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__(channels, width, (1, 3))
        self.rings: Tensor
        self.register_buffer("rings", torch.tensor([[2, 1, 2], [1, 0, 1], [2, 1, 2]]), False)

    def forward(self, input: Tensor) -> Tensor:
        weight = self.weight[:, :, 0, self.rings] * 0.5**self.rings
        return nn.functional.conv2d(input, weight, self.bias, padding=1)


@functools.lru_cache(4096)
def _hint(floor: bytes, cols: int, share: float) -> Array:
    """For each cell: whether it is on an aisle, how near a way out it is, and whether a wall."""
    io, wall = np.frombuffer(floor, np.bool_).reshape(2, -1, cols)
    storage, aisles = ~(io | wall), np.zeros_like(io)
    aisles.flat[Layout.from_arrays(storage, io).aisles(round(share * storage.sum()))] = True
    reached, steps = aisles | io, np.zeros(io.shape)
    while (beyond := storage & ~reached).any():
        reached, steps = binary_dilation(reached, mask=storage), steps + beyond
    return np.stack([aisles, ~wall / (1 + steps), wall], 2).reshape(-1, 3).astype(np.float32)


class LayoutNetwork(FlowNetwork):
    """It gets the hint of `Layout.aisles`, as planes and as a lower first logit."""

    task, _convolution = "layout", _Isotropic
    _more_of_cells, _more_of_actions, _on_aisle = 3, 0, 0

    def _describe(self, observations: Array) -> tuple[Array, Array, Array]:
        floors, shares = observations[:, [_IO, _WALL]] > 0, observations[:, _LOADS, 0, 0].tolist()
        each = zip(floors, shares, strict=True)
        hints = np.stack([_hint(one.tobytes(), one.shape[-1], share) for one, share in each])
        return hints, hints[..., :0], observations[:, _MASK].reshape(len(hints), -1) > 0
