"""A trained network as a policy."""

import warnings
from collections.abc import Sequence
from typing import Any

import torch
from numpy.typing import ArrayLike

from rstormr_baselines import Policy
from rstormr_env import decode
from rstormr_env._envs import as_choices
from rstormr_env._rules import MASK
from rstormr_env._support import Array, on_torch_threads
from rstormr_env._tasks.retrieval import FREE_MOVES, check_moves

from .network import device_of, sample
from .own_network import OwnNetwork
from .tensor_file import checksum
from .torch_state import precision

_CLOSE = 2e-4  # in logits: some tens of times what rounding moves them
_CELLS = 2**14  # in one pass. More would take more memory, and no less time


def first_of_best(logits: torch.Tensor) -> torch.Tensor:
    """Choose each row's action. Processors round differently, so the lowest wins a near tie."""
    best = logits.amax(1, keepdim=True)
    return logits.clamp(max=best - _CLOSE / 2 * (1 + best.abs())).argmax(1)


class Agent(Policy):
    """A learned policy from `load` or `train`. With our networks, it plays any yard size.

    Args:
        network: The torch module that gives each cell a logit.
        name: What tables and messages call it.
        moves: The kind of moves that it was trained for, if that is known.
    """

    choices_only = False
    """Whether it learnt under `choices_only`, and so is played that way, as `ppo-layout` is."""

    _plays_together = True
    _learnt_from: Sequence[Any] = ()  # spans of users' logs, on which it must not be scored

    def __init__(self, network: Any, name: str = "this agent", moves: str | None = None) -> None:
        self._network, self.tasks = network, (network.task,)
        self.name = name
        """What `load` was given."""
        self.lookahead = network.lookahead
        """For a storage agent: how many later arrivals it was trained to see, or None for all."""
        self.trained_moves = moves
        """For a retrieval agent: "guided" or "free", if known. Only the latter plays both."""
        self._generator = torch.Generator()
        self._plays_any_size = not isinstance(network, OwnNetwork)

    def __repr__(self) -> str:
        return self.name

    @property
    def checksum(self) -> str:
        """The SHA-256 of the weights, which names the agent in a benchmark's journal."""
        return checksum(dict(self._network.state_dict()))

    def set_random_seed(self, seed: int | None = None) -> None:
        """Fix by `seed` the choices that `predict` makes with `deterministic=False`."""
        self._generator.manual_seed(self._generator.seed() if seed is None else seed)

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The likeliest legal action for each observation, or a sampled one."""
        observations = self._as_trained(observations)
        masks = observations[:, MASK].reshape(len(observations), -1)
        actions, open_choice = masks.argmax(1), masks.sum(1) > 1
        if open_choice.any():
            choose = self._likeliest if deterministic else self._sampled
            with on_torch_threads():
                actions[open_choice] = choose(observations[open_choice]).numpy()
        return actions

    def probabilities(self, observations: ArrayLike) -> Array:
        """Return the chance that it samples each cell, which is 0 where the action is illegal.

        Args:
            observations: One observation or a batch, as planes or compact. A batch gets a row for
                each.
        """
        planes, batch, in_play = self._checked(observations)
        chances = batch[:, MASK].reshape(len(batch), -1).copy()
        if in_play.any():
            with on_torch_threads():
                logits = self._batch_logits(self._as_trained(batch[in_play]))
                chances[in_play] = logits.softmax(1).numpy()
        return chances.reshape(*planes.shape[:-3], -1)

    def _as_trained(self, observations: Array) -> Array:
        self._check_fit(observations)
        return as_choices(observations)[0] if self.choices_only else observations

    def _sampled(self, observations: Array) -> torch.Tensor:
        return sample(self._logits(observations).softmax(1), self._generator)

    def _likeliest(self, observations: Array) -> torch.Tensor:
        """Rounding depends on the batch, and actions must not. So a close call is made alone."""
        if len(observations) == 1:
            return first_of_best(self._logits(observations))
        best, actions = self._batch_logits(observations).topk(2)
        close = best[:, 0] - best[:, 1] < _CLOSE * (1 + best[:, 0].abs())
        for index in close.nonzero()[:, 0].tolist():
            actions[index, 0] = first_of_best(self._logits(observations[index : index + 1]))[0]
        return actions[:, 0]

    def _batch_logits(self, observations: Array) -> torch.Tensor:
        most = max(1, _CELLS // observations[0, 0].size)
        parts = (observations[first : first + most] for first in range(0, len(observations), most))
        return torch.cat(list(map(self._logits, parts)))

    def _logits(self, observations: Array) -> torch.Tensor:
        inputs = torch.from_numpy(observations).to(device_of(self._network))
        # A user's network may keep a table that it makes here, and training must be able to use it.
        is_own = isinstance(self._network, OwnNetwork)
        with torch.no_grad() if is_own else torch.inference_mode(), precision(inputs.device):
            return self._network.logits(inputs).cpu()

    def _check_fit(self, observations: Array) -> None:
        if self.trained_moves is not None:
            check_moves(self, "free" if observations[0, FREE_MOVES, 0, 0] else "guided")
        if self.lookahead != 0:
            position = decode(observations[0])
            later = (position.loads or 0) - int((position.grid > 0).sum()) - 1
            if len(position.queue) < min(later, self.lookahead or later):
                wanted = f"lookahead={self.lookahead}"
                warnings.warn(f"{self!r} was trained with {wanted}, and sees less", stacklevel=1)
