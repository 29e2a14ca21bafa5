"""The storage agent's network: one set of weights for every yard size."""

from typing import Any

import torch
from torch import Tensor, nn

from rstormr_env import STORAGE_PLANES
from rstormr_env._support import Array

from .network import ILLEGAL, Named, through_body

_AT = {name: index for index, name in enumerate(STORAGE_PLANES)}
_YARD = [_AT[name] for name in ("occupied", "mask", "loads")]
_YARD += range(_AT["to_come"], _AT["arriving_early"])
_ARRIVAL = [_AT["to_come"], *range(_AT["arriving_early"], len(_AT))]
_NEXT_FEW = 4  # arrivals that get inputs of their own
_QUEUE_INPUTS = 2 * _NEXT_FEW + 2


def _queue_inputs(observations: Tensor, lookahead: int | None) -> Tensor:
    """The next few arrivals beside each cell's due, and the first and last that is due sooner."""
    storage = observations[0, 0, 1:].numel()
    queue = observations[:, _AT["queue"]].flatten(1)[:, :lookahead] * storage
    queue = nn.functional.pad(queue, (0, _NEXT_FEW))
    span = observations[:, _AT["k"], 0, :1] * storage + 1
    due = 2 * span * (1 / observations[:, _AT["early"], 1:].flatten(1).clamp(min=1e-4) - 1)
    inputs = []
    for label in queue[:, :_NEXT_FEW].split(1, 1):
        seen, lateness = label > 0, label - due
        inputs += [
            seen * lateness / (lateness.abs() + span),
            (seen * 2 * span / (2 * span + label)).expand_as(due),
        ]
    unseen = (queue == 0).sum(1, keepdim=True)
    earliness = -queue.masked_fill(queue == 0, torch.inf)
    for order, hidden in ((earliness, 0), (earliness.flip(1), unseen)):
        wait = torch.searchsorted(order.cummax(1).values, -due)
        inputs.append((wait < queue.shape[1]) * span / (span + (wait - hidden).clamp(min=0)))
    return 2 * torch.stack(inputs, -1).unflatten(1, observations[0, 0, 1:].shape)


class StorageNetwork(nn.Module):
    """3×3 convolutions that predict each cell's cost, and a small head that chooses a cell.

    With no look-ahead the convolutions don't see the arriving load. Their values then change from
    one step to the next by what the action did, and not by which load arrives next.
    """

    task = "storage"

    def __init__(self, width: int, depth: int, lookahead: int | None) -> None:
        super().__init__()
        self.width, self.depth, self.lookahead = width, depth, lookahead
        channels = len(_YARD) + (lookahead != 0) * (len(_ARRIVAL) + _QUEUE_INPUTS)
        self.stem = nn.Conv2d(channels, width, 3, padding=1)
        self.body = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 1))
        self.whole_yard = nn.Linear(width, width)
        self.arrival = nn.Conv2d(len(_ARRIVAL), width, 3, padding=1)
        self.cell, self.choice = nn.Linear(width, width, bias=False), nn.Linear(width, width)
        # The critic's layer keeps the name `price`, since saved weights have it.
        self.price, self.head = nn.Linear(width, 1), nn.Linear(width, 2)
        with torch.no_grad():
            self.price.weight *= 0.1
            self.price.bias.fill_(2)  # about what a cell costs in random play
            self.head.weight *= 0.1

    def matrices(self) -> list[nn.Parameter]:
        """The weights of the hidden layers."""
        layers: list[Any] = [self.stem, *self.body, self.whole_yard, self.arrival]
        layers += [self.cell, self.choice]
        return [layer.weight for layer in layers]

    def inputs(self, planes: Array) -> Named:
        """Pick the storage cells' inputs, with the channels last, and centre them near 0."""
        observations = torch.from_numpy(planes).to(self.stem.weight.device)
        cells = observations[:, :, 1:].permute(0, 2, 3, 1)
        yard, arrival = 2 * cells[..., _YARD] - 0.5, 3 * cells[..., _ARRIVAL] - 1.5
        if self.lookahead != 0:
            yard = torch.cat([yard, arrival, _queue_inputs(observations, self.lookahead)], -1)
        legal = cells[..., _AT["mask"]].flatten(1) > 0
        return {"yard": yard.contiguous(), "arrival": arrival.contiguous(), "legal": legal}

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and what is yet to be charged to each cell.

        `arrival_effect` is what this arrival, rather than an average one, adds to the values' sum.
        """
        features = self.stem(inputs["yard"].permute(0, 3, 1, 2)).relu_()
        features = through_body(features, self.body, lambda one: self.whole_yard(one.mean((2, 3))))
        features = features.permute(0, 2, 3, 1)
        arrival = self.arrival(inputs["arrival"].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        hidden = self.choice((self.cell(features) + arrival).relu_()).relu_()
        logits, effects = self.head(hidden).flatten(1, 2).float().unbind(-1)
        values = nn.functional.softplus(self.price(features).flatten(1).float())
        log_probs = (4 * logits).masked_fill(~inputs["legal"], ILLEGAL).log_softmax(1)
        io_row = features.shape[2], 0
        return {
            "log_probs": nn.functional.pad(log_probs, io_row, value=ILLEGAL),
            "values": nn.functional.pad(values, io_row) + 1e-6,
            "arrival_effect": (log_probs.detach().exp() * effects).sum(1),
        }

    def logits(self, observations: Tensor) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self(self.inputs(observations.cpu().numpy()))["log_probs"]
