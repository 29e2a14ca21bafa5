"""The network as a policy class of MaskablePPO."""

from collections.abc import Callable
from typing import Any

import torch
from gymnasium import spaces
from numpy.typing import ArrayLike
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor

from rstormr_env._envs import Arguments, as_planes, task_of
from rstormr_env._support import whole_number

from .network import ILLEGAL, MAX_DEPTH, MAX_WIDTH, PLANES_OF, Network, precision, sample


class CellPolicy(MaskableActorCriticPolicy):
    """A policy class for stock `MaskablePPO`: convolutions that give each cell a logit.

    It learns any task, and its model then plays yards of every size. `MaskablePPO` passes the
    first three arguments, and takes the others in `policy_kwargs`.

    Args:
        observation_space: A yard's planes, which must not be flattened.
        action_space: Its cells.
        lr_schedule: The learning rate, by the share of training that remains.
        width: The number of channels in each convolution.
        depth: The number of 3×3 convolutions.
        optimizer_class: The optimiser.
        optimizer_kwargs: The optimiser's arguments.
    """

    lookahead = 0
    """In storage, its network ignores the later arrivals."""
    _plays_any_size = True
    _generator: torch.Generator | None = None  # a stock model is seeded through torch's own

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Callable[[float], float],
        width: int = 24,
        depth: int = 3,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: Arguments | None = None,
    ) -> None:
        shape = observation_space.shape or ()
        tasks = {len(planes): task for task, (planes, _) in PLANES_OF.items()}
        if len(shape) != 3 or shape[0] not in tasks:
            raise ValueError(f"CellPolicy needs a yard's planes, unflattened; got shape {shape}")
        self._size = {
            "width": whole_number("width", width, 1, MAX_WIDTH),
            "depth": whole_number("depth", depth, 1, MAX_DEPTH),
        }
        self._task = tasks[shape[0]]
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        self.network = Network(**self._size, task=self._task).float()
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> Arguments:
        names = "observation_space", "action_space", "optimizer_class", "optimizer_kwargs"
        named = {name: getattr(self, name) for name in names}
        return named | self._size | {"lr_schedule": self._dummy_schedule}

    def _evaluate(
        self, observations: Tensor, masks: ArrayLike | None = None
    ) -> tuple[Tensor, Tensor]:
        """Every action's log-probability, and the values. `masks` may allow less than the yard."""
        logits, values = self.network(observations)
        if masks is not None:
            allowed = torch.as_tensor(masks, device=logits.device).reshape(logits.shape)
            logits = logits.masked_fill(allowed == 0, ILLEGAL)
        return logits.log_softmax(1), values

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: ArrayLike | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and the actions' log-probabilities."""
        log_probs, values = self._evaluate(obs, action_masks)
        actions = log_probs.argmax(1) if deterministic else sample(log_probs.exp(), self._generator)
        return actions, values, log_probs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: ArrayLike | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Values, the actions' log-probabilities, and the entropies."""
        log_probs, values = self._evaluate(obs, action_masks)
        entropy = -(log_probs.exp() * log_probs).sum(1)
        return values, log_probs.gather(1, actions[:, None])[:, 0], entropy

    def obs_to_tensor(self, observation: Any) -> tuple[Tensor, bool]:
        """Give a batch of its task's planes, of any size, and whether they came as a batch."""
        planes = as_planes(observation)
        if (task := task_of(planes)) != self._task:
            raise ValueError(f"this model learnt {self._task}, and this is a {task} observation")
        batch = torch.as_tensor(planes.reshape(-1, *planes.shape[-3:]), device=self.device)
        return batch, planes.ndim == 4

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: ArrayLike | None = None
    ) -> Tensor:
        return self(observation, deterministic, action_masks)[0]

    def get_distribution(self, obs: Any, action_masks: ArrayLike | None = None) -> Any:
        """Return the distribution over the legal actions."""
        return self.action_dist.proba_distribution(self._evaluate(obs, action_masks)[0])

    def predict_values(self, obs: Any) -> Tensor:
        """Return the values alone."""
        return self._evaluate(obs)[1]


class SharedCellPolicy(CellPolicy):
    """It takes a ready-made network and optimiser, which the learners of many sizes share."""

    def __init__(
        self,
        *usual: Any,
        network: Network,
        optimizer: torch.optim.Optimizer,
        generator: torch.Generator,
        bfloat16: bool,
    ) -> None:
        super().__init__(*usual)
        self._generator = generator
        self.network, self.optimizer, self._bfloat16 = network, optimizer, bfloat16

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        pass

    def _evaluate(
        self, observations: Tensor, masks: ArrayLike | None = None
    ) -> tuple[Tensor, Tensor]:
        with precision(observations.device, self._bfloat16):
            logits, values = self.network(observations)
        return logits.log_softmax(1), values
