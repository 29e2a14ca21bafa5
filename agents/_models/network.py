"""The retrieval agent's network: one set of weights for every yard size."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from rstormr_env import FLOW_PLANES, LAYOUT_PLANES, PLANES, STORAGE_PLANES

Named = dict[str, Tensor]
ILLEGAL, MASK = -1e9, PLANES.index("mask")
MAX_WIDTH, MAX_DEPTH = 512, 32
# Each task's planes, and those of them that teach nothing which carries over to other sizes.
PLANES_OF = {
    "retrieval": (PLANES, ("label", "home", "k")),
    "storage": (STORAGE_PLANES, ("label", "k", "arriving", "queue", "loads")),
    "flow": (FLOW_PLANES, ("k",)),
    "layout": (LAYOUT_PLANES, ("k",)),
}


class Network(nn.Module):
    """3×3 convolutions that give each cell a logit and a share of the value."""

    lookahead = 0

    def __init__(self, width: int, depth: int, task: str = "retrieval") -> None:
        super().__init__()
        self.width, self.depth, self.task = width, depth, task
        planes, ignored = PLANES_OF[task]
        self.stem = nn.Conv2d(len(planes), width, 3, padding=1)
        self.body = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 1))
        self.head = nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias.zero_()
        used = torch.tensor([float(name not in ignored) for name in planes])[:, None, None]
        self.used: Tensor
        self.register_buffer("used", used, persistent=False)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The logits, with illegal actions masked out, and the values."""
        inputs = observations.contiguous(memory_format=torch.channels_last)
        weight = self.stem.weight * self.used
        features = nn.functional.conv2d(inputs, weight, self.stem.bias, padding=1).relu_()
        for layer in self.body:
            features = features + layer(features).relu_()
        logits, shares = self.head(features.permute(0, 2, 3, 1)).flatten(1, 2).float().unbind(-1)
        illegal = observations[:, MASK].flatten(1) == 0
        return logits.masked_fill(illegal, ILLEGAL), 0.1 * shares.sum(1, keepdim=True)

    def logits(self, observations: Tensor) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self(observations)[0]


def device_of(network: nn.Module) -> torch.device:
    """Say where its weights are."""
    return next(network.parameters()).device


def through_body(
    features: Tensor, body: nn.ModuleList, of_whole_yard: Callable[[Tensor], Tensor]
) -> Tensor:
    """Apply residual layers. After the first, every cell is given a summary of its whole yard."""
    for number, layer in enumerate(body):
        features = features + layer(features).relu_()
        if number == 0:
            features = features + of_whole_yard(features)[..., None, None]
    return features


def sample(probabilities: Tensor, generator: torch.Generator | None = None) -> Tensor:
    """An index for each row, never one of probability 0. It beats `multinomial` on long rows."""
    running = probabilities.cumsum(1)
    share = 1 - torch.rand(len(running), 1, generator=generator, dtype=torch.float32)
    return (running < share.to(running.device) * running[:, -1:]).sum(1)
