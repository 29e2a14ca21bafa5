"""A trained network as a policy."""

import hashlib
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike

from rstormr_env import PLANES, afterstates, decode
from rstormr_env._envs import Policy, as_choices
from rstormr_env._retrieval import check_moves, guided_masks
from rstormr_env._support import Array, on_torch_threads

from .network import ILLEGAL, MASK, CellNetwork, precision, sample
from .own_network import Facts, OwnNetwork

_CLOSE = 2e-4  # in logits: some tens of times what rounding moves them
_CELLS = 2**14  # in one pass. More would take more memory, and no less time


def checksum(tensors: dict[str, torch.Tensor]) -> str:
    """Compute the SHA-256 of the tensors' bytes, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].cpu().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def _first_of_best(logits: torch.Tensor) -> torch.Tensor:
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

    _is_pure = True
    _learnt_from: Sequence[Facts] = ()  # spans of users' logs, on which it must not be scored

    def __init__(
        self, network: CellNetwork, name: str = "this agent", moves: str | None = None
    ) -> None:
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
                logits = self._in_parts("logits", self._as_trained(batch[in_play]))
                chances[in_play] = logits.softmax(1).numpy()
        return chances.reshape(*planes.shape[:-3], -1)

    def values(self, observations: ArrayLike) -> Array:
        """Return the critic's cost to come, which is 0 once an episode has finished.

        It is discounted by the recipe's `gamma`: for each step, or in flow and on layouts for every
        `loads` departures. There it is measured from the cost of a usual yard under the same
        settings, so it may be negative, and only differences mean anything. The critic is told
        nothing of `upcoming`. None of ours trained on afterstates, so those are refused.

        Args:
            observations: One observation or a batch, as planes or compact.
        """
        planes, batch, in_play = self._checked(observations)
        values = np.zeros(len(batch))
        if in_play.any():
            with on_torch_threads():
                values[in_play] = self._in_parts("values", self._as_trained(batch[in_play])).numpy()
        return values.reshape(planes.shape[:-3])

    def _as_trained(self, observations: Array) -> Array:
        self._check_fit(observations)
        return as_choices(observations)[0] if self.choices_only else observations

    def _sampled(self, observations: Array) -> torch.Tensor:
        return sample(self._logits(observations).softmax(1), self._generator)

    def _likeliest(self, observations: Array) -> torch.Tensor:
        """Rounding depends on the batch, and actions must not. So a close call is made alone."""
        if len(observations) == 1:
            return _first_of_best(self._logits(observations))
        best, actions = self._in_parts("logits", observations).topk(2)
        close = best[:, 0] - best[:, 1] < _CLOSE * (1 + best[:, 0].abs())
        for index in close.nonzero()[:, 0].tolist():
            actions[index, 0] = _first_of_best(self._logits(observations[index : index + 1]))[0]
        return actions[:, 0]

    def _in_parts(self, output: str, observations: Array) -> torch.Tensor:
        most = max(1, _CELLS // observations[0, 0].size)
        parts = (observations[first : first + most] for first in range(0, len(observations), most))
        return torch.cat([self._output(output, part) for part in parts])

    def _logits(self, observations: Array) -> torch.Tensor:
        return self._output("logits", observations)

    def _output(self, name: str, observations: Array) -> torch.Tensor:
        # A user's network may keep a table that it makes here, and training must be able to use it.
        is_own = isinstance(self._network, OwnNetwork)
        with torch.no_grad() if is_own else torch.inference_mode(), precision(self._network.device):
            return getattr(self._network, name)(observations).cpu()

    def _check_fit(self, observations: Array) -> None:
        if self.trained_moves is not None:
            check_moves(
                self, "free" if observations[0, PLANES.index("free_moves"), 0, 0] else "guided"
            )
        if self.lookahead != 0:
            position = decode(observations[0])
            later = (position.loads or 0) - int((position.grid > 0).sum()) - 1
            if len(position.queue) < min(later, self.lookahead or later):
                wanted = f"lookahead={self.lookahead}"
                warnings.warn(f"{self!r} was trained with {wanted}, and sees less", stacklevel=1)


class FreeAgent(Agent):
    """It leaves guided play only on a way that it has seen to serve the request.

    Such a way is its own choices, played ahead. They are the same when their turn comes, so it
    needs no memory. Guided play and such a way each take at most half of a request's steps.
    """

    _is_pure = True

    def _likeliest(self, observations: Array) -> torch.Tensor:
        actions, advice = super()._likeliest(observations), guided_masks(observations) > 0
        strays = advice.any(1) & ~advice[range(len(advice)), actions.numpy()]
        for index in np.flatnonzero(strays):
            if not self._serves_the_request(planes := observations[index : index + 1]):
                unadvised = torch.from_numpy(~advice[index])
                actions[index] = _first_of_best(
                    self._logits(planes).masked_fill(unadvised, ILLEGAL)
                )[0]
        return actions

    def _serves_the_request(self, planes: Array) -> bool:
        for _ in range(4 * planes.shape[-2]):
            _, actions, after, _ = afterstates(planes)
            planes = after[actions == _first_of_best(self._logits(planes)).item()]
            if not planes[:, MASK].any():  # weights that have diverged may choose no legal action
                return True
        return False
