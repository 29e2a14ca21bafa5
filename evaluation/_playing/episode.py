"""One policy through one episode, and who is blamed if it raises."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from rstormr_baselines import ImpR
from rstormr_env import RStoRMREnv
from rstormr_env._envs import Player
from rstormr_env._rules import totals_in
from rstormr_env._support import one_torch_thread

from .._reports import Row


class PolicyError(RuntimeError):
    """A policy raised, or gave an action outside the space. The message names the instance."""


def play(env: RStoRMREnv, player: Player, **reset: Any) -> Row:
    """Play to the end. With the default weights, `cost` is minus the return."""
    observation, info = env.reset(**reset)
    cost = seconds = 0.0
    decisions = illegal_actions = 0
    terminated = truncated = False
    while not (terminated or truncated):
        began = time.perf_counter()
        action = player.act(observation, info["action_mask"])
        seconds += time.perf_counter() - began
        observation, reward, terminated, truncated, info = env.step(action)
        cost -= reward
        decisions += 1
        illegal_actions += info["illegal_action"]
    counts = {"illegal_actions": illegal_actions, "decisions": decisions, "seconds": seconds}
    return {"cost": cost, **totals_in(info), "failed": truncated, **counts}


@contextlib.contextmanager
def blaming(policy: str, instance: str) -> Iterator[None]:
    """Let a policy play, and report anything that it raises by its name and the instance."""
    try:
        with one_torch_thread():
            yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PolicyError(f"policy {policy!r} failed on {instance}: {cause}") from error


def instance_of(env: RStoRMREnv, seed: int) -> dict[str, Any]:
    """A seed's episode as options for `reset`, so that its yard is stored only once."""
    play(env, Player(ImpR()), seed=seed)  # a record has only the requests that were revealed
    record = env.record()
    return {name: record[name] for name in ("arrivals", "arrangement", "requests")}
