"""The flow agent's network: one set of weights for every size, fill and kind of traffic."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env import FLOW_PLANES, LAYOUT_PLANES
from rstormr_env._support import Array

from .network import ILLEGAL, Named, through_body
from .stacks import ACTION_FEATURES, CELL_FEATURES, ON_AISLE, describe_stacks
from .torch_state import precision

_AT = {name: at for planes in (FLOW_PLANES, LAYOUT_PLANES) for at, name in enumerate(planes)}
_OF_CELLS = ["occupied", "target", "lifted", "mask", "io_row", "due", "after_neighbours"]
_OF_CELLS += ["open_sides", "blockers"]
_OF_ACTIONS = ["covers", "covers_earlier", "held_after_neighbours", "open_sides", "depth"]
# The planes that have one value, with a usual value and a usual distance from it.
_OF_YARDS = dict.fromkeys(("storing", "placing", "wave_left", "held_due"), (0.5, 0.5))
_OF_YARDS |= {"fill": (0.8, 0.17), "loads": (0.8, 0.17), "wave": (0.2, 0.17)}
FUTURE_FEATURES = 4  # of the coming traffic, which only the critic reads
_CHOOSING, _GATING, _PARTS = 64, 16, 6  # the widths of the two heads, and a value's gated parts
_AISLE_HANDICAP = 8.0  # on the logit of filling an aisle. Training can outweigh it


def _by_cell(features: Tensor) -> Tensor:
    return features.permute(0, 2, 3, 1).flatten(1, 2)


class _Symmetric(nn.Conv2d):
    """A 3×3 convolution that treats left and right alike, so each yard also teaches its mirror."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__(channels, width, 3, padding=1)

    def forward(self, input: Tensor) -> Tensor:
        return self._conv_forward(input, 0.7 * (self.weight + self.weight.flip(-1)), self.bias)


class FlowNetwork(nn.Module):
    """Convolutions that predict each cell's cost, and a head that scores the legal cells alone.

    It parks a load only when no storage cell is legal.
    """

    task, lookahead = "flow", 0
    _convolution: Any = _Symmetric
    _of_yards = _OF_YARDS
    _more_of_cells, _more_of_actions, _on_aisle = CELL_FEATURES, ACTION_FEATURES, ON_AISLE

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth, facts = width, depth, len(self._of_yards)
        self.stem = self._convolution(len(_OF_CELLS) + self._more_of_cells, width)
        self.body = nn.ModuleList(self._convolution(width, width) for _ in range(depth - 1))
        self.facts, self.whole_yard = nn.Linear(facts, width), nn.Linear(width, width)
        read = width + len(_OF_ACTIONS) + self._more_of_actions + self._more_of_cells + facts
        self.choosing = nn.ModuleList(nn.Linear(one, _CHOOSING) for one in (read, _CHOOSING))
        self.logit, self.value = nn.Linear(_CHOOSING, 1), nn.Linear(width, 1 + _PARTS)
        self.future = nn.Linear(facts + FUTURE_FEATURES, _GATING)
        self.gates = nn.Linear(_GATING, 2 * _PARTS)
        with torch.no_grad():
            for layer in (self.logit, self.value, self.gates):
                layer.weight *= 0.1
                layer.bias.zero_()

    def matrices(self) -> list[nn.Parameter]:
        """The weights of the hidden layers."""
        layers: list[Any] = [self.stem, *self.body, self.whole_yard, *self.choosing]
        return [layer.weight for layer in layers]

    def _describe(self, observations: Array) -> tuple[Array, Array, Array]:
        """Give more features of each cell and of each action, and the actions to choose from."""
        size, _, _, cols = observations.shape
        choices = observations[:, _AT["mask"]].reshape(size, -1) > 0
        must_park = ~choices[:, cols:].any(1, keepdims=True)
        choices[:, :cols] &= must_park | (observations[:, _AT["placing"], :1, 0] == 0)
        return *describe_stacks(observations), choices

    def inputs(self, observations: Array) -> Named:
        """Pick the inputs, with the channels last, and centre them near 0."""
        size, count, height, cols = observations.shape
        planes = observations.reshape(size, count, -1).transpose(0, 2, 1)
        of_cells, of_actions, of_yard = (
            planes[:, :cells, [_AT[name] for name in names]]
            for names, cells in ((_OF_CELLS, None), (_OF_ACTIONS, None), (self._of_yards, 1))
        )
        stacks, changes, choices = self._describe(observations)
        np.minimum(stacks, 2, out=stacks)
        cells = 2 * np.concatenate([of_cells, stacks], 2).reshape(size, height, cols, -1) - 0.5
        usual, spread = np.array([*self._of_yards.values()], np.float32).T
        actions = np.concatenate([2 * of_actions, changes, 2 * stacks], 2)
        fills_aisle = stacks[..., self._on_aisle] > planes[..., _AT["occupied"]]
        parts = {"cells": cells, "yard": (of_yard[:, 0] - usual) / spread, "actions": actions}
        parts |= {"choices": choices, "fills_aisle": fills_aisle}
        device = self.stem.weight.device
        return {name: torch.from_numpy(one).to(device) for name, one in parts.items()}

    def _features(self, inputs: Named) -> Tensor:
        features = self.stem(inputs["cells"].permute(0, 3, 1, 2))
        features = features.add_(self.facts(inputs["yard"])[..., None, None]).relu_()
        return _by_cell(through_body(features, self.body, self._summary))

    def _summary(self, features: Tensor) -> Tensor:
        # The gradient of `mean` would have its channels first, and be slow to add to the others.
        cells = _by_cell(features)
        return self.whole_yard(cells.sum(1) / cells.shape[1])

    def _logits(self, inputs: Named, features: Tensor) -> Tensor:
        at = inputs["choices"].flatten().nonzero()[:, 0]
        read = [one.flatten(0, 1).index_select(0, at) for one in (features, inputs["actions"])]
        hidden = torch.cat([*read, inputs["yard"][at // features.shape[1]]], 1)
        # In bfloat16, torch would compile new kernels for each number of choices.
        with precision(hidden.device):
            for layer in self.choosing:
                # Without the normalisation, most of these units die in a long run.
                hidden = nn.functional.layer_norm(layer(hidden), (_CHOOSING,)).relu()
            scores = 4 * self.logit(hidden)
        logits = torch.full_like(inputs["choices"], ILLEGAL, dtype=torch.float32)
        handicaps = _AISLE_HANDICAP * inputs["fills_aisle"].float()
        return logits.masked_scatter(inputs["choices"], scores.float()) - handicaps

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and what each cell's requests are yet to cost.

        The input `future` says how full the yard is about to be. It reaches the values alone.
        """
        features = self._features(inputs)
        gates = self.gates(self.future(torch.cat([inputs["yard"], inputs["future"]], 1)).relu_())
        weights, shifts = gates[:, None].chunk(2, 2)
        parts = self.value(features)
        values = parts[..., 0] + 3 * (weights * (parts[..., 1:] + shifts).relu_()).sum(2)
        # The target's blockers are a cost that is already known.
        cells = inputs["cells"].flatten(1, 2)
        target, blockers = (cells[..., _OF_CELLS.index(n)] + 0.5 for n in ("target", "blockers"))
        log_probs = self._logits(inputs, features).log_softmax(1)
        return {"log_probs": log_probs, "values": values.float() + target * blockers}

    def logits(self, observations: Tensor) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        inputs = self.inputs(observations.cpu().numpy())
        return self._logits(inputs, self._features(inputs))
