"""What our networks share, and those for retrieval and storage. Each plays every yard size."""

import contextlib
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from rstormr_env import FLOW_PLANES, LAYOUT_PLANES, PLANES, STORAGE_PLANES
from rstormr_env._retrieval import guided_masks
from rstormr_env._support import Array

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


class CellNetwork(nn.Module):
    """A network that gives each cell a logit.

    For our own PPO, `forward` turns what `inputs` picks into at least `log_probs` and `values`,
    each by yard and cell. A value is a cost that is yet to come.
    """

    task: str
    lookahead: int | None = 0
    _heads: tuple[str, ...] = ("head",)  # the layers that give outputs

    @property
    def device(self) -> torch.device:
        """Where its weights are."""
        return next(self.parameters()).device

    def matrices(self) -> list[nn.Parameter]:
        """List the weights of the hidden layers."""
        named = self.named_parameters()
        return [each for name, each in named if each.ndim > 1 and not name.startswith(self._heads)]

    def inputs(self, observations: Array) -> Named:
        """Pick what `forward` reads from a batch of planes."""
        raise NotImplementedError

    def logits(self, observations: Array) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self(self.inputs(observations))["log_probs"]

    def values(self, observations: Array) -> Tensor:
        """Compute each yard's cost to come."""
        return self(self.inputs(observations))["values"].sum(1)


class Network(CellNetwork):
    """3×3 convolutions that give each cell a logit and a share of the value."""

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

    def logits(self, observations: Array) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self(torch.from_numpy(observations).to(self.device))[0]

    def values(self, observations: Array) -> Tensor:
        """Compute each yard's cost to come. Stable-Baselines3's critics predict rewards."""
        return -self(torch.from_numpy(observations).to(self.device))[1][:, 0]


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


_READ = [at for at, name in enumerate(PLANES) if name not in ("label", "home", "free_moves")]
_OCCUPIED, _MASK, _K = (_READ.index(PLANES.index(name)) for name in ("occupied", "mask", "k"))
_HEAD_START = 4.0  # in logits. Without one, early play never gets a buried load out


class AdvisedNetwork(CellNetwork):
    """3×3 convolutions that give each cell a logit, and predict each load's cost.

    One input marks the actions that guided moves would allow, and those get a head start. It is
    only advice: every legal action keeps a logit, and training can raise it past theirs.
    """

    task = "retrieval"

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        self.stem = nn.Conv2d(len(_READ) + 1, width, 3, padding=1)
        self.body = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 1))
        self.whole_yard, self.head = nn.Linear(width, width), nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias.zero_()

    def inputs(self, observations: Array) -> Named:
        """What it reads, with the channels last, and the advice as the last of them."""
        planes, (size, _, height, cols) = torch.from_numpy(observations), observations.shape
        advice = torch.from_numpy(guided_masks(observations)).view(size, height, cols, 1)
        inputs = torch.cat([planes[:, _READ].permute(0, 2, 3, 1), advice], -1)
        inputs[..., _K] = 4 / (
            4 + planes[:, PLANES.index("k")] * (height - 1) * cols
        )  # the same at every size
        return {"cells": inputs.to(self.device)}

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


class StorageNetwork(CellNetwork):
    """3×3 convolutions that predict each cell's cost, and a small head that chooses a cell.

    With no look-ahead the convolutions don't see the arriving load. Their values then change from
    one step to the next by what the action did, and not by which load arrives next.
    """

    task, _heads = "storage", ("price", "head")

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

    def inputs(self, batch: Array) -> Named:
        """Pick the storage cells' inputs, with the channels last, and centre them near 0."""
        observations = torch.from_numpy(batch).to(self.device)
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
        features = through_body(
            features, self.body, lambda cells: self.whole_yard(cells.mean((2, 3)))
        )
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


Made = TypeVar("Made")
_DRAWING = {torch.rand, torch.randn, torch.randint, torch.randperm, torch.normal}
_DRAWING |= {torch.bernoulli, torch.multinomial, torch.Tensor.normal_, torch.Tensor.uniform_}
_DRAWING |= {torch.Tensor.bernoulli_}
_OFF = {"training": False, "dropout_p": 0.0}
_LIKE = {torch.rand_like: torch.Tensor.uniform_, torch.randn_like: torch.Tensor.normal_}


class _OwnDefaults(TorchFunctionMode):
    """A mode holds for the calling thread alone, and torch's default generator for all."""

    def __init__(self, **defaults: object) -> None:
        self._defaults = defaults

    def __torch_function__(
        self, func: Callable, types: object, args: Sequence = (), kwargs: dict | None = None
    ) -> object:
        named = dict(kwargs or {})
        named |= {
            name: value for name, value in self._defaults.items() if named.get(name, 0) is None
        }
        if func in _LIKE:  # these take no generator
            func, args, named = _LIKE[func], [torch.empty_like(*args, **kwargs or {})], {}
        if func in _DRAWING:  # a user's network may call these itself
            named.setdefault("generator", self._defaults["generator"])
        return func(*args, **named)


class DrawError(Exception):
    """A module was about to draw random numbers."""


class NoDropout(TorchFunctionMode):
    """It turns dropout off however it is called, and stops any other draw before it is made."""

    def __torch_function__(
        self, func: Callable, types: object, args: Sequence = (), kwargs: dict | None = None
    ) -> object:
        if func in _DRAWING or func in _LIKE:
            raise DrawError
        named = dict(kwargs or {})
        if func is not torch.nn.functional.batch_norm:
            named |= {name: off for name, off in _OFF.items() if name in named}
        return func(*args, **named)


def seeded(make: Callable[[], Made], seed: int) -> Made:
    """Make something in float32 on the CPU, whose random numbers depend on the seed alone."""
    generator = torch.Generator().manual_seed(seed)
    with _OwnDefaults(generator=generator, dtype=torch.float32, device="cpu"):
        return make()


def precision(device: torch.device, bfloat16: bool = False) -> contextlib.AbstractContextManager:
    """Compute in float32 or in bfloat16, whatever `torch.autocast` the caller is under."""
    if not bfloat16 and device.type not in ("cpu", "cuda"):
        return contextlib.nullcontext()  # before torch 2.5, even a disabled autocast raises on MPS
    # Under an outer autocast, its cache would go on giving the weights of before an update.
    return torch.autocast(device.type, torch.bfloat16, enabled=bfloat16, cache_enabled=False)
