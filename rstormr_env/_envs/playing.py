"""Letting a policy play to the end: one environment, or a whole batch at once."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from .._support import Array
from .batch import Batch
from .loops import NO_RESET
from .player import Player


class Transition(NamedTuple):
    """One step of an episode. `seconds` is how long the policy took to choose the action."""

    action: Any
    seconds: float
    observation: Array
    reward: Any
    terminated: bool
    truncated: bool
    info: dict[str, Any]


def transitions(
    env: gym.Env[Any, Any], player: Player, observation: Array, info: dict[str, Any]
) -> Iterator[Transition]:
    """Play on from what `reset` returned, and yield each step."""
    over = False
    while not over:
        began = time.perf_counter()
        action = player.act(observation, info["action_mask"])
        yield (step := Transition(action, time.perf_counter() - began, *env.step(action)))
        observation, info, over = step.observation, step.info, step.terminated or step.truncated


def finish(batch: Batch, player: Player, taken: list[int] | None = None) -> dict[str, Array]:
    """Play every episode to its end, and return each one's cost and counts by name.

    A call's time is shared among the yards in it. The first yard's legal actions go to `taken`.
    """
    views, size = batch.show(), len(batch.episodes)
    (cost, seconds), (illegal, decisions) = np.zeros((2, size)), np.zeros((2, size), int)
    while (playing := ~batch.over()).any():
        began = time.perf_counter()
        actions = player.act_on_batch(batch.planes(views.observations), views.action_mask, playing)
        seconds += playing * (time.perf_counter() - began) / playing.sum()
        outcomes, views, _ = batch.step(actions, NO_RESET)
        cost -= outcomes.rewards
        decisions += playing
        illegal += views.illegal_action
        if taken is not None and playing[0] and not views.illegal_action[0]:
            taken.append(int(actions[0]))
    return {"cost": cost, "illegal_actions": illegal, "decisions": decisions, "seconds": seconds}
