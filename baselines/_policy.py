"""The base class of policies."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rstormr_env._envs import (
    TASKS,
    as_planes,
    check_observations,
    is_compact,
    refuse_stack,
    task_of,
    to_compact,
)
from rstormr_env._support import Array


class Policy(ABC):
    """Maps observations to actions, and sees nothing else. Implement `act`, and get `predict`."""

    tasks: tuple[str, ...] = tuple(TASKS)
    """What it can play. An observation of another task is refused."""

    _acts_when_finished = False

    @abstractmethod
    def act(self, observations: Array, deterministic: bool) -> ArrayLike:
        """Return a cell's number for each observation.

        Args:
            observations: A batch of planes, of shape (yards, planes, rows + 1, cols). None of them
                is of a finished episode. They are compact if the policy has an int16
                `observation_space`.
            deterministic: Whether a stochastic policy should take its likeliest action.
        """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """Return an action for one observation, or for each of a batch, and `state` unchanged.

        Args:
            observation: Planes or the compact form. An array that is not a yard's observation, such
                as a normalised one, raises `ValueError`.
            state: A recurrent policy's memory, as in Stable-Baselines3. Pass back what you got.
            episode_start: For each yard, whether its episode has just begun.
            deterministic: Whether a stochastic policy should take its likeliest action.
            action_masks: It is accepted for sb3-contrib's sake, since the observation holds the
                mask. A stack of frames looks just like a batch, and is refused only if one yard's
                mask comes with it.
        """
        planes, batch, asked = self._checked(observation, action_masks)
        if self._acts_when_finished or np.count_nonzero(asked) == len(asked):
            actions = self._checked_actions(batch, deterministic)
        else:
            actions = np.zeros(len(batch), np.int64)
            if asked.any():
                actions[asked] = self._checked_actions(batch[asked], deterministic)
        return actions.reshape(planes.shape[:-3]), state

    vars(predict)["forgets"] = True  # `act` is told nothing of where an episode starts

    def __repr__(self) -> str:
        return type(self).__name__

    def _checked(self, observation: Any, masks: Any = None) -> tuple[Array, Array, Array]:
        """Give the planes, the same as a batch, and a flag for each yard that is still in play."""
        planes = as_planes(observation)
        if (task := task_of(planes)) not in self.tasks:
            raise ValueError(
                f"{self!r} is a {self.tasks[0]} policy, and this is a {task} observation"
            )
        refuse_stack(planes, masks)
        batch = planes.reshape(-1, *planes.shape[-3:])
        check_observations(batch, in_play := np.empty(len(batch), np.bool_))
        return planes, batch, in_play

    def _checked_actions(self, batch: Array, deterministic: bool) -> Array:
        shown = to_compact(batch) if is_compact(self) else batch
        actions = np.asarray(self.act(shown, deterministic))
        if actions.shape != (len(batch),) or actions.dtype.kind not in "iu":
            raise ValueError(
                f"{type(self).__name__}.act must return a whole number for each of its "
                f"{len(batch)} observations; got {actions.dtype}, shape {actions.shape}"
            )
        return actions
