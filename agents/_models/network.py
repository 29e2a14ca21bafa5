"""The retrieval agent's network: one set of weights for every yard size."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from rstormr_env import PLANES
from rstormr_env._rules import HOME, LABEL, MASK, K

# These planes' scale depends on the yard's size, so what is learnt from them would not carry over.
_IGNORED = [LABEL, HOME, K]
ILLEGAL = -1e9
MAX_WIDTH, MAX_DEPTH = 512, 32


class Network(nn.Module):
    """3×3 convolutions that give each cell a logit and a share of the value."""

    task, lookahead = "retrieval", 0

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        self.stem = nn.Conv2d(len(PLANES), width, 3, padding=1)
        self.body = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 1))
        self.head = nn.Linear(width, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias.zero_()
        used = torch.ones(len(PLANES), 1, 1)
        used[_IGNORED] = 0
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
        """For every action, with the illegal ones masked out."""
        return self(observations)[0]


class CellPolicy(MaskableActorCriticPolicy):
    """A network and its optimiser as MaskablePPO wants them. Learners of many sizes share both."""

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Any,
        network: Network,
        optimizer: torch.optim.Optimizer,
        bfloat16: bool,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule)
        self.network, self.optimizer, self._bfloat16 = network, optimizer, bfloat16

    def _build(self, lr_schedule: Any) -> None:
        """The network comes ready-made."""

    def judge(self, observations: Any) -> tuple[Tensor, Tensor]:
        """Every action's log-probability, and the values."""
        with torch.autocast(observations.device.type, torch.bfloat16, enabled=self._bfloat16):
            logits, values = self.network(observations)
        return logits.log_softmax(1), values

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Sampled actions, values and the actions' log-probabilities."""
        log_probs, values = self.judge(obs)
        actions = sample(log_probs.exp())
        return actions, values, log_probs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Values, the actions' log-probabilities, and the entropies."""
        log_probs, values = self.judge(obs)
        entropy = -(log_probs.exp() * log_probs).sum(1)
        return values, log_probs.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> Tensor:
        """The values alone."""
        return self.judge(obs)[1]


def sample(probabilities: Tensor, generator: torch.Generator | None = None) -> Tensor:
    """An index for each row, never one of probability 0. It beats `multinomial` on long rows."""
    running = probabilities.cumsum(1)
    share = 1 - torch.rand(len(running), 1, generator=generator, device=running.device)
    return (running < share * running[:, -1:]).sum(1)
