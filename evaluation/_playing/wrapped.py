"""Playing through a user's wrapper, and scoring the bare environment inside it."""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from rstormr_env._envs import TASKS, Caller, Settings
from rstormr_env._requests import StraightRun

from .._reports import Row
from .episode import Tally, new_tally, scored_env

Start = tuple[dict[str, Any], int]  # an instance, and the seed of its episode
Wrapper = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]
_MOST_IDLE = 10_000  # steps of the wrapper without one of the yard


class _Scoring:
    """Makes an environment play one instance, whatever `reset` is given, and keep its score.

    It is no wrapper, because a user's could step around that, by way of `unwrapped`.
    """

    _settings: Settings
    _start: tuple[Settings, dict[str, Any], int]
    _run: StraightRun | None
    _tally: Tally | None = None
    _asked: list[Any]  # the episode's actions, with the illegal ones

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        settings, instance, seed = self._start
        if self._asked and self._tally and not self._tally.outcome:
            raise ValueError("the wrapper cut the episode short, by resetting it")
        if self._settings != settings:
            raise ValueError("the wrapper changed a setting of the yard; give that to the Case")
        observation, info = super().reset(seed=seed, options=instance)  # type: ignore[misc]
        self._tally = self._tally or new_tally(self, info, self._run)
        return observation, info

    def __reduce_ex__(self, protocol: Any) -> Any:
        raise RuntimeError(
            "a copy of the environment knows the future, which no policy in a benchmark may see; "
            "reset another environment to the observation instead"
        )

    def step(self, action: Any) -> Any:
        step = super().step(action)  # type: ignore[misc]
        if self._tally and not self._tally.outcome:
            self._tally.add(*step[1:])
            self._asked.append(int(action))
        return step


@functools.cache
def _with_scoring(task: str) -> type:
    environment = TASKS[task].environment
    return type(environment.__name__, (_Scoring, environment), {})


def _refuse_running_statistics(env: Any) -> None:
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.NormalizeObservation) and env.update_running_mean:
            raise ValueError(
                "each episode gets a fresh wrapper, so NormalizeObservation would start its "
                "statistics anew. In your wrapper, set its obs_rms to those of training, and its "
                "update_running_mean to False"
            )
        env = env.env


class _Yard:
    """A wrapped environment, and what it last showed. Each has a fresh wrapper."""

    def __init__(self, bare: Any, wrapper: Wrapper, start: Start, run: StraightRun | None) -> None:
        bare._start, bare._run, bare._asked = (bare._settings, *start), run, []
        self._bare, self._idle, self.env = bare, 0, wrapper(bare)
        if id(getattr(self.env, "unwrapped", None)) != id(bare):
            raise ValueError(f"a wrapper must return the environment, wrapped; got {self.env!r}")
        _refuse_running_statistics(self.env)
        first = self.env.reset(seed=start[1])
        if bare._tally is None:
            raise ValueError("the wrapper's reset did not reset the environment inside it")
        self.tally: Tally = bare._tally
        self._masks = self.env.get_wrapper_attr("action_masks")
        self._has_own_masks = self._masks != bare.action_masks
        self._look(*first)

    def _look(self, observation: Any, info: dict[str, Any]) -> None:
        in_info = "action_mask" in info and not self._has_own_masks
        self.observation, self.mask = observation, info["action_mask"] if in_info else self._masks()

    def step(self, action: Any, seconds: float) -> None:
        asked, before = self._bare._asked, len(self._bare._asked)
        observation, _, terminated, truncated, info = self.env.step(action)
        self.tally.decided(seconds)
        self._idle = 0 if len(asked) > before else self._idle + 1
        if self._idle > _MOST_IDLE:
            raise ValueError(f"the wrapper took {_MOST_IDLE:,} steps without one of the yard")
        if self.tally.outcome:
            return
        if terminated or truncated:
            raise ValueError(f"the wrapper cut the episode short, at step {len(asked):,}")
        self._look(observation, info)


def _stacked(items: Sequence[Any]) -> Any:
    """The space is not consulted, since a wrapper often leaves it as it was."""
    if isinstance(items[0], Mapping):
        return {key: _stacked([one[key] for one in items]) for key in items[0]}
    if isinstance(items[0], tuple):
        return tuple(map(_stacked, zip(*items, strict=True)))
    return np.stack(items)


def _ask(caller: Caller, yards: list[_Yard], batched: bool) -> tuple[Any, float]:
    """Give an action for each yard, and the seconds that the policy took."""
    shown = [(yard.observation, yard.mask) for yard in yards]
    observations, masks = _stacked(shown) if batched else shown[0]
    began = time.perf_counter()
    actions = caller.call(observations, masks, len(yards) if batched else None)
    seconds = time.perf_counter() - began
    if batched and actions.shape[:1] != (len(yards),):
        raise ValueError(
            f"predict got a batch of {len(yards)}, and must return as many actions; "
            f"got shape {actions.shape}"
        )
    each = actions if batched else actions[None]
    return each if yards[0].env.action_space.shape else each.reshape(len(yards)).tolist(), seconds


def play_wrapped(
    settings: Settings,
    policy: Any,
    wrapper: Wrapper,
    instances: Sequence[Any],
    seeds: Sequence[int],
    batched: bool,
    run: StraightRun | None = None,
) -> list[Row]:
    """Give a row for each instance. Unless `batched`, there is one, and it has no batch's axis.

    With `run`, the only instance is that, and there is a row for each of its stretches.
    """
    starts, kind = zip(instances, seeds, strict=True), _with_scoring(settings.task)
    yards = [_Yard(scored_env(settings, policy, kind), wrapper, start, run) for start in starts]
    caller = Caller(policy, seeds[0], wrapped=True)
    while playing := [yard for yard in yards if not yard.tally.outcome]:
        asked = yards if caller.remembers else playing
        actions, seconds = _ask(caller, asked, batched)
        for yard, action in zip(asked, actions, strict=True):
            if not yard.tally.outcome:
                yard.step(action, seconds / len(playing))
    for yard in yards:
        yard.env.close()
    return [row for yard in yards for row in yard.tally.rows()]
