"""The network for free moves: one set of weights for every yard size."""

from typing import Any

import torch
from torch import Tensor, nn

from rstormr_env import PLANES
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import K, guided_masks

from .network import ILLEGAL, Named, through_body

_READ = [at for at, name in enumerate(PLANES) if name not in ("label", "home", "free_moves")]
_OCCUPIED, _MASK, _K = (_READ.index(PLANES.index(name)) for name in ("occupied", "mask", "k"))
_HEAD_START = 4.0  # in logits. Without one, early play never gets a buried load out


class AdvisedNetwork(nn.Module):
    """3×3 convolutions that give each cell a logit, and predict each load's cost.

    One input marks the actions that guided moves would allow, and those get a head start. It is
    only advice: every legal action keeps a logit, and training can raise it past theirs.
    """

    task, lookahead = "retrieval", 0

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        self.stem = nn.Conv2d(len(_READ) + 1, width, 3, padding=1)
        self.body = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 1))
        self.whole_yard, self.head = nn.Linear(width, width), nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias.zero_()

    def matrices(self) -> list[nn.Parameter]:
        """The weights of the hidden layers."""
        layers: list[Any] = [self.stem, *self.body, self.whole_yard]
        return [layer.weight for layer in layers]

    def inputs(self, observations: Array) -> Named:
        """What it reads, with the channels last, and the advice as the last of them."""
        planes, (size, _, height, cols) = torch.from_numpy(observations), observations.shape
        advice = torch.from_numpy(guided_masks(observations)).view(size, height, cols, 1)
        inputs = torch.cat([planes[:, _READ].permute(0, 2, 3, 1), advice], -1)
        inputs[..., _K] = 4 / (4 + planes[:, K] * (height - 1) * cols)  # the same at every size
        return {"cells": inputs.to(self.stem.weight.device)}

    def _of_whole_yard(self, features: Tensor) -> Tensor:
        return self.whole_yard(nn.functional.adaptive_max_pool2d(features, 1).flatten(1))

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and what the load on each cell is yet to cost."""
        features = self.stem((2 * inputs["cells"] - 0.5).permute(0, 3, 1, 2)).relu_()
        features = through_body(features, self.body, self._of_whole_yard)
        logits, values = self.head(features.permute(0, 2, 3, 1)).flatten(1, 2).float().unbind(-1)
        cells = inputs["cells"].flatten(1, 2)
        logits = 4 * logits + _HEAD_START * cells[..., -1]
        logits = logits.masked_fill(cells[..., _MASK] == 0, ILLEGAL)
        values = nn.functional.softplus(4 * values - 2) * cells[..., _OCCUPIED]
        return {"log_probs": logits.log_softmax(1), "values": values}

    def logits(self, observations: Tensor) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self(self.inputs(observations.cpu().numpy()))["log_probs"]
