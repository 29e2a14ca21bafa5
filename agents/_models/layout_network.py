"""The flow agent's network, made blind to directions, for any floor plan.

Its layers run on a list of the storage cells and the I/O cells that touch one. So others cost no
time, and neither padding a layout nor surrounding it with more of the outside changes anything.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env import LAYOUT_PLANES
from rstormr_env._support import Array

from .flow_network import FlowNetwork
from .network import Named
from .routes import ACTION_FEATURES, CELL_FEATURES, ON_AISLE, describe_routes

_MASK, _IO, _WALL, _OPEN_SIDES = map(LAYOUT_PLANES.index, ("mask", "io", "wall", "open_sides"))
# A cell's three *rings* are itself, the four cells at its edges, and the four at its corners.
_SHIFTS = (0, 0), (-1, 0), (0, -1), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)
_RINGS, _FIRST_OF_RINGS = (0, 1, 1, 1, 1, 2, 2, 2, 2), (0, 1, 5)
_LENGTHS = 512  # between one length of a padded list and the next


class _Near(NamedTuple):
    """For each listed cell, the nine around it by their places in the list. A wall has weight 0."""

    places: Tensor
    weights: Tensor
    starts: Tensor  # of each ring, among all the places


def _count_beside(flags: Array) -> Array:
    counts = np.zeros(flags.shape, np.int8)
    for ahead, behind in (np.s_[:, 1:], np.s_[:, :-1]), (np.s_[..., 1:], np.s_[..., :-1]):
        counts[ahead] += flags[behind]
        counts[behind] += flags[ahead]
    return counts


def _near_in(floor: Tensor, spare: int = 0) -> _Near:
    """Find the neighbours among the flagged cells, and end the list with places that have none."""
    edged = nn.functional.pad(floor, (1, 1, 1, 1))
    numbers, cols = edged.flatten().cumsum(0, dtype=torch.int32) * edged.flatten(), edged.shape[2]
    at = edged.flatten().nonzero()
    around = numbers[at + at.new_tensor([cols * up + right for up, right in _SHIFTS])]
    around = nn.functional.pad(around, (0, 0, 0, spare))
    weights = around.clamp(max=1) * 0.5 ** around.new_tensor(_RINGS)
    rows = torch.arange(0, around.numel(), len(_RINGS), dtype=torch.int32, device=at.device)
    starts = rows[:, None] + rows.new_tensor(_FIRST_OF_RINGS)
    return _Near(around.sub_(1).clamp_(min=0), weights, starts.flatten())


def _sums(places: Tensor, rows: Tensor, starts: Tensor, weights: Tensor) -> Tensor:
    weights = weights.flatten().to(rows.dtype)
    return nn.functional.embedding_bag(
        places.flatten(), rows.detach(), starts, mode="sum", per_sample_weights=weights
    )


class _RingSums(torch.autograd.Function):
    """Being neighbours is mutual, so the gradient is a sum of the same kind, and as quick."""

    @staticmethod
    def forward(context: Any, features: Tensor, near: _Near) -> Tensor:
        context.near = near
        return _sums(near.places, features, near.starts, near.weights).view(len(features), -1)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        (places, weights, starts), [gradient] = context.near, gradients
        by_ring, rings = gradient.reshape(len(starts), -1), places.new_tensor(_RINGS)
        return _sums(3 * places + rings, by_ring, starts[::3].contiguous(), weights), None


class LayoutNetwork(FlowNetwork):
    """A layer has one matrix for each ring, so it is the same under every turn and mirror image.

    It gets the hint of `Layout.aisles`, as planes and as a lower first logit.
    """

    task = "layout"
    _convolution = staticmethod(lambda channels, width: nn.Linear(3 * channels, width))
    _of_yards = FlowNetwork._of_yards | {"parked": (0, 0.02), "returning": (0, 1)}
    _more_of_cells, _more_of_actions, _on_aisle = CELL_FEATURES, ACTION_FEATURES, ON_AISLE

    def _describe(self, observations: Array) -> tuple[Array, Array, Array]:
        choices = observations[:, _MASK].reshape(len(observations), -1) > 0
        return *describe_routes(observations), choices

    def inputs(self, observations: Array) -> Named:
        """Add the flags of the cells that are listed."""
        io = observations[:, _IO] > 0
        storage = ~io & (observations[:, _WALL] == 0)
        idle = io & (_count_beside(storage) == 0)
        if idle.any():  # they count as walls, for their neighbours too
            observations = observations.copy()
            observations[:, _OPEN_SIDES] -= _count_beside(idle) / 4
        floor = torch.from_numpy((storage | io) & ~idle).to(self.stem.weight.device)
        return super().inputs(observations) | {"floor": floor}

    def _features(self, inputs: Named) -> Tensor:
        floor, cells = inputs["floor"].flatten(1), inputs["cells"].flatten(0, 2)
        at, facts = floor.flatten().nonzero()[:, 0], self.facts(inputs["yard"])
        # In bfloat16, torch compiles kernels for each length of the list, so there must be few.
        spare = -len(at) % _LENGTHS if facts.dtype == torch.bfloat16 else 0
        near, listed = _near_in(inputs["floor"], spare), nn.functional.pad(at, (0, spare))
        yard_of, real = listed // floor.shape[1], slice(len(at))

        def through(layer: nn.Module, features: Tensor) -> Tensor:
            return layer(_RingSums.apply(features, near))

        features = through(self.stem, cells.index_select(0, listed))
        features = features.add_(facts.index_select(0, yard_of)).relu_()
        for number, layer in enumerate(self.body):
            features = features + through(layer, features).relu_()
            if number == 0:
                sums = features.new_zeros(len(floor), self.width)
                sums.index_add_(0, yard_of[real], features[real])
                summary = self.whole_yard(sums / floor.sum(1, keepdim=True))
                features = features + summary.index_select(0, yard_of)
        whole = features.new_zeros(len(cells), self.width).index_copy_(0, at, features[real])
        return whole.view(*floor.shape, -1)

    def forward(self, inputs: Named) -> Named:
        """No request is ever for a wall."""
        outputs = super().forward(inputs)
        return outputs | {"values": outputs["values"] * inputs["floor"].flatten(1)}
