"""Letting a policy play: one adapter for every `predict`, and one loop for every use."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .._rules import MASK, flat_planes
from .._support import Array
from .batch import Batch, Row
from .loops import Views
from .observations import as_choices, as_planes, expand, to_compact
from .policy import (
    Policy,
    Predictor,
    is_compact,
    is_pure,
    is_seeded,
    is_stock_model,
    normaliser_of,
    reads_yards,
    takes_choices_only,
)


def _stacked(items: Sequence) -> Any:
    """Stack a wrapper's observations. Its space is not consulted, since it is often stale."""
    if isinstance(items[0], Mapping):
        return {key: _stacked([item[key] for item in items]) for key in items[0]}
    if isinstance(items[0], tuple):
        return tuple(map(_stacked, zip(*items, strict=True)))
    return np.stack(items)


class Player:
    """Any policy, through one episode of each yard of a batch.

    Its `predict` gets whichever of Stable-Baselines3's arguments it takes, and the form of
    observation that its `observation_space` has.

    Args:
        policy: An object with `predict`.
        seed: For its `set_random_seed`.
        alone: The batch has one yard, and `predict` gets that without the batch's axis.
        wrapped: A user's wrapper makes the observations and takes the actions, which may be
            anything. Observations and masks then come as arrays of objects.
        as_trained: The yards have `choices_only` if the policy needs that. Otherwise such a policy
            is spared the forced actions here.
    """

    def __init__(
        self,
        policy: Predictor,
        seed: int = 0,
        *,
        alone: bool = False,
        wrapped: bool = False,
        as_trained: bool = False,
    ) -> None:
        self._policy, self._alone, self._wrapped = policy, alone, wrapped
        parameters = inspect.signature(policy.predict).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        offered = "state", "episode_start", "deterministic", "action_masks"
        self._takes = [name for name in offered if takes_any or name in parameters]
        # These two take `episode_start` whether or not they have a memory.
        is_ours = getattr(policy.predict, "__func__", None) is Policy.predict
        self._follows_episodes = "episode_start" in self._takes and not (
            is_ours or is_stock_model(policy)
        )
        self._narrows = takes_choices_only(policy) and not as_trained
        self._compact, self._normaliser = is_compact(policy), normaliser_of(policy, wrapped)
        self._shape = getattr(getattr(policy, "observation_space", None), "shape", None)
        self._shown: tuple[Array, Array] | None = None
        self.state, self._is_first = None, True
        if is_seeded(policy):
            policy.set_random_seed(seed)

    def act(self, observations: Array, masks: Array, playing: Array) -> Array:
        """Give an action for each yard that is flagged, and any for the others.

        A policy that may have a memory for each row gets them all, and a finished yard as it last
        stood, since no trainer asks about a finished one. Others get only those still playing.
        """
        remembers = self._follows_episodes or self.state is not None
        if self._shown is None:
            self._shown = observations.copy(), masks.copy()
        elif remembers:
            self._shown[0][playing], self._shown[1][playing] = observations[playing], masks[playing]
            observations, masks = self._shown
        if self._narrows:
            observations, forced = as_choices(as_planes(observations))
            masks, playing = flat_planes(observations)[:, MASK], playing & ~forced
            if not playing.any():
                return masks.argmax(1)
        asked = playing | remembers
        answer = self._ask(observations[asked], masks[asked])
        if len(answer) == len(asked):
            return answer
        actions = masks.argmax(1) if self._narrows else answer[np.zeros(len(asked), int)]
        actions[asked] = answer
        return actions

    def shortcut(self, yards: object) -> Callable[[], Array] | None:
        """Give a function for the actions of a whole batch, if the policy has one."""
        is_direct = isinstance(yards, Batch) and reads_yards(self._policy)
        return self._policy._in(yards) if is_direct else None

    def _ask(self, observations: Any, masks: Array) -> Array:
        count = len(observations)
        if not self._wrapped:
            if self._compact != (observations.dtype == np.int16):
                observations = (to_compact if self._compact else expand)(observations)
            if self._shape == (observations[0].size,):  # from FlattenObservation
                observations = observations.reshape(count, -1)
            if is_pure(self._policy):  # its `predict` would only check our own observations
                return self._policy.act(observations, True)
        if self._alone:
            observations, masks = observations[0], masks[0]
        elif self._wrapped:
            observations, masks = _stacked(list(observations)), np.stack(list(masks))
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        offered = {
            "state": self.state,
            "episode_start": np.full(count, self._is_first),
            "deterministic": True,
            "action_masks": np.array(masks, np.bool_),
        }
        answer = self._policy.predict(observations, **{name: offered[name] for name in self._takes})
        actions, self.state = answer if isinstance(answer, tuple) else (answer, None)
        actions, self._is_first = np.asarray(actions), False
        if self._alone:
            actions = actions[None] if self._wrapped else actions.ravel()
        are_cells = actions.ndim == 1 and actions.dtype.kind in "iu"
        if actions.shape[:1] != (count,) or not (are_cells or self._wrapped):
            got = "one observation" if self._alone else f"a batch of {count}"
            raise ValueError(
                f"{type(self._policy).__name__}.predict got {got}, and must return one action for "
                f"each, the cell's number `row * cols + col`; got {actions.dtype}, "
                f"shape {actions.shape}"
            )
        return actions


class Yards(Protocol):
    """What a policy can play: a `Batch`, or environments behind a user's wrapper."""

    def show(self) -> Views:
        """Give what the yards show."""

    def play(self, actions: Array, playing: Array, views: Views) -> None:
        """Step the flagged yards, and bring the views up to date."""

    def results(self) -> list[Row]:
        """Give what each episode has come to."""


def rollout(yards: Yards, player: Player, history: list[Array] | None = None) -> list[Row]:
    """Play every episode to its end, and return a row for each.

    Each step's actions are added to any `history`. A call's time is shared among the yards in it.
    """
    views, shortcut = yards.show(), player.shortcut(yards)
    seconds, decisions = np.zeros(len(views.terminated)), np.zeros(len(views.terminated), int)
    while count := np.count_nonzero(playing := ~(views.terminated | views.truncated)):
        began = time.perf_counter()
        shown = views.observations, views.action_mask
        actions = shortcut() if shortcut else player.act(*shown, playing)
        seconds += playing * ((time.perf_counter() - began) / count)
        decisions += playing
        yards.play(actions, playing, views)
        if history is not None:
            history.append(actions.copy())
    each = zip(yards.results(), decisions.tolist(), seconds.tolist(), strict=True)
    return [row | {"decisions": steps, "seconds": spent} for row, steps, spent in each]
